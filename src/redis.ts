import { setupOf } from './cache/redis/setup.js';
import { shareThroughRedis } from './cache/redis/shared-redis.js';
import type { Store } from './cache/store/store.js';

/** The options of `redisStore`. See docs/cache.md. */
export interface RedisStoreOptions {
  /** Starts every key and channel. Sites with one prefix hear each other's invalidations and messages. Default `'brickpipe'`. */
  prefix?: string;
}

/** The options of `redisStore`, with your own ioredis client. See docs/cache.md. */
export interface RedisClientOptions extends RedisStoreOptions {
  /**
   * Makes an ioredis `Redis` or `Cluster`. The store opens connections of its own with that client's settings, and
   * calls the function again whenever it reconnects.
   */
  client: () => { readonly isCluster: boolean; disconnect(): void };
}

/**
 * Shares the cache, `invalidate` and `publish` among all processes, through your own ioredis set-up: TLS, Sentinel or
 * Cluster. See docs/cache.md.
 *
 * @example
 * const store = redisStore({ client: () => new Redis({ name: 'shop', sentinels: [{ host: 'sentinel', port: 26379 }] }) });
 */
export function redisStore(options: RedisClientOptions): Store;
/**
 * Shares the cache, `invalidate` and `publish` among all processes that use the same Redis and prefix. A URL that is
 * not set stops the site's start, but no command that only reads the config. See docs/cache.md.
 *
 * @example
 * const site = await createSite({ store: redisStore('redis://localhost:6379', { prefix: 'shop' }) });
 */
export function redisStore(url: string | undefined, options?: RedisStoreOptions): Store;
export function redisStore(target: string | undefined | RedisClientOptions, options: RedisStoreOptions = {}): Store {
  const createSetup = setupOf(target, options);
  return { kind: 'brickpipe-store', connect: (member) => shareThroughRedis(createSetup, member) };
}
