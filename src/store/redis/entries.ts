import { randomUUID } from 'node:crypto';
import { serialize } from 'node:v8';
import type { Lifetime, SharedEntry } from '../shared.js';
import type { Connection } from './connection.js';
import { type Names, readValue, writeValue } from './format.js';
import { FILL, LOOK_UP } from './scripts.js';

/** How long a look-up keeps its tags alive, and so the longest fetch whose result is sure to be shared. */
const HOLD_TAGS_MS = 120_000;
/** Stands in for `Infinity`, as Redis wants whole numbers. */
const TEN_YEARS_MS = 10 * 365 * 24 * 60 * 60 * 1000;
/** Bricks' data comes as bytes from `v8.serialize`, which a Node with an older format would fail on. */
const V8_FORMAT = serialize(null)[1];

type Reply = [stamp: string, text?: string, msLeft?: number];

/** Reads an entry, and notes the state of its tags for a later `fill`, whose failure goes to `report`. */
export async function lookUp(
  connection: Connection,
  names: Names,
  key: string,
  lifetime: Lifetime,
  report: (error: unknown) => void,
): Promise<SharedEntry> {
  const keys = [names.entry(key), names.everything, ...lifetime.tags.map(names.tag)];
  const life = Math.max(1, wholeMs(lifetime.ttl) + wholeMs(lifetime.stale));
  const scope = `${connection.runId} ${V8_FORMAT} ${life}`;
  const run = (script: string, ...args: (string | number)[]): Promise<unknown> =>
    connection.send((redis) => redis.call('eval', [script, keys.length, ...keys, scope, ...args]));

  const [stamp, text, msLeft = 0] = (await run(LOOK_UP, randomUUID(), HOLD_TAGS_MS)) as Reply;
  const found = text !== undefined && msLeft > 0 ? readValue(text) : undefined;
  const store = async (value: unknown, age: number): Promise<unknown> =>
    run(FILL, stamp, writeValue(value), Math.max(1, life - Math.ceil(age)));
  return {
    // By the server's clock, so that the machines' own clocks need not agree.
    copy: found && { value: found.value, age: Math.max(0, life - msLeft) },
    fill: (value, age) => void store(value, age).catch(report),
  };
}

function wholeMs(ms: number): number {
  return Math.min(Math.ceil(ms), TEN_YEARS_MS);
}
