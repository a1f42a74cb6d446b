// Mends what oxc makes of a class's fields and of its decorators' metadata.
import type { ImportDeclaration, Program, Span } from 'oxc-parser';
import { attempt } from '../../util/errors.js';
import { type Edit, edited, parentsIn, parser } from '../../util/javascript.js';
import { loadDependency } from '../../util/files.js';
import { resolve } from './resolve.js';

const parse = (code: string): Program => parser().parseSync('module.js', code, { sourceType: 'unambiguous' }).program;
const tsconfigs = new Map();

/** For when tsconfig.json doesn't say what a field means, or was not deployed. oxc then always defines it anew. */
export function withSafeFields(file: string, code: string): string {
  const helper = /(\w+) (?:from |= require\()"@oxc-node\/core\/helpers\/defineProperty"/.exec(code)?.[1];
  if (!helper && !(code.includes(' extends ') && /^\t+[\w$]+;$/m.test(code))) return code;
  const { getTsconfig } = loadDependency<typeof import('get-tsconfig')>('get-tsconfig');
  const options = attempt(() => getTsconfig(file, 'tsconfig.json', tsconfigs))?.config.compilerOptions ?? {};
  if (options.target || options.useDefineForClassFields !== undefined) return code;
  // The older decorators put accessors on the prototype, so their fields are assigned, if they have a value.
  if (helper && options.experimentalDecorators)
    return code
      .replace(new RegExp(`${helper}\\(\\w+, "[^"]*", void 0\\)`, 'g'), '0')
      .replaceAll(`${helper}(`, 'Reflect.set(');

  // No program that tsc accepts, under either setting, wants a field with no value to hide an inherited one.
  const edits = [...parentsIn(parse(code)).keys()].flatMap((node) => {
    if (node.type !== 'PropertyDefinition' || node.value || node.static || node.computed) return [];
    const { key, start, end } = node;
    if (key.type !== 'Identifier') return [];
    return { start, end, text: `#field${start} = "${key.name}" in this || (this.${key.name} = void 0);` };
  });
  return edited(code, edits);
}

/** How oxc reads a type: `typeof Book === "undefined" ? Object : Book`. */
const READING = /(?:typeof \S+ === "undefined"(?: \|\|| \?) )+Object : ([^\s.,)\]]+)([^\s,)\]]*)/g;

/** oxc imports each type and reads it at once, which fails for an interface, and halfway through a cycle of imports. */
export function withSafeMetadata(file: string, code: string): string {
  if (!code.includes('helpers/decorateMetadata')) return code;
  const program = parse(code);
  const nodes = [...parentsIn(program).keys()];
  const imports = program.body.filter((node) => node.type === 'ImportDeclaration');
  const readings: (Span & { name: string; members?: string })[] = [];
  for (const { type, start, end } of nodes) {
    if (type !== 'CallExpression' || !code.startsWith('_decorateMetadata', start)) continue;
    for (const { 0: text, 1: name = '', 2: members, index } of code.slice(start, end).matchAll(READING))
      readings.push({ start: start + index, end: start + index + text.length, name, members });
  }
  const aside = [...imports, ...readings];
  const isAside = (at: number): boolean => aside.some(({ start, end }) => start <= at && at < end);
  const used = new Set(nodes.flatMap((node) => (node.type === 'Identifier' && !isAside(node.start) ? node.name : [])));

  const types = new Map(readings.filter(({ name }) => !used.has(name)).map(({ name }) => [name, name]));
  const edits = imports.flatMap((node) => loosen(node, code, file, types));
  for (const { start, end, name, members } of readings)
    edits.push({ start, end, text: `{ read: () => ${types.get(name) ?? name}${members} }` });
  return edited(code, edits);
}

/** Makes an import reach the names that may be types through its namespace. `types` gets the way to each. */
function loosen(node: ImportDeclaration, code: string, file: string, types: Map<string, string>): Edit[] {
  const { specifiers, source, start, end } = node;
  const values = specifiers.filter(({ local }) => !types.has(local.name));
  if (values.length === specifiers.length) return [];
  // A .d.ts file, or a package of types, isn't there when the code runs.
  const isThere = values.length > 0 || source.value.startsWith('node:') || resolve(source.value, file, 'import');
  const namespace = `_types${start}`;
  const clauses = [`* as ${namespace}`];
  for (const specifier of specifiers) {
    const { type, local } = specifier;
    const name = type === 'ImportSpecifier' ? code.slice(specifier.imported.start, specifier.imported.end) : 'default';
    const isWhole = type === 'ImportNamespaceSpecifier';
    if (values.includes(specifier)) clauses.push(isWhole ? `* as ${local.name}` : `{ ${name} as ${local.name} }`);
    else types.set(local.name, isWhole ? namespace : `${namespace}.${name}`);
  }
  const statements = isThere ? clauses.map((clause) => `import ${clause} from ${source.raw};`) : [];
  return [{ start, end, text: statements.join(' ') }];
}
