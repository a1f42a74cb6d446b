import type { Log } from '../base/logger.js';
import type { Peers, Shared } from './shared.js';

/**
 * Where a site's processes share their cache and messages. `redisStore` from `brickpipe/redis` makes one.
 * See docs/redis.md.
 */
export interface Store {
  /** Marks the object as a store. */
  readonly kind: 'brickpipe-store';
  /** @internal Each site gets connections of its own, so one store can be given to several. */
  connect(peers: Peers, log: Log): Promise<Shared>;
}

/** Goes by shape, since the store may have been made by another copy of this package. */
export function isStore(value: unknown): value is Store {
  const store = value as Partial<Store> | null | undefined;
  return store?.kind === 'brickpipe-store' && typeof store.connect === 'function';
}
