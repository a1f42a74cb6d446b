import { isUtf8 } from 'node:buffer';
import { loadDependency } from '../../base/packages.js';
import { broken, unsupported } from './body-errors.js';

type Iconv = typeof import('iconv-lite');

const iconv = (): Iconv => loadDependency<Iconv>('iconv-lite');

/** The charset that a Content-Type names, if it names one. */
export function charsetOf(contentType: string): string | undefined {
  const charset = /;\s*charset\s*=\s*"?([^";\s]+)/i.exec(contentType)?.[1]?.toLowerCase();
  if (charset === undefined) return undefined;
  if (/^utf-?8$/.test(charset)) return 'utf-8';
  // As in browsers, where Latin-1 has the euro sign and curly quotes.
  if (/^(iso-8859-1|latin-?1)$/.test(charset)) return 'windows-1252';
  // iconv-lite also knows Node's byte encodings, which are no charsets.
  if (!/^(base64|hex|binary)$/.test(charset) && iconv().encodingExists(charset)) return charset;
  throw unsupported(`is in the unknown charset "${charset}". Send it as UTF-8`);
}

/** The text of a JSON body. Its first bytes tell UTF-16 and UTF-32 more surely than a header does. */
export function decodeJson(bytes: Buffer, charset: string = 'utf-8'): string {
  const start = bytes.toString('hex', 0, 4);
  if (/^(0000|(fffe|..00)0000)/.test(start)) return iconv().decode(bytes, 'utf-32');
  if (/^(fffe|feff|00|..00)/.test(start)) return iconv().decode(bytes, 'utf-16');
  return decode(bytes, start.startsWith('efbbbf') ? 'utf-8' : charset);
}

/** `JSON.parse` for a visitor's text: any `__proto__` is left out. */
export function parseJson(text: string): unknown {
  // A reviver is slow, so it runs only where the key could be: spelt out, or with escapes.
  if (!/__proto__|\\u00[5-7]/.test(text)) return JSON.parse(text);
  return JSON.parse(text, (key, value: unknown) => (key === '__proto__' ? undefined : value));
}

/**
 * Decodes a form's name or value that was read as one character for each byte. Browsers don't say which charset
 * they used; what is not UTF-8 is taken for Latin-1.
 */
export function decodeField(raw: string, charset?: string): string {
  // ASCII needs no work, and a character beyond a byte shows that the parser has done it.
  if (!/[\x80-\xff]/.test(raw) || /[\u0100-\uffff]/.test(raw)) return raw;
  const bytes = Buffer.from(raw, 'latin1');
  return decode(bytes, charset ?? (isUtf8(bytes) ? 'utf-8' : 'windows-1252'));
}

function decode(bytes: Buffer, charset: string): string {
  if (charset !== 'utf-8') return iconv().decode(bytes, charset);
  if (!isUtf8(bytes)) throw broken('it is not valid UTF-8. Send UTF-8, or name its charset in Content-Type');
  return bytes.toString().replace(/^\uFEFF/, '');
}
