import { isIP } from 'node:net';
import type { Cluster, Redis, RedisOptions } from 'ioredis';
import { assertValid, is } from '../../util/check.js';
import { isRecord } from '../../util/context.js';
import { BrickpipeError, refuse } from '../../util/errors.js';
import { loadPeer } from '../../util/files.js';
import { type Names, namesUnder } from './format.js';

export interface Setup {
  /** Never used for commands. Connections are made from its settings. */
  template: Redis | Cluster;
  names: Names;
  /** For messages. It holds no password. */
  label: string;
}

// No message quotes what was given, since a URL, a client or its options may hold a password.
const NEEDS_URL =
  'redisStore() needs a URL like redis://user:password@host:6379/0 (rediss:// for TLS), with any special characters ' +
  'in the password percent-encoded, or the path of a socket, or { client: () => new Redis(…) }.';
const NO_URL =
  'redisStore() was given no URL. If it comes from an environment variable, set that. ' +
  'To run without Redis, leave out "store".';

// ioredis must not reconnect, queue or move to another server unseen: each of those could hide a missed message.
const FIXED_OPTIONS: RedisOptions = {
  lazyConnect: true,
  retryStrategy: null,
  sentinelRetryStrategy: () => null,
  reconnectOnError: null,
  enableOfflineQueue: false,
  enableAutoPipelining: false,
  enableReadyCheck: false,
  maintNotifications: 'disabled',
  disconnectTimeout: 50,
  role: 'master',
  // The store reads the replies, and its `Names` have the prefix already.
  stringNumbers: false,
  replyMapping: 'legacy',
  keyPrefix: '',
};

export const isCluster = (client: Redis | Cluster): client is Cluster => client.isCluster;

/** Checks the arguments of `redisStore`. The result is called for each attempt to connect, for fresh credentials. */
export function setupOf(target: unknown, options: { prefix?: string }): () => Setup {
  assertValid(options, { prefix: is.text }, 'redisStore()');
  const { prefix = 'brickpipe' } = options;
  if (isRecord(target) && typeof target.client === 'function' && !('isCluster' in target)) {
    assertValid(target, { client: is.function, prefix: is.text }, 'redisStore()');
    return () => setupFor(templateFrom(target.client as () => unknown), (target.prefix as string) ?? prefix);
  }
  // `brickpipe check` and the test kit read the config where the URL's variable is not set, and never connect.
  if (target && !isAddress(target)) refuse(NEEDS_URL);
  const ioredis = target ? loadPeer<typeof import('ioredis')>('ioredis', 'redisStore()') : undefined;
  return () => {
    if (!ioredis) throw new BrickpipeError('BAD_OPTION', NO_URL);
    // A `?keyPrefix=` in the URL is no part of the channel, which running processes must agree on.
    return setupFor(new ioredis.Redis(target as string, { lazyConnect: true }), prefix, prefix);
  };
}

function setupFor(template: Redis | Cluster, prefix: string, channelPrefix?: string): Setup {
  const { keyPrefix, sentinels, name, path, host, port } = template.options as RedisOptions;
  const label = sentinels ? `Redis "${name}" behind Sentinel` : `Redis at ${path ?? `${host}:${port}`}`;
  // ioredis puts `keyPrefix` on keys alone, but sites that differ only by it must not hear each other either.
  const names = namesUnder(`${keyPrefix ?? ''}${prefix}`, channelPrefix);
  return { template, names, label: isCluster(template) ? 'Redis Cluster' : label };
}

function isAddress(url: unknown): boolean {
  if (typeof url !== 'string') return false;
  if (!/^rediss?:\/\//.test(url) || !URL.canParse(url)) return /^\/[^/]/.test(url);
  const { host, pathname, hash } = new URL(url);
  return host !== '' && /^\/?\d*$/.test(pathname) && hash === '';
}

function templateFrom(client: () => unknown): Redis | Cluster {
  const [template, second] = [asClient(client()), asClient(client())];
  // The same client twice is one that the application uses too, so it stays open.
  if (second !== template) for (const unused of [template, second]) unused.on('error', () => {}).disconnect();
  return template;
}

/** Goes by shape, since the application may have its own copy of ioredis. */
function asClient(value: unknown): Redis | Cluster {
  const client = value as Partial<Redis> | null | undefined;
  if (typeof client?.isCluster === 'boolean' && typeof client.duplicate === 'function') return client as Redis;
  const kind = value instanceof Promise ? 'a promise' : isRecord(value) ? 'another kind of object' : typeof value;
  const problem = `redisStore(): "client" must return an ioredis Redis or Cluster, not ${kind}.`;
  throw new BrickpipeError('BAD_OPTION', `${problem} Write: client: () => new Redis({ host: 'localhost' })`);
}

/** A client that is not yet connected, and that ends together with `life`. */
export function socketTo(primary: Redis, life: AbortController, failoverDetector: boolean): Redis {
  const { host = '', tls, sentinels, sentinelCommandTimeout = 1000 } = primary.options;
  // Node sends no SNI unless it is told to, and hosted servers choose their certificate by it.
  const needsSni = tls && !sentinels && isIP(host) === 0;
  const client = primary.duplicate({
    ...FIXED_OPTIONS,
    failoverDetector,
    // Without a limit, one frozen sentinel would keep the others from being asked.
    sentinelCommandTimeout,
    ...(needsSni && { tls: { servername: host, ...(typeof tls === 'object' && tls) } }),
  });
  life.signal.addEventListener('abort', () => {
    // In ioredis 5 only `disconnect` stops a failover detector, and a socket that is still connecting may yet start one.
    if (client.status === 'connecting') client.once('end', () => client.disconnect());
    client.disconnect();
  });
  client.on('error', (error) => life.abort(error));
  return client.on('end', () => life.abort(new Error('the connection closed')));
}
