import type { Log } from '../base/logger.js';
import { Cache } from './cache.js';
import type { Peers } from './shared.js';
import type { Store } from './store.js';
import { Topics } from './topics.js';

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
  { cacheBytes, log }: { cacheBytes: number; log: Log },
): Promise<OpenStore> {
  const cache = new Cache(cacheBytes, log);
  const topics = new Topics(log);
  const peers: Peers = {
    invalidated: (tag) => cache.heard(tag),
    invalidatedAll: () => cache.heard(undefined),
    published: (topic, json) => topics.deliver(topic, json),
  };
  const shared = await store?.connect(peers, log);
  if (shared) {
    cache.shareThrough(shared);
    topics.shareThrough(shared);
  }
  return {
    cache,
    topics,
    isShared: shared !== undefined,
    time: async () => shared?.time(),
    async close() {
      cache.forgetAll();
      topics.clear();
      await shared?.close();
    },
  };
}
