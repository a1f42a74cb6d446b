import { hash, randomBytes } from 'node:crypto';
import { setTimeout as sleep } from 'node:timers/promises';
import type { Request } from 'express';
import type { Cache } from '../../cache/store/cache.js';
import { RecentInvalidations } from '../../cache/store/recent-invalidations.js';
import { isReading } from '../../http/in-flight.js';
import { textOf } from '../../http/session.js';

/** How often the process makes sure that it has heard all that the others have said. */
const CHECK_MS = 1000;
const CHECKS_PER_CLOCK_READING = 30;
/** How far two processes' readings of the store's clock may be apart. */
const CLOCK_ERROR_MS = 1000;

/** HTML shows every change before its moment. The shared clock stands still while the process can't hear the others. */
export type Moment = [process: string, own: number, shared: number];

/** All are of one length, which tells nothing of the tag. */
export const tagIdOf = (tag: string): string => hash('sha1', tag, 'base64url').slice(0, 8);

/** When each tag was last invalidated, as far as this process has heard. */
export class Changes {
  readonly #cache: Cache;
  readonly #process = randomBytes(6).toString('base64url');
  readonly #recent = new RecentInvalidations();
  readonly #arrivals = new WeakMap<object, Moment>();
  /** For each open request that may change its session, the tags that have been invalidated meanwhile. */
  readonly #writers = new Map<Request, Set<string>>();
  readonly #closing = new AbortController();
  /** What to add to this process's clock to get the shared one. */
  #offset = Date.now() - performance.now();
  #heardUntil = Infinity;

  /** `listener` hears the id of each tag that is invalidated, or undefined if any may have been. */
  constructor(cache: Cache, listener: (id: string | undefined) => void) {
    this.#cache = cache;
    this.#recent.add(undefined, performance.now());
    const unsubscribe = cache.onInvalidate((tag) => {
      const id = tag === undefined ? tag : tagIdOf(tag);
      this.#recent.add(id, performance.now());
      listener(id);
    });
    this.#closing.signal.addEventListener('abort', unsubscribe);
    if (!cache.shared) return;
    this.#heardUntil = -Infinity;
    // It rejects when the site closes.
    this.#keepUp().catch(() => {});
  }

  /** Is called before the site's middleware. */
  arrived(req: Request): void {
    if (!this.#arrivals.has(req)) this.#arrivals.set(req, this.#momentAt(performance.now()));
    if (isReading(req) || this.#writers.has(req) || !req.res || req.res.closed) return;
    // A session is saved when its response ends, so whoever is told of a change before then may still read the old one.
    const [before, tags] = [textOf(req), new Set<string>()];
    this.#writers.set(req, tags);
    req.res.once('close', () => {
      this.#writers.delete(req);
      // The store reports its own outage.
      if (tags.size > 0 && textOf(req) !== before) for (const tag of tags) this.#cache.invalidate(tag).catch(() => {});
    });
  }

  invalidating(tag: string): void {
    for (const tags of this.#writers.values()) tags.add(tag);
  }

  arrivalOf(req: object): Moment {
    return this.#arrivals.get(req) ?? this.#momentAt(0);
  }

  /** Resolves once memory holds nothing that any process had invalidated when `req` arrived. False if it can't tell. */
  async catchUp(req?: object): Promise<boolean> {
    const asked = performance.now();
    if (!(await this.#cache.catchUp())) return false;
    this.#heardUntil = Math.max(this.#heardUntil, asked);
    if (req) this.#arrivals.set(req, this.#momentAt(this.arrivalOf(req)[1]));
    return true;
  }

  /** Whether one of the tags may have been invalidated since then. In doubt, the answer is yes. */
  since([process, own, shared]: Moment, ids: readonly string[]): boolean {
    if (process === this.#process) return this.#recent.since(own, ids);
    const moment = shared - this.#offset - CLOCK_ERROR_MS;
    // A moment in the future was read from some other clock.
    return moment > performance.now() || this.#recent.since(moment, ids);
  }

  close(): void {
    this.#closing.abort();
  }

  #momentAt(own: number): Moment {
    const shared = Math.max(0, Math.floor(Math.min(own, this.#heardUntil) + this.#offset));
    return [this.#process, Math.floor(own * 1000) / 1000, shared];
  }

  async #keepUp(): Promise<never> {
    for (let round = 0; ; round++) {
      const asked = performance.now();
      const time = round % CHECKS_PER_CLOCK_READING === 0 ? await this.#cache.shared!.time() : undefined;
      if (time !== undefined) this.#offset = time - (asked + performance.now()) / 2;
      // The store may come back on another machine, with another clock.
      if (!(await this.catchUp())) round = -1;
      await sleep(CHECK_MS, undefined, { signal: this.#closing.signal, ref: false });
    }
  }
}
