import { isTypoOf, suggest } from '../../util/check.js';
import { readTextFile } from '../../util/files.js';
import { parentsIn, parseScript } from '../../util/javascript.js';
import { obtain } from '../../util/maps.js';
import { Mistakes } from '../../util/mistakes.js';
import type { View } from '../../engines/html/view.js';
import type { Settings } from '../../site/options.js';
import type { Diagnostic } from './compiler.js';
import { textOf } from './copies.js';

/** TypeScript's codes for a field that isn't there. */
export const NO_FIELD = [2339, 2551];
/** Where any name may be a local, only one that is very like a field's is taken for a slip. */
export const MISSPELT = [2551];
const NO_INDEX = 7053;
const COUNT = [2554, 2555, 2769];
const ARGUMENTS = [...COUNT, 2322, 2345, 2353, 2559, 2561, 2739, 2740, 2741, 2820];
/** Arguments that don't fit, and reads through `null`. */
export const MISUSE = [...ARGUMENTS, 18047, 18048, 18049];

const UNKNOWN = /^(?:Type|Argument of type|.* on type) '(?:unknown|never|object|\{\})'/;
/** A value that was written without `as const` may well be one of those that are wanted. */
const WIDENED =
  /'string' is not assignable to .*type '[^{]*"|'number' is not assignable to .*type '\d|'readonly' and cannot/;

/** A view that is being turned into code for the compiler. */
export interface Subject {
  view: View;
  settings: Settings;
  marks: Marks;
  /** Whether the site may give views a field of this name, which no type shows. */
  mayBeLocal(name: string): boolean;
  /** Whether one more partial or mixin may be followed. They can multiply without end. */
  mayExpand(): boolean;
}

/** The code for one view, or one of a Pug view's two. `modules` are its brick's own. */
export type Piece = { code: string; start: number; finds: number[]; modules: (string | undefined)[] };

/** `detail` tells apart the marks of one line. `called` is a name that is called there, if no helper has it. */
type Place = [file: string, line: number, detail: string, called?: string];
type Mark = { id: number; key: string; file: string; line: number; called?: string };

/** Comments that lead from generated code back to the templates. */
export class Marks {
  readonly #places: Place[] = [];

  add(...place: Place): string {
    return `/*§${this.#places.push(place) - 1}*/`;
  }

  before(code: string, offset: number): Mark | undefined {
    const start = code.lastIndexOf('/*§', offset);
    const id = parseInt(code.slice(start + 3, start + 13));
    const place = start < 0 ? undefined : this.#places[id];
    const below = code.slice(start, offset).split('\n').length - 1;
    return place && { id, key: String(place), file: place[0], line: place[1] + below, called: place[3] };
  }
}

/** Throws the errors that would show in a page. One in a partial or a mixin must hold wherever that is called. */
export function report(diagnostics: Diagnostic[], pieces: Piece[], marks: Marks, { log, helpers }: Settings): void {
  const unsound = diagnostics.filter(addsField);
  const uses = new Map<string, Set<number>>();
  const note = (key: string, id: number): number => obtain(uses, key, () => new Set()).add(id).size;
  for (const { code, finds } of pieces) {
    const all = [...code.matchAll(/\/\*§\d/g)].flatMap(({ index }) => marks.before(code, index) ?? []);
    for (const { key, id } of all) note(`${finds} ${key}`, id);
  }

  const found: { message: string; file: string; line: number }[] = [];
  for (const { offset, code, lines } of diagnostics) {
    const piece = pieces.findLast(({ start }) => start <= offset);
    if (!piece?.finds.includes(code) || unsound.some(({ file }) => piece.modules.includes(file))) continue;
    const at = offset - piece.start;
    const mark = marks.before(piece.code, at);
    const call = ARGUMENTS.includes(code) ? callAt(piece.code, at, COUNT.includes(code)) : '';
    const isUnsure = WIDENED.test(lines.at(-1)!) || (UNKNOWN.test(lines.at(-1)!) && piece.code[at] !== '{');
    if (!mark || call === undefined || isUnsure || (piece.finds === MISSPELT && !isSlip(lines[0]!))) continue;
    const key = `${piece.finds} ${mark.key}`;
    const word = /^\p{L}*/u.exec(piece.code.slice(at, at + 50))![0];
    if (note(`${key} ${word}`, mark.id) < uses.get(key)!.size) continue;
    found.push({ ...mark, message: mark.called && !call ? noHelper(mark.called, helpers) : call + wordsOf(lines) });
  }
  const mistakes = new Mistakes(log);
  found.sort((a, b) => a.file.localeCompare(b.file) || a.line - b.line);
  for (const { message, file, line } of found) mistakes.add('BAD_TEMPLATE', message, file, line);
  mistakes.throwIfAny();
}

/** JavaScript that adds fields to an object gives more of them than its type says. A mere look-up by a key doesn't. */
function addsField({ file, line, code }: Diagnostic): boolean {
  const isWrite = (): boolean => /\]\s*(?:\?\?|\|\|)?=(?!=)/.test(readTextFile(file).split('\n')[line - 1] ?? '');
  return file.endsWith('js') && (NO_FIELD.includes(code) || (code === NO_INDEX && isWrite()));
}

/** `user` beside `users` is no slip, and nor is `userName` beside `userRole`. */
function isSlip(message: string): boolean {
  const [, written = '', known = ''] = /^Property '(.*?)'.*Did you mean '(.*)'/.exec(message) ?? [];
  return isTypoOf(written, known) && !known.startsWith(written) && !written.startsWith(known);
}

const CHECKED_CALL = /^(?:\$call\()?\$helper\("(.*)"\)|^\$page\.(\w+)$|^\$call\(.*\.(\w+)\)$/;

/** Names the call whose arguments are wrong, if it is checked. JavaScript's own functions take more than their types say. */
function callAt(code: string, offset: number, mayBeCallee: boolean): string | undefined {
  const around = [...parentsIn(parseScript(code)).keys()].filter(({ start, end }) => start <= offset && offset < end);
  const call = around
    .filter((node) => node.type === 'CallExpression' || node.type === 'NewExpression')
    .findLast(({ callee }) => !/^\$\w+$/.test(textOf(callee, code)) && (mayBeCallee || offset >= callee.end));
  const [, helper, page, field] = CHECKED_CALL.exec(call ? textOf(call.callee, code) : '') ?? [];
  const called = helper ?? field ?? page;
  if (!/^(url|brick\w*|layout)$/.test(page ?? '')) return called && `In the call of "${called}": `;
  const [first] = call!.arguments;
  const name = first?.type === 'Literal' ? `"${first.value}"` : 'this call';
  const prop = around.find((node) => node.type === 'Property' && node.start === offset);
  if (prop?.type === 'Property') return `In "${textOf(prop.key, code).replace(/['"]/g, '')}" for ${name}: `;
  return `In the ${page === 'url' ? 'link to' : 'props of'} ${name}: `;
}

const noHelper = (name: string, helpers: object): string =>
  `There is no helper called "${name}", and no such function in the data.${suggest(name, Object.keys(helpers))}`;

function wordsOf(lines: string[]): string {
  const message = lines.find((line) => line.includes(' is missing ')) ?? lines[0]!;
  return message
    .replace(/ on type '(.*?)'\.(?= Did you|$)/, ' on $1.')
    .replace(/ but required in type .*/, '.')
    .replace(/^Property '"(.*?)"'/, "Property '$1'")
    .replaceAll('; }', ' }');
}
