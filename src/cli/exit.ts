import { inspect } from 'node:util';
import { BrickpipeError } from '../base/errors.js';
import { shortPath } from '../base/mistakes.js';

/** Ends the process once its output is written. A site's modules may hold it open, with a database pool for one. */
export async function exit(code: number): Promise<never> {
  await Promise.all([process.stdout, process.stderr].map((stream) => new Promise((done) => stream.write('', done))));
  process.exit(code);
}

export function fail(error: unknown): Promise<never> {
  process.stderr.write(`${explain(error)}\n`);
  return exit(1);
}

/** A mistake of the user's needs no stack; anything else does. */
export function explain(error: unknown): string {
  if (!(error instanceof BrickpipeError)) return inspect(error);
  const { file, line, message } = error;
  return file ? `${shortPath(file)}${line ? `:${line}` : ''}: ${message}` : message;
}
