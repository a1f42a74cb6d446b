import { isUtf8 } from 'node:buffer';
import { readFileSync, type Stats, statSync } from 'node:fs';
import { attempt, BrickpipeError } from './errors.js';

/** Follows links. What can't be reached, such as a link to nothing, counts as not there. */
export function statOf(file: string): Stats | undefined {
  return attempt(() => statSync(file, { throwIfNoEntry: false }));
}

export const isFile = (file: string): boolean => statOf(file)?.isFile() ?? false;

export const isFolder = (file: string): boolean => statOf(file)?.isDirectory() ?? false;

/** Drops a byte-order mark. Throws a RangeError for an unknown charset, and a TypeError for bytes that aren't in it. */
export function decodeText(bytes: Uint8Array, charset = 'utf-8'): string {
  const decoder = new TextDecoder(charset, { fatal: true });
  if (decoder.encoding === 'utf-8') return decoder.decode(bytes);
  // In one call, several releases of Node take Windows-1252 for Latin-1, which loses the euro sign and curly quotes.
  return decoder.decode(bytes, { stream: true }) + decoder.decode();
}

export const badFile = (message: string, file: string, line?: number, cause?: unknown): BrickpipeError =>
  new BrickpipeError('BAD_FILE', message, { file, line, cause });

/** It has to be UTF-8, and loses any byte-order mark. Past `nulFrom`, generated code may have a NUL in a string. */
export function readSource(file: string, nulFrom = 100): string {
  const text = readFileSync(file, 'utf8');
  const notUtf8 = (why: string, line?: number) =>
    badFile(`The file is not UTF-8. ${why} Save it as UTF-8.`, file, line);
  if (text.slice(0, nulFrom).includes('\0')) throw notUtf8('It has NUL bytes, as UTF-16 and binary files do.');
  // Bad bytes become this character, but a file may also hold it as it is.
  if (!text.includes('\uFFFD') || isUtf8(readFileSync(file))) return text.replace(/^\uFEFF/, '');
  const line = text.split('\uFFFD')[0]!.split('\n').length;
  throw notUtf8('This line has a character in another encoding, such as Windows-1252.', line);
}

/** For a template or a style. Its line ends become `\n`. */
export const readTextFile = (file: string): string => readSource(file, Infinity).replace(/\r\n?/g, '\n');
