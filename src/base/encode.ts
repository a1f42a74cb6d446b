import { transcode } from 'node:buffer';

/** Below this many characters, the way round through UTF-16 saves nothing. */
const SHORT = 1024;
/** A long page is converted in slices, through one small buffer, since fresh memory costs more than the work. */
const SLICE = 16 * 1024;

/**
 * Text as UTF-8, in buffers that never split a character. V8 converts a string a character at a time, and twice over
 * to learn its length; copying it out as it is, and converting that with SIMD, is much quicker.
 */
export function encode(text: string, buffers: Buffer[] = []): Buffer[] {
  if (text.length < SHORT) return (buffers.push(Buffer.from(text)), buffers);
  const wide = Buffer.allocUnsafe(2 * Math.min(text.length, SLICE));
  for (let from = 0, to; from < text.length; from = to) {
    to = Math.min(from + SLICE, text.length);
    if (text.codePointAt(to - 1)! > 0xffff) to--;
    buffers.push(convert(text.slice(from, to), wide));
  }
  return buffers;
}

function convert(slice: string, wide: Buffer): Buffer {
  try {
    return transcode(wide.subarray(0, wide.write(slice, 'utf16le')), 'utf16le', 'utf8');
  } catch {
    // Half of a surrogate pair, which this replaces.
    return Buffer.from(slice);
  }
}
