import { BrickpipeError } from '../../util/errors.js';
import { decode, encodePath } from '../../util/escape.js';
import { badPattern, type Capture, groupNames, leadingText, parsePattern, type Part, whole } from './pattern-parser.js';

/** A pattern with each optional part either in or out: `/posts/:id?` has the forms `/posts/:id` and `/posts`. */
export interface Form {
  /** Percent-encoded. As in a template literal, one stands before, between and after the captures. */
  texts: string[];
  lowerCase: string[];
  captures: Capture[];
  parameters: string[];
  /** It was written with a final slash, which links keep and matching ignores. */
  trailingSlash: boolean;
}

export interface Pattern {
  source: string;
  /** The decoded parameters of a path that fits. Throws `BAD_URL` for a broken percent escape. */
  match(path: string): Params | undefined;
  /** For a RegExp these only outline the paths that it may match. */
  forms: Form[];
  parameters: string[];
  regexp?: RegExp;
  groups?: Capture[];
}

type Rules = Record<string, RegExp>;
type Params = Record<string, string | string[]>;
type Taken = [capture: Capture, raw: string];

const NEEDS_SLASH = 'does not start with a slash. Put a "/" before it.';
const BROKEN = 'has a broken percent escape. Encode it as UTF-8, and a "%" itself as "%25".';
const STRAY_PERCENT = /%(?![\da-f]{2})/gi;
/** Only constrained captures that can begin and end in many places come near this, and only on a path made for it. */
const MAX_STEPS = 1_000_000;
const TOO_MANY_STEPS = `Matching this URL takes more than the limit of ${MAX_STEPS} steps. Use a shorter one.`;

export const isConstrained = ({ constraint, rule }: Capture): boolean => (constraint ?? rule) !== undefined;

export function spell({ texts, captures }: Form, textOf: (capture: Capture) => string): string {
  return captures.reduce((path, capture, index) => path + textOf(capture) + texts[index + 1], texts[0]!);
}

export function compilePattern(url: string | RegExp, options: { prefix?: string; rules?: Rules } = {}): Pattern {
  const { rules = {} } = options;
  const prefix = (options.prefix ?? '').replace(/(?<!\/)\/+$/, '');
  if (typeof url !== 'string') return fromRegExp(prefix, new RegExp(url, url.flags.replace(/[gy]/g, '')), rules);
  const source = join(prefix, url);
  const forms = parsePattern(source).map((parts) => checked(source, toForm(parts, rules)));
  return { source, forms, parameters: namesIn(forms), match: (path) => toParams(divide(forms, path)) };
}

const namesIn = (forms: Pick<Form, 'parameters'>[]): string[] => [...new Set(forms.flatMap((one) => one.parameters))];

