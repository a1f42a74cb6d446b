import { BrickpipeError, toError } from '../../util/errors.js';

export interface Capture {
  /** The parameter that it fills; `(dog|cat)` and `b+` fill none. */
  name?: string;
  mayBeEmpty?: boolean;
  crossesSlashes?: boolean;
  /** Its value is a list of segments, as for `*path`. */
  isList?: boolean;
  /** From the pattern itself, as in `:id(\d+)`, and from the route's `rules`. */
  constraint?: RegExp;
  rule?: RegExp;
  /** A text that fits the constraint, for links, and whether it is the only one. */
  sample?: string;
  isFixed?: boolean;
}

export type Part = string | Capture;

const MAX_LENGTH = 2000;
const MAX_FORMS = 256;

const NAME = /[$_\p{ID_Start}](?:[$\p{ID_Continue}]|\u200c|\u200d)*|"(?:\\.|[^"\\])+"/suy;
const CHARACTER_CLASS = /(?:\\[dw]|\[(?:\\.|[^\]\\])+\])(?:\+|\{\d+(?:,\d*)?\})?/sy;
const REPETITION = /\+|\{\d+(?:,\d*)?\}/y;
const ANYTHING = /\(\.?\*\)/y;
const PARAMETER_INSIDE = /(?<![?\\]):["$_\p{ID_Start}]/u;
/** Of a regular expression: an escape, a character class, the opening of a group, or one character. */
const TOKEN = /\\(?:x\w\w|u\w{4}|.)|\[(?:\\.|[^\]\\])*\]|\((?:\?<(?![=!])[^>]*>|\?<?[:=!])?|./gsu;
/** The characters at the start of one that stand for themselves, and can't be left out. */
const PLAIN_START = /^(?:(?:[^\\^$.*+?()[\]{}|]|\\[^\da-zA-Z])(?![?*{]))*/u;

const MISPLACED: [RegExp, string][] = [
  [/\\$/y, 'escapes nothing. Remove it'],
  [/#/y, 'starts a fragment, which browsers never send. Remove the fragment'],
  [/\[/y, 'is never closed. Add a "]"'],
  [/[)\]}]/y, 'closes nothing. Remove it'],
  [/\?\w+=/y, 'starts a query, which is no part of a route. Remove the query, and read req.query'],
  [/[?+]/y, 'follows nothing that it can apply to. Remove it'],
  [/\(\?<?[=!]/y, 'looks beyond its own part of the path. Write the URL as a RegExp'],
];

export function badPattern(source: string, problem: string): BrickpipeError {
  return new BrickpipeError('BAD_ROUTE', `The URL pattern "${source}" ${problem}`);
}

/** Reads the syntax of Express 4 and of Express 5, and lists every way to spell the pattern, the preferred one first. */
export function parsePattern(source: string): Part[][] {
  if (source.length > MAX_LENGTH)
    throw badPattern(`${source.slice(0, 40)}…`, `is longer than the limit of ${MAX_LENGTH} characters. Shorten it.`);
  let at = 0;
  let unnamed = 0;

  function read(reader: RegExp): string | undefined {
    reader.lastIndex = at;
    const text = reader.exec(source)?.[0];
    at += text?.length ?? 0;
    return text;
  }

  function fail(place: number, problem: string): never {
    const orEscape = `For the character itself, write "\\\\${source[place]}".`;
    throw badPattern(source, `is wrong at character ${place + 1}: "${source[place]}" ${problem}. ${orEscape}`);
  }

  /** Reads to the end, or to the `closer` of what was opened at `start`. Only parentheses hold alternatives. */
  function sequence(closer?: string, start = 0): Part[][] {
    let choices: Part[][] = [[]];
    while (source[at] !== closer) {
      if (at === source.length) fail(start, `is never closed. Add a "${closer}"`);
      if (closer === ')' && read(/\|/y)) return [...choices, ...sequence(closer, start)];
      const endings = item(at);
      if (read(/\?(?!\w+=)/y)) endings.push([]);
      if (choices.length * endings.length > MAX_FORMS)
        throw badPattern(source, `has more spellings than the limit of ${MAX_FORMS}. Split it into several URLs.`);
      choices = choices.flatMap((choice) => endings.map((ending) => choice.concat(ending)));
    }
    at++;
    return choices;
  }

  function item(start: number): Part[][] {
    // In Express 4 the slash or dot before an optional parameter is optional with it.
    const separator = read(/\/?\.?:/y)?.slice(0, -1);
    if (separator !== undefined) return [[separator, ...parameter()]];
    if (read(ANYTHING)) return [[anything()]];
    if (read(/\*/y)) {
      const name = readName();
      return [[name ? { name, crossesSlashes: true, isList: true } : anything()]];
    }
    if (read(CHARACTER_CLASS)) return [[fitting(source.slice(start, at), start)]];
    for (const [reader, problem] of MISPLACED) if (read(reader)) fail(start, problem);
    const expression = readExpression();
    if (expression !== undefined) return [[group(expression, start)]];
    if (read(/\((?:\?:)?/y)) return sequence(')', start);
    if (read(/\{/y)) return [...sequence('}', start), []];

    const text = read(/[\w-]+(?![?+])|\\?./suy)!.replace(/^\\/, '');
    return [[read(/\+/y) ? { ...fitting(`(?:${text.replace(/\W/, '\\$&')})+`, start), sample: text } : text]];
  }

  function parameter(): Part[] {
    const name = readName() ?? fail(at - 1, 'has no name after it. Write one, as in ":id"');
    const start = at;
    const own = read(ANYTHING) ? anything(name) : { name, ...fitting(readExpression(), start) };
    if (source[at] === '+') fail(at, `cannot repeat a parameter. Write "*${name}" instead`);
    return read(/\*(?=[/?]|$)/y) ? [own, anything()] : [own];
  }

  function readName(): string | undefined {
    const name = read(NAME);
    if (!name && source[at] === '"') fail(at, 'needs a name and a closing quote after it. Add them');
    return name?.replace(/^"|"$|\\(.)/gs, '$1');
  }

  /** Reads a regular expression in parentheses. Those that hold parameters, as in `/post(/:id)?`, are left unread. */
  function readExpression(): string | undefined {
    if (source[at] !== '(') return undefined;
    const end = at + (outermost(')', source.slice(at)) ?? fail(at, 'is never closed. Add a ")"'));
    const inside = source.slice(at + 1, end);
    if (PARAMETER_INSIDE.test(inside.replace(/\[(?:\\.|[^\]\\])*\]/gs, ''))) return undefined;
    at = end + 1;
    return inside;
  }

  /** Express 4 numbers a group unless it follows a slash, and reads a dot in it as a dot. */
  function group(written: string, start: number): Capture {
    const isNumbered = !written.startsWith('?') && source[start - 1] !== '/';
    const name = /^\?<(.+?)>/.exec(written)?.[1] ?? (isNumbered ? String(unnamed++) : undefined);
    const body = written.replace(/(\\.|\[(?:\\.|[^\]\\])*\])|\.(?![*+])/gs, (_dot, other = '\\.') => other);
    const repetition = read(REPETITION) ?? '';
    const [first = '', ...others] = body.replace(/^\?:/, '').split('|');
    const sample = PLAIN_START.exec(first)![0] === first ? unescape(first) : undefined;
    const isFixed = sample !== undefined && others.length === 0 && !repetition;
    return { ...fitting(`(${body})${repetition}`, start), name, sample, isFixed };
  }

  const anything = (name = String(unnamed++)): Capture => ({ name, mayBeEmpty: true, crossesSlashes: true });

  function fitting(expression: string | undefined, start: number): Capture {
    if (expression === undefined) return {};
    try {
      const constraint = whole(new RegExp(expression, 'i'));
      const atoms = expression.match(TOKEN)?.filter((token) => /^(?:[./]|[\\[].)/.test(token)) ?? [];
      const crossesSlashes = atoms.some((atom) => new RegExp(`^${atom}$`).test('/'));
      return { constraint, mayBeEmpty: constraint.test(''), crossesSlashes };
    } catch (thrown) {
      return fail(start, `starts a regular expression that needs mending. ${toError(thrown).message}`);
    }
  }

  return sequence();
}

const unescape = (text: string): string => text.replace(/\\(.)/gs, '$1');

/** Where a regular expression first has this token outside any group. */
function outermost(wanted: string, source: string): number | undefined {
  let depth = 0;
  return [...source.matchAll(TOKEN)].find(([token]) => {
    depth += token.startsWith('(') ? 1 : token === ')' ? -1 : 0;
    return token === wanted && depth === 0;
  })?.index;
}

/** Without `g` and `y`, it keeps no state between calls. */
export const whole = ({ source, flags }: RegExp): RegExp => new RegExp(`^(?:${source})$`, flags.replace(/[gym]/g, ''));

/** The parameter that each capturing group fills: its name, or else its place among the groups without one. */
export function groupNames({ source }: RegExp): string[] {
  let unnamed = 0;
  const openings = source.match(TOKEN)!.filter((token) => /^\((.*>)?$/.test(token));
  return openings.map((token) => (token === '(' ? String(unnamed++) : token.slice(3, -1)));
}

/** The text with which every match of an expression such as `^\/blog\/(\d+)` starts. */
export function leadingText({ source }: RegExp): string {
  return source.startsWith('^') && !outermost('|', source) ? unescape(PLAIN_START.exec(source.slice(1))![0]) : '';
}
