import qs from 'qs';
import { type Context, isRecord } from '../../base/context.js';
import { broken, maxFields, tooManyFields, unsupported } from './body-errors.js';
import { decodeField } from './body-text.js';

export const MAX_DEPTH = 32;

/** Names are read as one character for each byte, so none holds this one. */
const KEY_MARK = '\uffff';

/** Hides the number in `qty[7]` from a parser that would take it for a place in a list. `decodeForm` undoes it. */
export function markNumericKeys(name: string): string {
  return name.replace(/\[(?=\d+\])/g, `[${KEY_MARK}`);
}

/** Nests a URL-encoded form as `express.urlencoded` does, but leaves its bytes and its lists' gaps to `decodeForm`. */
export function parseForm(bytes: Buffer, { limit, numericKeys }: { limit: number; numericKeys: boolean }): unknown {
  if (bytes.subarray(0, 4).includes(0)) throw unsupported('is a form in UTF-16 or UTF-32. Send it as UTF-8');
  const text = bytes.toString('latin1');
  const count = text.split('&', maxFields(limit) + 1).length;
  if (count > maxFields(limit)) throw tooManyFields(limit);
  try {
    return qs.parse(text, {
      charset: 'iso-8859-1',
      allowPrototypes: true,
      allowSparse: true,
      arrayLimit: Math.max(100, count),
      parameterLimit: count,
      depth: MAX_DEPTH,
      strictDepth: true,
      decoder(encoded, decode, charset, role) {
        const decoded = decode(encoded, undefined, charset);
        return numericKeys && role === 'key' ? markNumericKeys(decoded) : decoded;
      },
    });
  } catch (error) {
    throw error instanceof RangeError ? broken(`its fields are nested more than ${MAX_DEPTH} deep`) : error;
  }
}

/** A parsed form as plain objects and lists without gaps, its text decoded and any `__proto__` left out. */
export function decodeForm(form: unknown, charset?: string, onLostIndexes?: (field: string) => void): unknown {
  function decode(value: unknown, field: string): unknown {
    if (typeof value === 'string') return decodeField(value, charset);
    if (Array.isArray(value)) {
      const items = Object.entries(value);
      if (items.length < value.length) onLostIndexes?.(field);
      return items.map(([index, item]) => decode(item, `${field}[${index}]`));
    }
    if (!isRecord(value)) return value;
    const fields: Context = {};
    for (const [raw, item] of Object.entries(value)) {
      const name = decodeField(raw.replaceAll(KEY_MARK, ''), charset);
      if (name !== '__proto__') fields[name] = decode(item, field ? `${field}[${name}]` : name);
    }
    return fields;
  }
  return decode(form, '');
}
