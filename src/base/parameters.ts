import type * as Acorn from 'acorn';
import type * as AcornWalk from 'acorn-walk';
import { loadDependency } from './packages.js';

type FunctionNode = Acorn.FunctionExpression | Acorn.ArrowFunctionExpression;

/** The fields that a function looks up in an object which it neither keeps nor changes; `'any'` if it computes names. */
export type Reads = readonly string[] | 'any' | undefined;

/** Whether a function takes one of its parameters apart, as `(params, { signal }) => …` does the second. */
export function destructures(handler: Function, index: number): boolean {
  // Most handlers can be told apart without a parser.
  return /,\s*(\/[*/]|\{)/.test(String(handler)) && patternOf(parse(handler)?.params[index]).type === 'ObjectPattern';
}

/** What a function does with its first argument. Undefined unless its source shows that it only looks fields up. */
export function fieldsReadBy(handler: Function): Reads {
  const node = parse(handler);
  if (!node || node.generator || /\b(arguments|eval)\b/.test(String(handler))) return undefined;
  if (node.params.length === 0) return [];
  const first = patternOf(node.params[0]);
  if (first.type === 'Identifier') return lookupsOf(first, node);
  return first.type === 'ObjectPattern' ? namesIn(first) : undefined;
}

function lookupsOf(parameter: Acorn.Identifier, handler: FunctionNode): Reads {
  const uses: Reads[] = [];
  let isCaptured = false;
  loadDependency<typeof AcornWalk>('acorn-walk').fullAncestor(handler, (node, _state, ancestors) => {
    if (node.type !== 'Identifier' || node.name !== parameter.name || node === parameter) return;
    const [, ...above] = ancestors.toReversed();
    uses.push(useOf(node, above));
    isCaptured ||= above.some((outer) => outer !== handler && /Function|Class/.test(outer.type));
  });
  if (uses.includes(undefined)) return undefined;
  if (!uses.includes('any')) return uses.flat() as string[];
  // An inner function may look long after the handler has ended.
  return isCaptured ? undefined : 'any';
}

/** `above` are the nodes around one mention of the argument, the nearest first. */
function useOf(mention: Acorn.Identifier, [parent, ...above]: Acorn.AnyNode[]): Reads {
  if (parent?.type === 'VariableDeclarator' && parent.id.type === 'ObjectPattern') return namesIn(parent.id);
  if (parent?.type !== 'MemberExpression' || parent.object !== mention || !isOnlyRead(parent, above)) return undefined;
  return parent.computed ? 'any' : [(parent.property as Acorn.Identifier).name];
}

function isOnlyRead(field: Acorn.AnyNode, [user, ...above]: Acorn.AnyNode[]): boolean {
  switch (user?.type) {
    case 'ChainExpression':
      return isOnlyRead(user, above);
    case 'AssignmentExpression':
    case 'AssignmentPattern':
    case 'ForInStatement':
    case 'ForOfStatement':
      return user.left !== field;
    // A method is given its object as `this`.
    case 'CallExpression':
      return user.callee !== field;
    case 'UnaryExpression':
      return user.operator !== 'delete';
    default:
      return !/Pattern|Rest|Update|Tagged/.test(String(user?.type));
  }
}

function namesIn({ properties }: Acorn.ObjectPattern): string[] | undefined {
  const names = properties.map(nameOf);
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
