import { constants, isUtf8 } from 'node:buffer';
import zlib from 'node:zlib';
import { loadDependency } from '../base/packages.js';

type Decompress = (bytes: Buffer, options: { maxOutputLength: number }) => Buffer;

export const ACCEPT_ENCODING = 'gzip, deflate, br';
const MAX_CODINGS = 3;

const DECOMPRESSORS = new Map<string, Decompress>([
  ['gzip', zlib.gunzipSync],
  ['x-gzip', zlib.gunzipSync],
  ['br', zlib.brotliDecompressSync],
  ['deflate', (bytes, options) => (hasZlibHeader(bytes) ? zlib.inflateSync : zlib.inflateRawSync)(bytes, options)],
]);

/** Some servers leave it out, and browsers accept that. */
function hasZlibHeader(bytes: Buffer): boolean {
  return bytes.length >= 2 && (bytes.readUInt8(0) & 0x0f) === 8 && bytes.readUInt16BE(0) % 31 === 0;
}

/** Undoes a `Content-Encoding`. Stops and gives nothing as soon as the result passes `maxBytes`. */
export function decompress(body: Buffer, contentEncoding: string, maxBytes: number): Buffer | undefined {
  if (contentEncoding === '' || body.length === 0) return body;
  const codings = (contentEncoding.toLowerCase().match(/[^\s,]+/g) ?? []).filter((name) => name !== 'identity');
  const maxOutputLength = Math.min(Math.ceil(maxBytes), constants.MAX_LENGTH);
  try {
    if (codings.length > MAX_CODINGS) throw new Error('too many layers');
    return codings.reduceRight((bytes, coding) => {
      const undo = DECOMPRESSORS.get(coding);
      if (undo === undefined) throw new Error(`only ${ACCEPT_ENCODING} are known`);
      return undo(bytes, { maxOutputLength });
    }, body);
  } catch (cause) {
    const { code, message } = cause as NodeJS.ErrnoException;
    if (code === 'ERR_BUFFER_TOO_LARGE') return undefined;
    throw new Error(`its Content-Encoding "${contentEncoding}" can't be undone: ${message}`, { cause });
  }
}

/** A byte-order mark decides the charset, else the `Content-Type`, else valid UTF-8, else a `<meta>`. */
export function decodeText(bytes: Buffer, contentType: string): string {
  const charset =
    markedCharset(bytes) ??
    knownCharset(/;\s*charset\s*=\s*["']?([\w:.-]+)/i.exec(contentType)?.[1]) ??
    (isUtf8(bytes) ? 'utf-8' : undefined) ??
    knownCharset(/<meta\s[^<>]*charset\s*=\s*["']?([\w:.-]+)/i.exec(bytes.toString('latin1', 0, 1024))?.[1]) ??
    'windows-1252';
  if (charset === 'utf-8') return bytes.toString().replace(/^\uFEFF/, '');
  // Several releases of Node decode this one as Latin-1, which loses the euro sign and curly quotes.
  if (charset === 'windows-1252')
    return loadDependency<typeof import('iconv-lite')>('iconv-lite').decode(bytes, charset);
  return new TextDecoder(charset).decode(bytes);
}

function markedCharset(bytes: Buffer): string | undefined {
  if (bytes[0] === 0xef && bytes[1] === 0xbb && bytes[2] === 0xbf) return 'utf-8';
  if (bytes[0] === 0xff && bytes[1] === 0xfe) return 'utf-16le';
  if (bytes[0] === 0xfe && bytes[1] === 0xff) return 'utf-16be';
  return undefined;
}

function knownCharset(label: string | undefined): string | undefined {
  if (label === undefined || label === 'utf-8') return label;
  try {
    return new TextDecoder(label).encoding;
  } catch {
    return undefined;
  }
}
