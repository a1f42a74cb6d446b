import type * as Oxc from 'oxc-parser';
import { parser } from './parse.js';
import { findReferences } from './scope.js';
import { type Binding, PROVIDED, type Request, SELF } from './types.js';

/** Text that replaces a stretch of the code. */
export interface Edit extends Oxc.Span {
  text: string;
}

export interface Rewrite {
  edits: Edit[];
  /** Each with its offset in the code. */
  requests: (Omit<Request, 'line'> & { start: number })[];
  exports: string[];
  uses: string[];
}

const MAY_NEED_NAMES = new RegExp(`\\b(import|${PROVIDED.join('|')})\\b`);

const nameOf = (node: Oxc.ModuleExportName): string => (node.type === 'Literal' ? node.value : node.name);

/**
 * Takes out a module's imports, and makes each use of an imported name a call: `db.query()` becomes `db().query()`.
 * The name is then read afresh at each use, also from CommonJS, and one that turns out to be a type stops nothing.
 */
export function rewrite(code: string, parsed: Oxc.ParseResult): Rewrite {
  const result: Rewrite = { edits: [], requests: [], exports: [], uses: [] };
  const exported = parsed.module.staticExports.flatMap(({ entries }) => entries);
  for (const { moduleRequest, exportName } of exported)
    if (!moduleRequest) result.exports.push(exportName.name ?? 'default');

  const mayNeedNames = MAY_NEED_NAMES.test(code);
  // Building the syntax tree is most of the cost, and many a brick imports nothing.
  if (!mayNeedNames && !/\bfrom\b/.test(code) && !code.startsWith('#!')) return result;
  const { program } = parsed;
  if (program.hashbang) result.edits.push({ ...program.hashbang, text: '' });
  takeRequests(program, result);
  if (mayNeedNames) editExpressions(program, result);
  return result;
}

function takeRequests({ body }: Oxc.Program, { edits, requests }: Rewrite): void {
  const imports = new Map<string, { request: Rewrite['requests'][number]; name?: string }>();
  function take({ start, end }: Oxc.Span, source: Oxc.StringLiteral, fields: Partial<Request>) {
    // The semicolon keeps the statements on either side apart.
    edits.push({ start, end, text: ';' });
    const request = { specifier: source.value, start, imports: [], reexports: [], ...fields };
    requests.push(request);
    return request;
  }

  for (const node of body) {
    if (node.type === 'ImportDeclaration') {
      const request = take(node, node.source, { imports: node.specifiers.map(importedBy) });
      for (const { name, alias } of request.imports) imports.set(alias, { request, name });
    } else if (node.type === 'ExportAllDeclaration') {
      take(node, node.source, node.exported ? { reexports: [{ alias: nameOf(node.exported) }] } : { star: true });
    } else if (node.type === 'ExportNamedDeclaration' && node.source) {
      const reexports = node.specifiers.map(({ local, exported }) => ({
        name: nameOf(local),
        alias: nameOf(exported),
      }));
      take(node, node.source, { reexports });
    }
  }

  // `import { a } from './a.js'; export { a }` is a re-export too.
  for (const node of body) {
    if (node.type !== 'ExportNamedDeclaration' || node.source) continue;
    node.specifiers.forEach(({ local, exported, start }, index) => {
      const origin = imports.get(nameOf(local));
      if (!origin) return;
      origin.request.reexports.push({ name: origin.name, alias: nameOf(exported) });
      edits.push({
        start,
        end: node.specifiers[index + 1]?.start ?? node.end,
        text: index + 1 in node.specifiers ? '' : '};',
      });
    });
  }
}

function importedBy(specifier: Oxc.ImportDeclarationSpecifier): Binding {
  const alias = specifier.local.name;
  if (specifier.type === 'ImportNamespaceSpecifier') return { alias };
  return { name: specifier.type === 'ImportSpecifier' ? nameOf(specifier.imported) : 'default', alias };
}

function editExpressions(program: Oxc.Program, { edits, uses }: Rewrite): void {
  const shorthands = new Set<number>();
  const constructors = new Set<number>();
  const exported = new Set<number>();
  new (parser().Visitor)({
    Property: ({ shorthand, start }) => void (shorthand && shorthands.add(start)),
    NewExpression: ({ callee }) => void constructors.add(callee.start),
    ExportSpecifier: ({ start }) => void exported.add(start),
    ImportExpression({ start, phase }) {
      if (!phase) edits.push({ start, end: start + 'import'.length, text: `${SELF}().import` });
    },
    MemberExpression({ object, property, computed }) {
      const isMeta = object.type === 'MetaProperty' && object.meta.name === 'import';
      if (isMeta && !computed && property.type === 'Identifier' && property.name === 'env')
        edits.push({ start: object.start, end: object.end, text: 'globalThis.process' });
    },
  }).visit(program);

  const { imported, undeclared } = findReferences(program);
  uses.push(...PROVIDED.filter((name) => undeclared.has(name)));
  for (const { name, start, end } of imported) {
    if (exported.has(start)) continue;
    const call = constructors.has(start) ? `(${name}())` : `${name}()`;
    edits.push({ start, end, text: shorthands.has(start) ? `${name}: ${call}` : call });
  }
}
