import { BrickpipeError } from '../base/errors.js';

/** Spells a parameter out with its type, so that no two values share a key. */
export function keyOf(value: unknown, name: string, within: readonly unknown[] = []): string {
  switch (typeof value) {
    case 'string':
      // A lone surrogate would not survive UTF-8 on its way to Redis; JSON escapes it.
      return JSON.stringify(value);
    case 'number':
      return Object.is(value, -0) ? '-0' : String(value);
    case 'bigint':
      return `${value}n`;
    case 'boolean':
    case 'undefined':
      return String(value);
  }
  if (value === null) return 'null';
  if (value instanceof Date) return `Date(${value.getTime()})`;
  if (!within.includes(value)) {
    const inner = (item: unknown): string => keyOf(item, name, [...within, value]);
    if (Array.isArray(value)) return `[${Array.from(value, inner).join()}]`;
    if (isPlain(value)) {
      const fields = Object.keys(value).sort();
      return `{${fields.map((field) => `${JSON.stringify(field)}:${inner(value[field])}`).join()}}`;
    }
  }
  const mend = 'Use strings, numbers, booleans, dates, and lists or plain objects of them; an id is best.';
  throw new BrickpipeError('NOT_CACHEABLE', `"${name}" in "cache.by" can't be part of a key. ${mend}`);
}

function isPlain(value: unknown): value is Record<string, unknown> {
  const prototype: unknown = Object.getPrototypeOf(value);
  return prototype === Object.prototype || prototype === null || Object.getPrototypeOf(prototype) === null;
}
