import { BrickpipeError, statusOf } from '../base/errors.js';
import { shortPath } from '../base/mistakes.js';
import type { Run } from './run.js';

/** An error, and the brick where it began. It is logged there once, however far up it then goes. */
export interface Failure {
  error: Error;
  origin: Run;
}

export function isTimeout(error: Error): boolean {
  return error instanceof BrickpipeError && (error.code === 'TIMEOUT' || error.code === 'DEADLINE');
}

/** The names of the bricks from the page down to this one. */
export function pathOf(run: Run): string[] {
  return run.parent ? [...pathOf(run.parent), run.brick.name] : [...run.visit.pathAbove, run.brick.name];
}

/** Logs an error under the brick's name and its path of includes. A 4xx is the visitor's doing, so it only warns. */
export function report(run: Run, error: Error, what = 'failed'): void {
  const { log } = run.visit.runtime;
  const path = pathOf(run);
  const fields = { brick: run.brick.name, path };
  // A template's error has the place that its stack lacks.
  const { file, line } = error as { file?: unknown; line?: unknown };
  const place = typeof file === 'string' && typeof line === 'number' ? ` (${shortPath(file)}:${line})` : '';
  const message = `Brick "${run.brick.name}" ${what} (${path.join(' > ')}): ${error.message}${place}`;
  const repeat = { subject: `Brick "${run.brick.name}" ${what}: ${error.message}${place}`, page: pageOf(run) };
  if (statusOf(error) < 500) log.warn(message, undefined, fields, repeat);
  else log.error(message, error, fields, repeat);
}

/** Filling the cache is part of the page that missed it. */
function pageOf({ visit }: Run): object {
  return visit.cacheMiss ? pageOf(visit.cacheMiss) : visit;
}
