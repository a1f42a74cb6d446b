import { Buffer, transcode } from 'node:buffer';
import { attempt } from './errors.js';

/** Below this many characters, the way round through UTF-16 saves nothing. */
const SHORT = 2048;
const SLICE = 16 * 1024;

/** All passes through one small buffer, since fresh memory costs more than the work. */
const wide = Buffer.allocUnsafeSlow(2 * SLICE);

/**
 * Adds the texts to `buffers` in UTF-8, as if they were one. No buffer ends inside a character. V8 converts a string a
 * character at a time, and twice over to learn its length; copying it out as it is, for SIMD, is much quicker.
 */
export function encode(texts: readonly string[], buffers: Buffer[] = []): Buffer[] {
  const length = texts.reduce((sum, text) => sum + text.length, 0);
  if (length < SHORT) return (buffers.push(Buffer.from(texts.join(''))), buffers);
  let filled = 0;
  for (const text of texts) {
    for (let from = 0; from < text.length;) {
      const written = wide.write(from === 0 ? text : text.slice(from), filled, 'utf16le');
      from += written / 2;
      filled += written;
      if (filled < wide.length) continue;
      const kept = isFirstOfPair(wide.readUInt16LE(filled - 2)) ? 2 : 0;
      buffers.push(convert(wide.subarray(0, filled - kept)));
      filled = wide.copy(wide, 0, filled - kept);
    }
  }
  if (filled > 0) buffers.push(convert(wide.subarray(0, filled)));
  return buffers;
}

const isFirstOfPair = (unit: number): boolean => unit >= 0xd800 && unit <= 0xdbff;

function convert(units: Buffer): Buffer {
  // `transcode` refuses half of a surrogate pair, which `Buffer.from` replaces.
  return attempt(() => transcode(units, 'utf16le', 'utf8')) ?? Buffer.from(units.toString('utf16le'));
}
