import type * as Acorn from 'acorn';
import { loadDependency } from './packages.js';

type FunctionNode = Acorn.FunctionExpression | Acorn.ArrowFunctionExpression;

/** The fields that a function looks up in an object which it neither keeps nor changes; `'any'` if it computes names. */
export type Reads = readonly string[] | 'any' | undefined;

/** Whether a function takes one of its parameters apart, as `(params, { signal }) => …` does the second. */
export function destructures(handler: Function, index: number): boolean {
  // Most handlers can be told apart without a parser.
  return /,\s*(\/[*/]|\{)/.test(String(handler)) && patternOf(parse(handler)?.params[index]).type === 'ObjectPattern';
}

/** The only fields of its first argument that a function can see, if its source shows that. */
export function fieldsReadBy(handler: Function): string[] | undefined {
  const node = parse(handler);
  if (!node || /\b(arguments|eval)\b/.test(String(handler))) return undefined;
  if (node.params.length === 0) return [];
  const first = patternOf(node.params[0]);
  const names = first.type === 'ObjectPattern' ? first.properties.map(nameOf) : [undefined];
  return names.every((name) => name !== undefined) ? names : undefined;
}

function nameOf(property: Acorn.AssignmentProperty | Acorn.RestElement): string | undefined {
  if (property.type === 'RestElement' || property.computed) return undefined;
  return property.key.type === 'Identifier' ? property.key.name : String((property.key as Acorn.Literal).value);
}

function patternOf(parameter: Acorn.Pattern | undefined): Acorn.Pattern | { type: undefined } {
  return parameter?.type === 'AssignmentPattern' ? parameter.left : (parameter ?? { type: undefined });
}

/** Undefined for a bound or native function, which has no source to read. */
function parse(handler: Function): FunctionNode | undefined {
  const { parseExpressionAt } = loadDependency<typeof Acorn>('acorn');
  const options = { ecmaVersion: 'latest', allowImportExportEverywhere: true, checkPrivateFields: false } as const;
  // A method's source is an expression only inside an object.
  for (const source of [`(${String(handler)})`, `({${String(handler)}})`]) {
    try {
      const node = parseExpressionAt(source, 0, options);
      const found = node.type === 'ObjectExpression' ? (node.properties[0] as Acorn.Property).value : node;
      if (found.type === 'FunctionExpression' || found.type === 'ArrowFunctionExpression') return found;
    } catch {
      continue;
    }
  }
  return undefined;
}
