import { hash, randomUUID } from 'node:crypto';
import { attempt } from '../../util/errors.js';
import type { Lifetime, Message, SharedEntry } from '../store/store.js';
import type { Connection } from './connection.js';

/** Part of every key, channel and message. Releases that share it share their tags and messages. */
const VERSION = 1;

/** Every entry has the tag `everything`, and the key `nothing` never exists. */
export type Names = Record<'entry' | 'tag' | 'channel', (name: string) => string> & {
  everything: string;
  nothing: string;
};

export function namesUnder(prefix: string, channelPrefix = prefix): Names {
  const base = `${prefix}:v${VERSION}`;
  // As JSON, since UTF-8 would make all unpaired surrogates alike.
  const digest = (text: string): string => hash('sha256', JSON.stringify(text));
  return {
    entry: (key) => `${base}:entry:${digest(key)}`,
    tag: (tag) => `${base}:tag:${digest(tag)}`,
    everything: `${base}:everything`,
    nothing: `${base}:nothing`,
    // Unlike keys, channels are common to a server's databases. In a cluster, `scope` is a primary's run.
    channel: (scope) => `${channelPrefix}:v${VERSION}:messages:${scope}`,
  };
}

/** KEYS: for each message, the key to delete first. ARGV: the channel, then the messages. */
const DELETE_AND_PUBLISH = `for i = 1, #KEYS do
  redis.call('del', KEYS[i])
  redis.call('publish', ARGV[1], ARGV[i + 1])
end`;

export function deleteAndPublish({ names, sharded, send }: Connection, from: string, all: Message[]): Promise<unknown> {
  // A replica would take a bare PUBLISH and tell no one else. It refuses to delete, even a key that isn't there.
  const fixedKeys = { publish: names.nothing, 'invalidate-all': names.everything };
  const keyOf = (one: Message): string => (one.type === 'invalidate' ? names.tag(one.tag) : fixedKeys[one.type]);
  function sendTogether(messages: Message[]): Promise<unknown> {
    const keys = messages.map(keyOf);
    const texts = messages.map((message) => JSON.stringify({ v: VERSION, from, ...message }));
    return send(keys[0]!, (redis, channel) => redis.eval(DELETE_AND_PUBLISH, keys.length, ...keys, channel, ...texts));
  }
  return sharded ? Promise.all(all.map((message) => sendTogether([message]))) : sendTogether(all);
}

export function readMessage(text: string): (Message & { from: unknown }) | undefined {
  const { v, from, type, tag, topic, json } = attempt(() => JSON.parse(text) as Record<string, unknown>) ?? {};
  if (v !== VERSION) return undefined;
  if (type === 'invalidate-all') return { from, type };
  if (type === 'invalidate' && typeof tag === 'string') return { from, type, tag };
  if (type !== 'publish' || typeof topic !== 'string' || typeof json !== 'string') return undefined;
  return json === '' || attempt(() => JSON.parse(json)) !== undefined ? { from, type, topic, json } : undefined;
}

/*
 * Each tag is a key that holds a random token, and invalidating the tag deletes that key. An entry is stamped with
 * the tokens that its tags had before its value was fetched, and counts only while they still have them. So a tag
 * that is lost in any way (invalidated, expired, evicted) can only cause a miss, and no two steps need be atomic.
 */

/** Stands in for `Infinity`, as Redis wants whole numbers. */
const TEN_YEARS_MS = 10 * 365 * 24 * 60 * 60 * 1000;
/** How long a look-up keeps its tags alive, and so the longest fetch whose result is sure to be shared. */
const HOLD_TAGS_MS = 120_000;

/** ARGV: a new token, then for each key the ms that it must last. A key that must last is given the token if it is gone. */
const READ = `local found = {}
for i, key in ipairs(KEYS) do
  local value, left, ms = redis.call('mget', key)[1], redis.call('pttl', key), ARGV[i + 1]
  if ms ~= '0' and not value then
    value = ARGV[1]
    redis.call('set', key, value, 'px', ms)
  elseif ms ~= '0' and left < tonumber(ms) then
    redis.call('pexpire', key, ms)
  end
  found[i] = { value or '', left }
end
return found`;

