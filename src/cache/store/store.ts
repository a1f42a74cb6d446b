import { BrickpipeError, toError } from '../../util/errors.js';
import type { Log } from '../../util/logger.js';
import { link, unlink } from '../../util/maps.js';
import { Cache } from './cache.js';

/** Where a site's processes share their cache and messages. `redisStore` makes one. See docs/cache.md. */
export interface Store {
  /** Marks the object as a store. */
  readonly kind: 'brickpipe-store';
  /** @internal Each site gets connections of its own, so one store can be given to several. */
  connect(member: Member): Promise<Shared>;
}

export interface Member {
  log: Log;
  /** Stands for the site's code. Only sites that have the same one share copies. */
  fingerprint(): Promise<string>;
  hear(message: Message): void;
}

/** Goes by shape, since the store may have been made by another copy of this package. */
export const isStore = (value: unknown): value is Store =>
  Object(value).kind === 'brickpipe-store' && typeof (value as Store).connect === 'function';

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
  send(message: Message): Promise<unknown>;
  /** Resolves once this process has heard of every invalidation that the store has by now. False if it can't tell. */
  catchUp(): Promise<boolean>;
  /** The store's own clock, in ms since 1970, if it tells that soon enough to be exact. Never rejects. */
  time(): Promise<number | undefined>;
  close(): Promise<unknown>;
}

/** A key's place in the shared cache, as it was at the moment of a look-up. */
export interface SharedEntry {
  /** `age` is in ms. `tags` are the extra tags that it was filled with, none of which has been invalidated since. */
  copy?: { bytes: Buffer; age: number; tags: string[] };
  /** Says whether it was shared: not if any process has invalidated one of its tags since the look-up. Never rejects. */
  fill(bytes: Buffer, tags: readonly string[], isOutdated: () => boolean): Promise<boolean>;
}

/** What one process tells the others. After `invalidate-all`, nothing in memory can be trusted. */
export type Message =
  | { type: 'invalidate'; tag: string }
  | { type: 'invalidate-all'; tag?: undefined }
  | { type: 'publish'; topic: string; json: string };

export interface Topics {
  /** Reaches this process's listeners before it returns, and resolves once the shared store has the message. */
  publish(topic: string, payload: unknown): Promise<void>;
  /** Each listener gets its own copy of the payload, as JSON has it. Returns what ends the subscription. */
  subscribe(topic: string, listener: (payload: unknown) => unknown): () => void;
}

export interface OpenStore extends Pick<Shared, 'close'> {
  cache: Cache;
  topics: Topics;
}

/** One site's cache and topics: in memory, and shared with other processes if there is a `store`. */
export async function openStore(
  store: Store | undefined,
  { cacheBytes, log, fingerprint }: { cacheBytes: number } & Omit<Member, 'hear'>,
): Promise<OpenStore> {
  const cache = new Cache(cacheBytes, log);
  const subscriptions = new Map<string, Set<(json: string) => Promise<unknown>>>();

  function hear(message: Message): void {
    if (message.type !== 'publish') return cache.heard(message.tag);
    const { topic, json } = message;
    const listeners = subscriptions.get(topic);
    const report = (error: unknown): void => log.error(`A listener of "${topic}" failed.`, toError(error));
    // Over a copy, since a listener that subscribes during a message is too late for it.
    for (const listener of Array.from(listeners ?? [])) if (listeners!.has(listener)) listener(json).catch(report);
  }

  async function publish(topic: string, payload: unknown): Promise<void> {
    const message: Message = { type: 'publish', topic, json: toJson(topic, payload) };
    // Sent first, so that what a listener publishes in reply follows it.
    const sent = shared?.send(message);
    hear(message);
    await sent;
  }

  function subscribe(topic: string, listener: (payload: unknown) => unknown): () => void {
    const subscription = async (json: string) => void (await listener(json ? JSON.parse(json) : undefined));
    link(subscriptions, topic, subscription);
    return () => void unlink(subscriptions, topic, subscription);
  }

  const shared = (cache.shared = await store?.connect({ log, fingerprint, hear }));
  const close = async (): Promise<unknown> => (cache.forget(), shared?.close());
  return { cache, topics: { publish, subscribe }, close };
}

function toJson(topic: string, payload: unknown): string {
  try {
    return JSON.stringify(payload) ?? '';
  } catch (cause) {
    const message = `The payload for "${topic}" can't be written as JSON. Publish plain data, with no cycle or BigInt.`;
    throw new BrickpipeError('BAD_ARGUMENT', message, { cause });
  }
}
