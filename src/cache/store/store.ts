import type { Log } from '../../util/logger.js';
import { Cache } from './cache.js';
import { Topics } from './topics.js';

/**
 * Where a site's processes share their cache and messages. `redisStore` from `brickpipe/redis` makes one.
 * See docs/cache.md.
 */
export interface Store {
  /** Marks the object as a store. */
  readonly kind: 'brickpipe-store';
  /** @internal Each site gets connections of its own, so one store can be given to several. */
  connect(member: Member): Promise<Shared>;
}

/** A site, as its store sees it. */
export interface Member {
  log: Log;
  /** Stands for the site's code. Only sites that have the same one share copies. */
  fingerprint(): Promise<string>;
  hear(message: Message): void;
}

/** Goes by shape, since the store may have been made by another copy of this package. */
export function isStore(value: unknown): value is Store {
  const store = value as Partial<Store> | null | undefined;
  return store?.kind === 'brickpipe-store' && typeof store.connect === 'function';
}

/** How long a value is fresh, how much longer it may be served while it refreshes (both in ms), and what ends it early. */
export interface Lifetime {
  ttl: number;
  stale: number;
  tags: string[];
  /** The most ms to spend on asking the shared store for it. */
  maxWait?: number;
}

/** What a process can do to the others that share its store. */
export interface Shared {
  /** Never rejects: a store that fails, or takes too long, gives nothing. */
  lookUp(key: string, lifetime: Lifetime): Promise<SharedEntry | undefined>;
  /** Resolves once the store has the message, and for an invalidation no longer has the copies. */
  send(message: Message): Promise<void>;
  /** Resolves once this process has heard of every invalidation that the store has by now. False if it can't tell. */
  catchUp(): Promise<boolean>;
  /** The store's own clock, in ms since 1970, if it tells that soon enough to be exact. Never rejects. */
  time(): Promise<number | undefined>;
  close(): Promise<void>;
}

/** A key's place in the shared cache, as it was at the moment of a look-up. */
export interface SharedEntry {
  /** `age` is in ms. `tags` are the extra tags that it was filled with, none of which has been invalidated since. */
  copy?: { bytes: Buffer; age: number; tags: string[] };
  /**
   * Shares a value, unless one of its tags has been invalidated since the look-up, by any process. Of those that the
   * look-up didn't know, it asks `isOutdated` once all has been heard. It never rejects, and tells whether it did.
   */
  fill(bytes: Buffer, tags: readonly string[], isOutdated: () => boolean): Promise<boolean>;
}

/** What one process tells the others. After `invalidate-all`, nothing in memory can be trusted. */
export type Message =
  | { type: 'invalidate'; tag: string }
  | { type: 'invalidate-all'; tag?: undefined }
  | { type: 'publish'; topic: string; json: string };

export interface OpenStore {
  cache: Cache;
  topics: Topics;
  /** Whether other processes take part. */
  isShared: boolean;
  /** The time on a clock that all processes can read, if there is one. */
  time(): Promise<number | undefined>;
  close(): Promise<void>;
}

/** One site's cache and topics: in memory, and shared with other processes if there is a `store`. */
export async function openStore(
  store: Store | undefined,
  { cacheBytes, log, fingerprint }: { cacheBytes: number } & Omit<Member, 'hear'>,
): Promise<OpenStore> {
  const cache = new Cache(cacheBytes, log);
  const topics = new Topics(log);
  function hear(message: Message): void {
    if (message.type === 'publish') topics.deliver(message.topic, message.json);
    else cache.heard(message.tag);
  }
  const shared = await store?.connect({ log, fingerprint, hear });
  cache.shared = topics.shared = shared;
  return {
    cache,
    topics,
    isShared: shared !== undefined,
    time: async () => shared?.time(),
    async close() {
      cache.forget();
      await shared?.close();
    },
  };
}
