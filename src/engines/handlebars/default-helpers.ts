import type { HelperOptions } from 'handlebars';
import { BrickpipeError } from '../../base/errors.js';
import type { Wraps } from '../wraps.js';

type DefaultHelper = (this: unknown, ...args: unknown[]) => unknown;
type Options = Partial<HelperOptions> & { name: string };

/** As `{{#if}}` has it. */
export const isTruthy = (value: unknown): boolean => (Array.isArray(value) ? value.length > 0 : Boolean(value));

/** JSON that can't end a `<script>`, open a comment in one, or end an attribute in single quotes. */
function toJson(value: unknown): string {
  const escape = (character: string): string => `\\u${character.charCodeAt(0).toString(16).padStart(4, '0')}`;
  return (JSON.stringify(value) ?? 'null').replace(/[<>&'\u2028\u2029]/g, escape);
}

const ANY = Infinity;

/** What each computes, and the least and most arguments that it takes. */
const OPERATORS: Record<string, [compute: (...values: never[]) => unknown, least: number, most: number]> = {
  eq: [(a, b) => a === b, 2, 2],
  ne: [(a, b) => a !== b, 2, 2],
  lt: [(a, b) => a < b, 2, 2],
  lte: [(a, b) => a <= b, 2, 2],
  gt: [(a, b) => a > b, 2, 2],
  gte: [(a, b) => a >= b, 2, 2],
  and: [(...values) => values.at(values.findIndex((value) => !isTruthy(value))), 2, ANY],
  or: [(...values) => values.at(values.findIndex(isTruthy)), 2, ANY],
  not: [(value) => !isTruthy(value), 1, 1],
  json: [toJson, 1, 1],
};

export const DEFAULT_HELPERS = new Set([...Object.keys(OPERATORS), 'fill', 'action']);

/** The helpers that answer a call only when the site has no helper, and the data no function, of that name. */
export function createDefaultHelpers(wraps: Wraps): Map<string, DefaultHelper> {
  const helpers = new Map(Object.entries(OPERATORS).map(([name, operator]) => [name, asHelper(...operator)]));
  return helpers.set('fill', function (...args) {
    const { fn, data } = args.pop() as Options;
    return wraps.fill(data?.root, args[0], fn && (() => fn(this)));
  });
}

/** As a block, it chooses between its two parts. */
function asHelper(compute: (...values: never[]) => unknown, least: number, most: number): DefaultHelper {
  return function (...args) {
    const { name, fn, inverse } = args.pop() as Options;
    if (args.length < least || args.length > most) {
      const count = `${least}${most > least ? ' or more' : ''} ${least === 1 ? 'value' : 'values'}`;
      const usage = `(${name} ${least === 1 ? 'a' : 'a b'})`;
      throw new BrickpipeError('BAD_TEMPLATE', `"${name}" takes ${count}, as in ${usage}, but got ${args.length}.`);
    }
    const result = compute(...(args as never[]));
    if (!fn || !inverse) return result;
    return isTruthy(result) ? fn(this) : inverse(this);
  };
}
