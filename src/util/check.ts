import { inspect } from 'node:util';
import bytes from 'bytes';
import { closest, distance } from 'fastest-levenshtein';
import { isRecord } from './context.js';
import { BrickpipeError, type ErrorCode } from './errors.js';

/** What a setting must be: a test and the words for it, or the settings inside it. */
export type Check = readonly [expected: string, test: (value: unknown) => boolean, inside?: Checks, isGuard?: true];
export type Checks = Record<string, Check>;

/** A number of bytes, or a text such as `'2mb'`. See docs/site.md. */
export type Size = number | string;

export const toBytes = (size: Size): number => (typeof size === 'number' ? size : bytes.parse(size)!);

const isSize = (value: unknown): boolean =>
  typeof value === 'string' ? /^\d+(\.\d+)? *[kmg]?b$/i.test(value) : typeof value === 'number' && value > 0;

export const is = {
  boolean: ['true or false', (value) => typeof value === 'boolean'],
  text: ['a string', (value) => typeof value === 'string' && value !== ''],
  function: ['a function', (value) => typeof value === 'function'],
  object: ['an object', isRecord],
  regExp: ['a RegExp', (value) => value instanceof RegExp],
  time: ['a number of milliseconds', (value) => typeof value === 'number' && value >= 0],
  count: ['a whole number from 1 up', (value) => value === Infinity || (Number.isInteger(value) && Number(value) > 0)],
  size: ["a number of bytes, or a size such as '2mb'", isSize],
} satisfies Checks;

export const isSchema = (value: unknown): boolean => Object(value) === value && '~standard' in (value as object);

export const exactly = (wanted: unknown): Check => [inspect(wanted), (value) => value === wanted];

export function matching(expected: string, pattern: RegExp): Check {
  return [expected, (value) => typeof value === 'string' && pattern.test(value)];
}

/** A setting that keeps visitors out may be left out, but not be `undefined`, as a wrong name or an unset variable is. */
export const guarding = ([expected, test, inside]: Check): Check => [expected, test, inside, true];

export function either(...checks: Check[]): Check {
  const expected = checks.map(([words]) => words).join(', or ');
  return [expected, (value) => checks.some(([, test]) => test(value)), checks.find((check) => check[2])?.[2]];
}

export function listOf([expected, test]: Check): Check {
  return [`a list in which each is ${expected}`, (value) => Array.isArray(value) && value.every(test)];
}

export function oneOrMore([expected, test]: Check): Check {
  const isList = (value: unknown): boolean => Array.isArray(value) && value.length > 0 && value.every(test);
  return [`${expected}, or a list of one or more`, (value) => test(value) || isList(value)];
}

export function mapOf([expected, test]: Check): Check {
  const isMap = (value: unknown): boolean => isRecord(value) && Object.values(value).every(test);
  return [`an object in which each value is ${expected}`, isMap];
}

export function shape(inside: Checks, required: string[] = []): Check {
  const expected = required.length > 0 ? `an object with ${required.join(' and ')}` : 'an object';
  return [expected, (value) => isRecord(value) && required.every((key) => value[key] !== undefined), inside];
}

export const show = (value: unknown, depth = 1): string =>
  inspect(value, { depth, breakLength: Infinity, maxArrayLength: 5, maxStringLength: 60 });

const UNDEFINED_GUARD =
  'is undefined, so it would let everyone through. Check the import or the variable that it comes from, or leave it out.';

export function faultsIn(settings: object, checks: Checks, prefix = ''): string[] {
  return Object.entries(settings).flatMap(([key, value]) => {
    if (!Object.hasOwn(checks, key)) return `"${prefix}${key}" is not an option.${suggest(key, Object.keys(checks))}`;
    const [expected, test, inside, isGuard] = checks[key]!;
    if (value === undefined) return isGuard ? `"${prefix}${key}" ${UNDEFINED_GUARD}` : [];
    const within = inside && isRecord(value) && !isSchema(value) ? faultsIn(value, inside, `${prefix}${key}.`) : [];
    if (test(value)) return within;
    return [`"${prefix}${key}" must be ${expected}, not ${show(value)}.`, ...within].join(' ');
  });
}

export function assertValid(settings: unknown, checks: Checks, where: string, code: ErrorCode = 'BAD_OPTION'): void {
  const faults = isRecord(settings) ? faultsIn(settings, checks) : [`Expected an object, not ${inspect(settings)}.`];
  if (faults.length > 0) throw new BrickpipeError(code, `${where}: ${faults.join(' ')}`);
}

export const toTimeLimit = (ms: number): number => (ms === 0 ? Infinity : ms);

/** Whether one letter is wrong, missing or extra, or two neighbours have changed places. */
export function isTypoOf(written: string, known: string): boolean {
  const edits = distance(written, known);
  if (edits !== 2 || written.length !== known.length) return edits === 1;
  const at = [...written].findIndex((letter, index) => letter !== known[index]);
  return written.slice(0, at) + written[at + 1] + written[at] + written.slice(at + 2) === known;
}

export function suggest(name: string, known: Iterable<string>): string {
  const names = [...known];
  if (names.length === 0) return '';
  const start = name.slice(0, 200);
  const nearest = names.find((one) => isTypoOf(start, one)) ?? closest(start, names);
  const isNear = distance(start.toLowerCase(), nearest.toLowerCase()) <= Math.max(2, name.length / 2);
  if (isNear) return ` Did you mean "${nearest}"?`;
  return ` Known: ${names.slice(0, 30).join(', ')}${names.length > 30 ? ', …' : '.'}`;
}

/** The name of a header, or of a cookie. */
export const HTTP_TOKEN: RegExp = /^[\w!#$%&'*+.^`|~-]+$/;
