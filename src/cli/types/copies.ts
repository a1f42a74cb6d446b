// Some of a module's types can only be had from a copy of it. No type says what a handler passes to `res.render`, so
// there it is a generator that yields that. And `: SiteOptions` hides what a config holds, so there that is left out.
import { hash } from 'node:crypto';
import { existsSync, mkdirSync, readFileSync, writeFileSync } from 'node:fs';
import path from 'node:path';
import type * as Oxc from 'oxc-parser';
import { attempt, BrickpipeError, toError } from '../../util/errors.js';
import { type Edit, edited, parentsIn, parser } from '../../util/javascript.js';
import { projectOf } from '../../util/files.js';

type Handler = Oxc.Function | Oxc.ArrowFunctionExpression;

const RELATIVE = /(?<=\b(?:from|import)\s*\(?\s*)(['"])(\.\.?(?:\/.*?)?)\1/g;
const UNTYPED = "(req: any, res: import('brickpipe').BrickResponse, next: () => void) => unknown";

/** There the compiler finds the site's packages, and no other tool looks. */
export const cacheOf = (folder: string): string => path.join(projectOf(folder), 'node_modules/.cache/brickpipe');

export const specifier = (folder: string, file: string): string =>
  JSON.stringify(`./${path.relative(folder, file).replaceAll(path.sep, '/')}`);

export function update(file: string, text: string): void {
  try {
    mkdirSync(path.dirname(file), { recursive: true });
    // Editors and watchers start work on any write.
    if (!existsSync(file) || readFileSync(file, 'utf8') !== text) writeFileSync(file, text);
  } catch (cause) {
    const message = `Could not write this file (${toError(cause).message.replace(/,.*/, '')}). Run the command where it can be written.`;
    throw new BrickpipeError('BAD_FILE', message, { file, cause });
  }
}

export function copyConfig(file: string, folder: string): string {
  const source = readFileSync(file, 'utf8');
  const bare = source.replace(/(?::\s*|\s+as\s+)(?:SiteOptions|Promise<SiteOptions>)(?=\s*[={;\n])/g, '');
  return bare === source ? file : writeCopy(file, folder, bare, parser().parseSync(file, bare).program.body);
}

/** The copy exports as `$name` each of these handlers that it can follow, and `found` lists those. */
export function copyHandlers(file: string, folder: string, names: unknown[]): { copy?: string; found: string[] } {
  const source = readFileSync(file, 'utf8');
  const { body } = parser().parseSync(file, source, { preserveParens: false }).program;
  const copies = new Map<string, string>();
  const declared = body.flatMap((one) => (one.type === 'ExportNamedDeclaration' && one.declaration) || []);
  const parts = declared.flatMap<Oxc.Node>((one) => (one.type === 'VariableDeclaration' ? one.declarations : one));
  for (const part of parts) {
    if (part.type !== 'VariableDeclarator' && part.type !== 'FunctionDeclaration') continue;
    if (part.id?.type !== 'Identifier' || !names.includes(part.id.name)) continue;
    const value = part.type === 'VariableDeclarator' ? part.init : part;
    const isChecked = value?.type === 'TSSatisfiesExpression';
    const handler = isChecked ? value.expression : value;
    const annotation = (isChecked ? value : part.id.typeAnnotation)?.typeAnnotation as Oxc.Span | undefined;
    const generator = handler && isFunction(handler) && asGenerator(handler, source);
    const type = annotation ? textOf(annotation, source) : UNTYPED;
    if (generator) copies.set(part.id.name, `export const $${part.id.name} = (${generator}) satisfies ${type};`);
  }
  const copy = copies.size > 0 ? writeCopy(file, folder, source, body, ...copies.values()) : undefined;
  return { copy, found: [...copies.keys()] };
}

function writeCopy(file: string, folder: string, source: string, body: Oxc.Node[], ...more: string[]): string {
  const id = hash('sha1', path.relative(projectOf(folder), file)).slice(0, 12);
  const copy = path.join(cacheOf(folder), id + path.extname(file).replace('js', 'ts'));
  // What it declares for other modules would be declared twice.
  const own = body.filter(({ type }) => type !== 'TSModuleDeclaration').map((node) => textOf(node, source));
  const text = [...own, ...more]
    .join(';\n')
    .replace(RELATIVE, (_all, _quote, to: string) => specifier(path.dirname(copy), path.resolve(file, '..', to)));
  // In a read-only folder these types are just not known.
  attempt(() => update(copy, `// @ts-nocheck\n${text}\n`));
  return copy;
}

export const textOf = ({ start, end }: Oxc.Span, source: string): string => source.slice(start, end);

const isFunction = (node: Oxc.Node): node is Handler => /^(Arrow)?Function(Expression|Declaration)$/.test(node.type);

/** Undefined if it may render in some other place: in a callback, or in a function to which it hands `res` or `res.render`. */
function asGenerator(handler: Handler, source: string): string | undefined {
  const { params, body } = handler;
  const res = params[1];
  if (!body || /\.res\b|\barguments\b/.test(textOf(body, source))) return undefined;
  if (params.some(({ type }) => type === 'RestElement') || (res && res.type !== 'Identifier')) return undefined;
  const parents = parentsIn(handler);
  const isNested = (node?: Oxc.Node): boolean =>
    !!node && node !== handler && (isFunction(node) || isNested(parents.get(node)));
  const isRender = (text: string): boolean => /^\w+/.exec(text)?.[0] === res?.name && text.endsWith('.render');
  const edits: Edit[] = [];
  for (const [node, parent] of parents) {
    if (node.type === 'Identifier' && node.name === res?.name && node !== res && parent.type !== 'MemberExpression')
      return undefined;
    if (node.type !== 'MemberExpression' || !isRender(textOf(node, source))) continue;
    if (parent.type !== 'CallExpression' || parent.callee !== node || isNested(node)) return undefined;
    const [given] = parent.arguments;
    // A name means another view.
    const text = given?.type === 'Literal' ? 'void 0' : `void (yield ${given ? textOf(given, source) : 'undefined'})`;
    edits.push({ ...parent, text });
  }
  const code = edited(source, edits, body);
  const list = params.map((param) => textOf(param, source)).join(', ');
  const statement = body.type === 'BlockStatement' ? code : `return (${code});`;
  // With nothing yielded or returned, the compiler would infer `unknown`.
  return `async function* (${list}) { if (yield Symbol()) return Symbol(); ${statement} }`;
}
