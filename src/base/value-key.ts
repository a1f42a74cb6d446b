/** Spells a value out with its type, so that no two share a key. `other` is asked for what can't be spelt. */
export function keyOf(value: unknown, other: (value: unknown) => string, within: readonly unknown[] = []): string {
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
    const inner = (item: unknown): string => keyOf(item, other, [...within, value]);
    if (Array.isArray(value)) return `[${Array.from(value, inner).join()}]`;
    if (isPlain(value)) {
      const fields = Object.keys(value).sort();
      return `{${fields.map((field) => `${JSON.stringify(field)}:${inner(value[field])}`).join()}}`;
    }
  }
  return other(value);
}

function isPlain(value: unknown): value is Record<string, unknown> {
  const prototype: unknown = Object.getPrototypeOf(value);
  return prototype === Object.prototype || prototype === null || Object.getPrototypeOf(prototype) === null;
}
