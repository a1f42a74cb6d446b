import { isAbortEcho } from '../util/patches.js';
import { statusOf, toError } from '../util/errors.js';
import { shortPath } from '../util/mistakes.js';
import type { Run } from './model.js';

/** An error, and the brick where it began. It is logged there once, however far up it then goes. */
export interface Failure {
  error: Error;
  origin: Run;
}

export function brickPathOf(run: Run): string[] {
  const above = run.parent ?? run.visit.origin?.parent;
  return above ? [...brickPathOf(above), run.brick.name] : [run.brick.name];
}

/** Logs an error under the brick's name and its path of includes. A 4xx is the visitor's doing, so it only warns. */
export function report(run: Run, error: Error, what = 'failed'): void {
  const { log } = run.visit.runtime;
  const path = brickPathOf(run);
  const fields = { brick: run.brick.name, path };
  // A template's error has the place that its stack lacks.
  const { file, line } = error as { file?: unknown; line?: unknown };
  const place = typeof file === 'string' ? ` (${shortPath(file)}${typeof line === 'number' ? `:${line}` : ''})` : '';
  const message = `Brick "${run.brick.name}" ${what} (${path.join(' > ')}): ${error.message}${place}`;
  const repeat = { subject: `Brick "${run.brick.name}" ${what}: ${error.message}${place}`, page: run.visit.outermost };
  if (statusOf(error) < 500) log.warn(message, undefined, fields, repeat);
  else log.error(message, error, fields, repeat);
}

/** Logs what a handler throws after it has answered. After a timeout or a cancellation that is only an echo. */
export function reportLate(run: Run, thrown: unknown): void {
  const { status, failure } = run;
  if (status === 'timeout' || status === 'cancelled' || thrown === failure?.error || isAbortEcho(thrown)) return;
  report(run, toError(thrown), 'failed after it had answered');
}
