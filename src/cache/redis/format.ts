import { hash } from 'node:crypto';
import { attempt } from '../../util/errors.js';
import type { Message } from '../store/store.js';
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
  const keyOf = (message: Message): string =>
    message.type === 'invalidate'
      ? names.tag(message.tag)
      : message.type === 'publish'
        ? names.nothing
        : names.everything;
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