function join(prefix: string, url: string): string {
  if (url === '' || url === '/') return prefix || '/';
  if (prefix === '' || /^[{(]*\//.test(url)) return prefix + url;
  if (/^\{?\*/.test(url)) return `${prefix}/${url}`;
  throw badPattern(url, NEEDS_SLASH);
}

function fromRegExp(prefix: string, regexp: RegExp, rules: Rules): Pattern {
  const source = prefix ? `${prefix} ${regexp}` : String(regexp);
  const parameters = groupNames(regexp);
  checkNames(source, [...new Set(parameters)]);
  const groups = parameters.map((name) => withRule({ name }, rules));
  const starts = parsePattern(prefix);
  const rest: Capture = { mayBeEmpty: true, crossesSlashes: true };
  const prefixes = starts.flatMap((one) => [toForm([...one, '/', rest], rules), checked(source, toForm(one, rules))]);
  const lead = /^\/[\w\-./~]*/.exec(leadingText(regexp))?.[0] ?? '/';
  const forms = starts.map((parts) => toForm([...parts, lead, { ...rest, constraint: regexp }], rules));

  function match(path: string): Params | undefined {
    for (const form of prefixes) {
      const taken = divide([form], path);
      const found = taken && regexp.exec(`/${taken.find(([capture]) => capture === rest)?.[1] ?? ''}`);
      const own = found && groups.map((one, at): Taken => [one, found[at + 1]!]).filter(([, raw]) => raw !== undefined);
      if (own?.every(([group, raw]) => accepts(group, raw))) return toParams(taken!.concat(own));
    }
    return undefined;
  }
  return { source, forms, parameters: namesIn([...forms, { parameters }]), regexp, groups, match };
}

function toForm(parts: Part[], rules: Rules): Form {
  const written = [''];
  for (const part of parts) written.push(typeof part === 'string' ? written.pop() + part : '');
  const last = written.pop()!;
  const texts = [...written, last.replace(/\/$/, '')].map((text) => encodePath(text.replace(STRAY_PERCENT, '%25')));
  const lowerCase = texts.map((text) => text.toLowerCase());
  const captures = parts.filter((part) => typeof part !== 'string').map((capture) => withRule(capture, rules));
  const parameters = captures.flatMap(({ name }) => name ?? []);
  return { texts, lowerCase, captures, parameters, trailingSlash: last.endsWith('/') };
}

function withRule(capture: Capture, rules: Rules): Capture {
  const { name } = capture;
  return name !== undefined && Object.hasOwn(rules, name) ? { ...capture, rule: whole(rules[name]!) } : capture;
}

function checked(source: string, form: Form): Form {
  const { texts, captures, parameters } = form;
  if (texts[0] ? !texts[0].startsWith('/') : captures[0] && !captures[0].crossesSlashes)
    throw badPattern(source, NEEDS_SLASH);
  checkNames(source, parameters);
  for (const [index, next] of captures.slice(1).entries()) {
    if (texts[index + 1] || isConstrained(captures[index]!) || isConstrained(next) || next.mayBeEmpty) continue;
    const problem = `has nothing between "${captures[index]!.name}" and "${next.name}" to tell where one ends`;
    throw badPattern(source, `${problem}. Put some text between them, or give one a rule.`);
  }
  return form;
}

function checkNames(source: string, names: string[]): void {
  const twice = names.find((name, index) => names.indexOf(name) !== index);
  if (twice !== undefined) throw badPattern(source, `has two parameters named "${twice}". Rename one.`);
  // Parameters are merged into contexts, where this name would replace the prototype.
  if (names.includes('__proto__')) throw badPattern(source, 'has a parameter named "__proto__". Rename it.');
}

/** Each capture takes the most that lets the rest fit. A RegExp would too, but for three wildcards in polynomial time. */
function divide(forms: Form[], sent: string): Taken[] | undefined {
  const path = encodePath(sent);
  const lowerCase = path.toLowerCase();
  let form: Form;
  /** For each capture, the latest range of ends from which the rest does not fit. */
  let deadEnds: [from: number, to: number][];
  let steps = 0;

  /** What the captures from `index` on take, if the text before them is at `at`. */
  function fit(index: number, at: number): Taken[] | undefined {
    const capture = form.captures[index];
    if (!capture) return [];
    const start = at + form.texts[index]!.length;
    const nearest = capture.mayBeEmpty ? start : start + 1;
    const reach = reachOf(form, index, lowerCase, start);
    const [from, to] = deadEnds[index] ?? [0, -1];
    const overlaps = from <= reach && reach <= to;
    const furthest = overlaps ? from - 1 : reach;
    const takesLeast = isModest(form, index);
    for (let step = 0; step <= furthest - nearest; step++) {
      if (++steps > MAX_STEPS) throw new BrickpipeError('LIMIT', TOO_MANY_STEPS, { status: 414 });
      const end = takesLeast ? nearest + step : furthest - step;
      if (!hasText(form, index + 1, lowerCase, end) || splitsCharacter(lowerCase, end)) continue;
      const raw = path.slice(start, end);
      if (isConstrained(capture)) steps += raw.length;
      const taken = accepts(capture, raw) && fit(index + 1, end);
      if (taken) return [[capture, raw], ...taken];
    }
    // What a constrained capture refuses from one start, it may accept from another.
    if (!isConstrained(capture)) deadEnds[index] = overlaps ? [Math.min(from, nearest), to] : [nearest, reach];
    return undefined;
  }

  for (form of forms) {
    deadEnds = [];
    const taken = hasText(form, 0, lowerCase, 0) && fit(0, 0);
    if (taken) return taken;
  }
  return undefined;
}

/** Whether one of a form's texts is at this place. The last must end the path, but for a slash. */
function hasText({ lowerCase, captures }: Form, index: number, path: string, at: number): boolean {
  const left = path.length - at - lowerCase[index]!.length;
  const fits = index < captures.length || left === 0 || (left === 1 && path.endsWith('/'));
  return fits && path.startsWith(lowerCase[index]!, at);
}

/** As in Express, a plain parameter can't hold what divides it from the one before: `:to` in `:from-:to` has no hyphen. */
function reachOf({ captures, lowerCase }: Form, index: number, path: string, start: number): number {
  if (captures[index]!.crossesSlashes) return path.length;
  const slash = path.indexOf('/', start);
  const before = isConstrained(captures[index]!) ? '' : lowerCase[index]!;
  const again = before === '' || before.includes('/') ? -1 : path.indexOf(before, start + 1);
  return Math.min(slash === -1 ? path.length : slash, again === -1 ? path.length : again);
}

/** As in Express, a plain parameter takes the least that it can in `:kind-*rest` and in `:name:number(\d+)`. */
function isModest({ captures, texts }: Form, index: number): boolean | undefined {
  const [own, between, next] = [captures[index]!, texts[index + 1]!, captures[index + 1]];
  if (!next || own.crossesSlashes || isConstrained(own) || between.includes('/')) return false;
  return between ? next.crossesSlashes : isConstrained(next);
}

/** Whether a place is inside an escape, or between the escapes of one UTF-8 character. */
function splitsCharacter(path: string, at: number): boolean {
  if (path[at] === '%') return /^%[\da-f]{2}%[89ab]/.test(path.slice(at - 3, at + 2));
  const escape = path[at - 1] === '%' ? at - 1 : at - 2;
  return path[escape] === '%' && /^%[\da-f]{2}/.test(path.slice(escape, escape + 3));
}

/** A broken escape passes a rule, and is left for `toParams` to report. */
export function accepts({ constraint, rule }: Capture, raw: string): boolean {
  if (constraint && !constraint.test(raw)) {
    // As in Express 4 a constraint sees the path as sent, but for the characters that can only be sent escaped.
    const value = decode(raw) ?? raw;
    if (encodePath(value).toLowerCase() !== raw.toLowerCase() || !constraint.test(value)) return false;
  }
  const value = rule && decode(raw);
  return value === undefined || rule!.test(value);
}

function toParams(taken: Taken[] | undefined): Params | undefined {
  if (!taken) return undefined;
  const params: Params = {};
  for (const [{ name, isList }, raw] of taken) {
    if (name === undefined) continue;
    const value = decode(raw);
    if (value === undefined) throw new BrickpipeError('BAD_URL', `The parameter "${name}" ${BROKEN}`, { status: 400 });
    params[name] = isList ? raw.split('/').map(decodeURIComponent) : value;
  }
  return params;
}
