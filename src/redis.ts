import { assertValid, is } from './base/check.js';
import { BrickpipeError } from './base/errors.js';
import { loadPeer } from './base/packages.js';
import { namesUnder } from './store/redis/format.js';
import { Link, type Server } from './store/redis/link.js';
import type { Store } from './store/store.js';

export interface RedisStoreOptions {
  /** Starts every key and channel; `brickpipe` by default. Different sites on one Redis need different prefixes. */
  prefix?: string;
}

/**
 * Shares the cache, `invalidate` and `publish` among all processes that use the same Redis and prefix.
 *
 * @example
 * const site = await createSite({ store: redisStore('redis://localhost:6379', { prefix: 'shop' }) });
 */
export function redisStore(url: string, options: RedisStoreOptions = {}): Store {
  const address = addressOf(url);
  assertValid(options, { prefix: is.text }, 'redisStore()');
  const names = namesUnder(options.prefix ?? 'brickpipe');
  const { Redis } = loadPeer<typeof import('ioredis')>('ioredis', 'redisStore()');
  const server: Server = { address, names, createClient: (settings) => new Redis(url, settings) };
  return {
    kind: 'brickpipe-store',
    async connect(peers, log) {
      const link = new Link(server, peers, log);
      await link.open();
      return link;
    },
  };
}

/** The part of the URL that is safe to log. A bad URL is not quoted, since it may hold a password. */
function addressOf(url: unknown): string {
  if (typeof url === 'string' && /^\/[^/]/.test(url)) return url.replace(/\?.*/s, '');
  if (typeof url === 'string' && /^rediss?:\/\//.test(url) && URL.canParse(url)) {
    const { host, pathname, hash } = new URL(url);
    if (host !== '' && /^\/?\d*$/.test(pathname) && hash === '') return host;
  }
  throw new BrickpipeError(
    'BAD_ARGUMENT',
    'redisStore() needs a URL like redis://user:password@host:6379/0 (rediss:// for TLS), or the path of a socket, ' +
      (typeof url === 'string' ? 'with any special characters in the password percent-encoded.' : `not ${typeof url}.`),
  );
}
