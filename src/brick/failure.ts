import { setMaxListeners } from 'node:events';
import { abortByBrickpipe, isAbortEcho } from '../util/patches.js';
import { BrickpipeError, statusOf, toError } from '../util/errors.js';
import { shortPath } from '../util/mistakes.js';
import type { Run } from './model.js';

/** Node looks through all of a signal's listeners whenever it adds one, so only this many bricks share a signal. */
const MOST_SHARERS = 64;

/**
 * As far as a failure spreads: a page, or a brick that has a fallback or that nobody waits for, with all that it
 * includes. Those bricks can only stop together, so they share their signal, which is costly to make.
 */
export class Boundary {
  readonly #controllers: AbortController[] = [];
  #sharers = 0;
  #reason: Error | string | undefined;

  newSignal(): AbortSignal {
    if (this.#sharers++ % MOST_SHARERS === 0) this.#controllers.push(new AbortController());
    const { signal } = this.#controllers.at(-1)!;
    if (this.#sharers % MOST_SHARERS === 2) setMaxListeners(0, signal);
    if (this.#reason !== undefined) this.abort(this.#reason);
    return signal;
  }

  abort(reason: Error | string): void {
    this.#reason ??= reason;
    for (const controller of this.#controllers) {
      if (typeof this.#reason === 'string') this.#reason = new BrickpipeError('CANCELLED', this.#reason);
      abortByBrickpipe(controller, this.#reason);
    }
  }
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
