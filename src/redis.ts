import { assertValid, is } from './base/check.js';
import { isRecord } from './base/context.js';
import { BrickpipeError } from './base/errors.js';
import { type Setup, setupFromClient, setupFromUrl } from './store/redis/setup.js';
import { SharedRedis } from './store/redis/shared-redis.js';
import type { Store } from './store/store.js';

/** The options of `redisStore`. See docs/redis.md. */
export interface RedisStoreOptions {
  /** Starts every key and channel. Different sites on one Redis need different prefixes. Default `'brickpipe'`. */
  prefix?: string;
}

/** The options of `redisStore`, with your own ioredis client. See docs/redis.md. */
export interface RedisClientOptions extends RedisStoreOptions {
  /**
   * Makes an ioredis `Redis` or `Cluster`. The store opens connections of its own with that client's settings, and
   * calls the function again whenever it reconnects.
   */
  client: () => { readonly isCluster: boolean; disconnect(): void };
}

/**
 * Shares the cache, `invalidate` and `publish` among all processes, through your own ioredis set-up: TLS, Sentinel or
 * Cluster. See docs/redis.md.
 *
 * @example
 * const store = redisStore({ client: () => new Redis({ name: 'shop', sentinels: [{ host: 'sentinel', port: 26379 }] }) });
 */
export function redisStore(options: RedisClientOptions): Store;
/**
 * Shares the cache, `invalidate` and `publish` among all processes that use the same Redis and prefix.
 * See docs/redis.md.
 *
 * @example
 * const site = await createSite({ store: redisStore('redis://localhost:6379', { prefix: 'shop' }) });
 */
export function redisStore(url: string, options?: RedisStoreOptions): Store;
export function redisStore(target: string | RedisClientOptions, options: RedisStoreOptions = {}): Store {
  assertValid(options, { prefix: is.text }, 'redisStore()');
  const { prefix = 'brickpipe' } = options;
  const createSetup = isRecord(target) ? withClient(target, prefix) : setupFromUrl(target, prefix);
  return {
    kind: 'brickpipe-store',
    async connect(peers, log) {
      const shared = new SharedRedis(createSetup, peers, log);
      await shared.open();
      return shared;
    },
  };
}

function withClient(options: object, defaultPrefix: string): () => Setup {
  const { client, prefix = defaultPrefix } = options as Partial<RedisClientOptions>;
  // What was given is not quoted, since a client or its options may hold a password.
  if (typeof client !== 'function' || 'isCluster' in options) {
    const message = 'redisStore() needs a URL, or a function that makes a client: { client: () => new Redis(…) }.';
    throw new BrickpipeError('BAD_ARGUMENT', message);
  }
  assertValid(options, { client: is.function, prefix: is.text }, 'redisStore()');
  return () => setupFromClient(client, prefix);
}
