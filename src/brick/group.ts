import pLimit, { type LimitFunction } from 'p-limit';
import type { Brick } from './brick.js';
import type { Run } from './run.js';

/** The bricks of one page, or of one pipeline: they share a timeout, a bound on concurrency, and their needs. */
export class Group {
  /** Overrides the site's default. */
  readonly timeout: number | undefined;
  readonly limit: LimitFunction | undefined;
  /** The one run of each brick that others need. */
  needed: Map<Brick, Run> | undefined;
  /** In debug: what each of those runs has read. */
  reads: Map<Run, { warnIfDifferent(asker: Run, needed: Run): void }> | undefined;

  constructor(timeout: number | undefined, concurrency: number) {
    this.timeout = timeout;
    this.limit = concurrency === Infinity ? undefined : pLimit(concurrency);
  }
}
