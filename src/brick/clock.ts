import { BrickpipeError } from '../util/errors.js';
import { LONGEST_TIMER } from '../util/limits.js';
import type { RunState } from './run-state.js';

/** Times all the waiting bricks of one page with a single timer, set for whichever is due first. */
export class Clock {
  readonly #endsAt: number;
  #watched: RunState[] = [];
  #timer: NodeJS.Timeout | undefined;
  #firesAt = Infinity;

  constructor(private readonly deadline: number) {
    this.#endsAt = deadline === Infinity ? deadline : Math.ceil(performance.now() + deadline);
  }

  /** Gives the run `timeout` ms from now, or what is left of the page's time if that is less. */
  watch(run: RunState, timeout: number): void {
    if (timeout === Infinity && this.#endsAt === Infinity && run.expiresAt === undefined) return;
    const now = performance.now();
    if (run.expiresAt === undefined) this.#watched.push(run);
    run.expiresAt = Math.min(Math.ceil(now + timeout), this.#endsAt);
    this.#wakeBy(run.expiresAt, now);
  }

  stop(): void {
    clearTimeout(this.#timer);
  }

  #wakeBy(time: number, now: number): void {
    if (time >= this.#firesAt) return;
    clearTimeout(this.#timer);
    this.#firesAt = time;
    this.#timer = setTimeout(() => this.#tick(), Math.min(Math.max(Math.ceil(time - now), 1), LONGEST_TIMER));
  }

  #tick(): void {
    const now = performance.now();
    this.#firesAt = Infinity;
    for (const run of this.#watched.filter((watched) => watched.expiresAt! <= now)) {
      // An earlier timeout in this loop may have ended the run, or ended its wait and given it new time.
      if (run.working && run.expiresAt! <= now) run.fail(this.#errorFor(run));
    }
    this.#watched = this.#watched.filter((run) => run.working);
    const next = this.#watched.reduce((earliest, run) => Math.min(earliest, run.expiresAt!), Infinity);
    this.#wakeBy(next, now);
  }

  #errorFor({ expiresAt, timeout }: RunState): BrickpipeError {
    if (expiresAt === this.#endsAt) {
      const message = `The page's deadline of ${this.deadline} ms passed. Speed the brick up, or raise "deadline".`;
      return new BrickpipeError('DEADLINE', message, { status: 504 });
    }
    const message =
      `No answer within ${timeout} ms. Raise its "timeout", or see that its handlers always answer: a router ` +
      'handler that takes "res" must use it, or return its data.';
    return new BrickpipeError('TIMEOUT', message, { status: 504 });
  }
}
