import { readFileSync } from 'node:fs';
import { BrickpipeError } from './errors.js';

/** Reads a source file as an editor on any system may have saved it: UTF-8 or marked UTF-16, with any line ends. */
export function readTextFile(file: string): string {
  const bytes = readFileSync(file);
  const text = decode(bytes);
  if (text === undefined || text.includes('\0')) {
    const message = 'The file is neither UTF-8 nor UTF-16 with a byte-order mark. Save it as UTF-8.';
    throw new BrickpipeError('BAD_FILE', message, { file, line: firstBadLine(bytes) });
  }
  return text.replace(/\r\n?/g, '\n');
}

function decode(bytes: Buffer): string | undefined {
  const mark = bytes.length >= 2 ? bytes.readUInt16BE(0) : 0;
  const encoding = mark === 0xfffe ? 'utf-16le' : mark === 0xfeff ? 'utf-16be' : 'utf-8';
  try {
    return new TextDecoder(encoding, { fatal: true }).decode(bytes);
  } catch {
    return undefined;
  }
}

function firstBadLine(bytes: Buffer): number {
  const lines = bytes.toString().split('\n');
  return lines.findIndex((line) => line.includes('\uFFFD') || line.includes('\0')) + 1 || 1;
}
