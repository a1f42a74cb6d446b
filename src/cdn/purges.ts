import { setTimeout as sleep } from 'node:timers/promises';
import type { ServerResponse } from 'node:http';
import type { BrickpipeError } from '../base/errors.js';
import type { Cache } from '../store/cache.js';
import type { PurgeQueue } from './purge-queue.js';

const ASK_AGAIN_MS = 250;

/** Decides when a tag is purged: once every process can know of its invalidation, and again if a page got past that. */
export class Purges {
  readonly #queue: PurgeQueue;
  readonly #cache: Cache;
  /** Invalidated while the store was away. */
  readonly #unconfirmed = new Set<string>();
  /** What may yet lead to a purge, and so must end before the queue closes. */
  readonly #pending = new Set<Promise<void>>();
  readonly #closing = new AbortController();

  constructor(queue: PurgeQueue, cache: Cache) {
    this.#queue = queue;
    this.#cache = cache;
  }

  /** Purges a tag after its invalidation, and ends as that did. */
  async follow(tag: string, invalidation: Promise<void>): Promise<void> {
    try {
      await this.#track(invalidation);
    } catch (error) {
      if ((error as BrickpipeError).code !== 'STORE_UNREACHABLE') throw error;
      this.#repeatOnceShared(tag);
      await this.#queue.add(tag);
      throw error;
    }
    await this.#queue.add(tag);
  }

  /** A purge may overtake a page that is on its way, or one whose invalidation this process had yet to hear of. */
  watch(res: ServerResponse, tags: readonly string[]): void {
    const { invalidations } = this.#cache;
    const sentAt = invalidations.now;
    res.once('close', () =>
      this.#onceCaughtUp(() => {
        for (const tag of tags) if (invalidations.since(sentAt, [tag])) void this.#queue.add(tag);
      }),
    );
  }

  async close(): Promise<void> {
    this.#closing.abort();
    while (this.#pending.size > 0) await Promise.allSettled(this.#pending);
    await this.#queue.close();
  }

  /** Until the store has the invalidation, another process may give the CDN the old page again. */
  #repeatOnceShared(tag: string): void {
    if (this.#unconfirmed.size === 0) {
      this.#onceCaughtUp(() => {
        for (const each of this.#unconfirmed) void this.#queue.add(each);
        this.#unconfirmed.clear();
      });
    }
    this.#unconfirmed.add(tag);
  }

  /** Waits for the store for as long as it takes, or until the site closes. */
  #onceCaughtUp(action: () => void): void {
    const { signal } = this.#closing;
    const wait = async (): Promise<void> => {
      while (!(await this.#cache.catchUp()) && !signal.aborted) {
        await sleep(ASK_AGAIN_MS, undefined, { signal, ref: false }).catch(() => {});
      }
      action();
    };
    void this.#track(wait());
  }

  #track(work: Promise<void>): Promise<void> {
    const forget = (): void => void this.#pending.delete(work);
    this.#pending.add(work);
    work.then(forget, forget);
    return work;
  }
}
