import { randomUUID } from 'node:crypto';
import type { Connection } from './connection.js';
import { FILL, HOLD, KEEP, LOOK_UP, READ } from './scripts.js';

/** How long a look-up keeps its tags alive, and so the longest fetch whose result is sure to be shared. */
const HOLD_TAGS_MS = 120_000;

/** The keys of some tags, and the token that each had. */
export interface Tokens {
  keys: string[];
  tokens: string[];
}

/** The stamp that an entry must have now, and the entry if it has it. */
type Found = [stamp: string, text?: string, msLeft?: number];

/** Steps that span several keys. One server runs each as one script. A cluster is asked for each key separately. */
export class Keyspace {
  readonly #connection: Connection;

  constructor(connection: Connection) {
    this.#connection = connection;
  }

  async read(entry: string, tags: string[], scope: string): Promise<Found> {
    if (!this.#connection.sharded) return this.#run(LOOK_UP, [entry, ...tags], [randomUUID(), HOLD_TAGS_MS, scope]);
    const [tokens, [text, msLeft]] = await Promise.all([this.hold(tags), this.#run<[string, number]>(READ, [entry])]);
    const stamp = [scope, ...tokens].join(' ');
    return text.startsWith(`${stamp}\n`) ? [stamp, text.slice(stamp.length + 1), msLeft] : [stamp];
  }

  /** The tags' tokens. A tag that has none is given one. */
  async hold(tags: string[]): Promise<string[]> {
    const args = [randomUUID(), HOLD_TAGS_MS];
    const groups = this.#connection.sharded ? tags.map((tag) => [tag]) : [tags];
    return (await Promise.all(groups.map((keys) => this.#run<string[]>(HOLD, keys, args)))).flat();
  }

  /** Whether the tags still have these tokens. If so, they last for `ms` at least. */
  async keep({ keys, tokens }: Tokens, ms = 0): Promise<boolean> {
    const kept = this.#connection.sharded
      ? keys.map((key, index) => this.#run(KEEP, [key], [ms, tokens[index]!]))
      : [this.#run(KEEP, keys, [ms, ...tokens])];
    return (await Promise.all(kept)).every(Boolean);
  }

  /** Stores an entry if its tags still have these tokens, and tells whether it did. */
  async write(entry: string, text: string, ms: number, tags: Tokens): Promise<boolean> {
    if (!this.#connection.sharded)
      return Boolean(await this.#run(FILL, [...tags.keys, entry], [ms, ...tags.tokens, text]));
    // An invalidation may fall between the two steps. The entry then names a token that is gone, and never counts.
    if (!(await this.keep(tags, ms))) return false;
    await this.#connection.send(entry, (redis) => redis.set(entry, text, 'PX', ms));
    return true;
  }

  #run<Reply>(script: string, keys: string[], args: (string | number)[] = []): Promise<Reply> {
    const words = [script, keys.length, ...keys, ...args];
    return this.#connection.send(keys[0]!, (redis) => redis.call('eval', words) as Promise<Reply>);
  }
}