type Found = [value: Buffer, msLeft: number];

/** Reads each key, and has it last for its ms at least. A cluster is asked for each separately. */
async function read({ send, sharded }: Connection, keys: string[], ms: number[]): Promise<Found[]> {
  const token = randomUUID();
  const ask = (some: string[], times: number[]): Promise<Found[]> =>
    send(some[0]!, (redis) => redis.callBuffer('eval', [READ, some.length, ...some, token, ...times]) as never);
  if (!sharded) return ask(keys, ms);
  return (await Promise.all(keys.map((key, index) => ask([key], [ms[index]!])))).flat();
}

const tokensIn = (found: Found[]): string => found.map(([token]) => token).join();

const wholeMs = (ms: number): number => Math.min(Math.ceil(ms), TEN_YEARS_MS);

/** An entry's first line. The extra tags were named during the fetch. */
type Head = [stamp: string, extraTokens: string, ...extraTags: string[]];

/** Reads an entry, and notes the state of its tags for a later `fill`, whose failure goes to `report`. */
export async function lookUp(
  connection: Connection,
  key: string,
  lifetime: Lifetime,
  report: (error: unknown) => void,
): Promise<SharedEntry> {
  const { names, runId = 'unknown' } = connection;
  const life = Math.max(1, wholeMs(lifetime.ttl) + wholeMs(lifetime.stale));
  const entryKey = names.entry(key);
  const tagKeys = [names.everything, ...lifetime.tags.map(names.tag)];
  const found = await read(connection, [entryKey, ...tagKeys], [0, ...tagKeys.map(() => HOLD_TAGS_MS)]);
  const [stored, msLeft] = found.shift()!;
  const tokens = tokensIn(found);
  const stamp = `${runId} ${life} ${tokens}`;

  /** The tokens of some tags, by their keys. They then last for `ms` at least. */
  async function hold(keys: string[], ms: number): Promise<string> {
    return keys.length === 0 ? '' : tokensIn(await read(connection, keys, Array<number>(keys.length).fill(ms)));
  }

  async function readCopy(): Promise<SharedEntry['copy']> {
    const end = msLeft > 0 ? stored.indexOf('\n') : -1;
    const head = end > 0 ? attempt(() => [...JSON.parse(stored.toString('utf8', 0, end))] as Head) : undefined;
    const [itsStamp, extraTokens, ...tags] = head ?? [];
    if (itsStamp !== stamp || extraTokens !== (await hold(tags.map(names.tag), 0))) return undefined;
    // By the server's clock, so that the machines' own clocks need not agree.
    return { bytes: stored.subarray(end + 1), tags, age: Math.max(0, life - msLeft) };
  }

  async function fill(bytes: Buffer, allTags: readonly string[], isOutdated: () => boolean): Promise<boolean> {
    const stamped = new Set(lifetime.tags);
    const tags = [...new Set(allTags)].filter((tag) => !stamped.has(tag));
    const head: Head = [stamp, '', ...tags];
    if (tags.length > 0) {
      // These had no tokens noted before the fetch. An invalidation from now on deletes the token that is taken here.
      // An earlier one left only its message, which has been heard once the connection has caught up.
      head[1] = await hold(tags.map(names.tag), life + HOLD_TAGS_MS);
      await connection.catchUp();
      if (isOutdated()) return false;
    }
    const entry = Buffer.concat([Buffer.from(`${JSON.stringify(head)}\n`), bytes]);
    const written = connection.send(entryKey, (redis) => redis.set(entryKey, entry, 'PX', life));
    const [now] = await Promise.all([hold(tagKeys, life), written]);
    return now === tokens;
  }

  return { copy: await readCopy(), fill: (...given) => fill(...given).catch((error) => (report(error), false)) };
}
