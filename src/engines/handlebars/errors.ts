import path from 'node:path';
import { BrickpipeError, toError } from '../../base/errors.js';

/** What to tell the author of an `.html` file that holds Liquid's tags; undefined for any other file. */
export function liquidHint(source: string, file: string): string | undefined {
  if (path.extname(file).toLowerCase() !== '.html' || !/\{%-?\s*[a-z#][^%]*%\}/.test(source)) return undefined;
  return (
    `${file} has Liquid tags ({% … %}), but is read as Handlebars. ` +
    "If it is Liquid, set the option engines: { '.html': 'liquid' }."
  );
}

/** Turns whatever Handlebars threw at a template's text into a `BAD_TEMPLATE`. */
export function syntaxError(thrown: unknown, file: string, hint: string | undefined): BrickpipeError {
  const error: Error & { line?: number; lineNumber?: number } = toError(thrown);
  // The parser and the lexer give the line only in their message.
  const line = error.line ?? error.lineNumber ?? Number(/^\w+ error on line (\d+)/.exec(error.message)?.[1] ?? 1);
  const problem = error instanceof RangeError ? 'The template is nested too deeply to compile.' : error.message;
  return new BrickpipeError('BAD_TEMPLATE', hint ? `${problem}\n${hint}` : problem, { file, line });
}

/** Notes on a thrown object where rendering stopped, unless a template further in has done so. */
export function locate(thrown: unknown, file: string, line?: number): unknown {
  if (typeof thrown !== 'object' || thrown === null || 'file' in thrown) return thrown;
  // Reflect, because the object may be frozen.
  const note = (key: string, value: unknown): boolean =>
    Reflect.defineProperty(thrown, key, { value, writable: true, configurable: true });
  note('file', file);
  if (line !== undefined && !('line' in thrown)) note('line', line);
  return thrown;
}
