import type { Log } from '../base/logger.js';
import { Memory } from './memory.js';
import type { Lifetime, Shared, SharedEntry } from './shared.js';

export type { Lifetime };

export interface Produced<Value> {
  value: Value;
  /** The form in which the shared store gets it, if that is another. */
  stored?: unknown;
  /** When false, those waiting get the value, but it isn't stored, and a stale copy stays in place. */
  keep: boolean;
  /** In ms, for a value that was made from an earlier copy, and so must end with it. */
  age?: number;
}

export interface LookUp<Value> {
  /** The most ms to spend on asking the shared store. */
  maxWait?: number;
  /** Makes a value of its stored form. If it throws, that is a miss. */
  decode?: (stored: unknown) => Value;
}

interface Order<Value> extends LookUp<Value> {
  key: string;
  lifetime: Lifetime;
  produce: () => Promise<Produced<Value>>;
}

interface Aged<Value> {
  value: Value;
  age: number;
}

/** One value on its way. It may be joined, and may store its result, only while it is the key's current flight. */
interface Flight {
  tags: string[];
  result?: Promise<unknown>;
}

/** Immutable plain values by key: from memory, else from the shared store, else produced once for all who wait. */
export class Cache {
  readonly #memory: Memory;
  readonly #flights = new Map<string, Flight>();
  readonly #maxBytes: number;
  readonly #log: Log;
  #shared: Shared | undefined;
  #warnedOfSize = false;

  constructor(maxBytes: number, log: Log) {
    this.#memory = new Memory(maxBytes);
    this.#maxBytes = maxBytes;
    this.#log = log;
  }

  shareThrough(shared: Shared): void {
    this.#shared = shared;
  }

  /** The value, if memory has a fresh copy. */
  peek<Value>(key: string): Value | undefined {
    const entry = this.#memory.get(key);
    return entry !== undefined && performance.now() < entry.freshUntil ? (entry.value as Value) : undefined;
  }

  /** The value, if memory has a copy that may still be served. */
  peekStale<Value>(key: string): Value | undefined {
    const entry = this.#memory.get(key);
    return entry !== undefined && performance.now() < entry.usableUntil ? (entry.value as Value) : undefined;
  }

  /** A fresh copy to make another value from. Memory may not have heard of an invalidation, so the store is asked. */
  async copyOf<Value>(
    key: string,
    lifetime: Lifetime,
    { maxWait, decode }: LookUp<Value>,
  ): Promise<Aged<Value> | undefined> {
    const entry = this.#memory.get(key);
    const own = entry && { value: entry.value as Value, age: performance.now() - entry.madeAt };
    const copy = this.#shared ? decoded(await this.#shared.lookUp(key, lifetime, maxWait), decode) : own;
    return copy && copy.age < lifetime.ttl ? copy : undefined;
  }

  /** A stale copy comes back at once, while one refresh runs behind it. */
  get<Value>(
    key: string,
    lifetime: Lifetime,
    produce: () => Promise<Produced<Value>>,
    lookUp: LookUp<Value> = {},
  ): Value | Promise<Value> {
    const order = { key, lifetime, produce, ...lookUp };
    const entry = this.#memory.get(key);
    const now = performance.now();
    if (entry === undefined || now >= entry.usableUntil) return this.#join(order, { acceptStale: true });
    if (now >= entry.freshUntil) this.#refresh(order);
    return entry.value as Value;
  }

  /** Takes effect in this process before it returns, and resolves once the shared store has it too. */
  async invalidate(tag: string): Promise<void> {
    this.forget(tag);
    await this.#shared?.invalidate(tag);
  }

  /** Drops what this process holds under a tag, and disowns what it is fetching under it. */
  forget(tag: string): void {
    this.#memory.deleteTagged(tag);
    for (const [key, flight] of this.#flights) if (flight.tags.includes(tag)) this.#flights.delete(key);
  }

  forgetAll(): void {
    this.#memory.clear();
    this.#flights.clear();
  }

  #refresh(order: Order<unknown>): void {
    // Reporting a failure is up to `produce`.
    if (!this.#flights.has(order.key)) this.#join(order, { acceptStale: false }).catch(() => {});
  }

  #join<Value>(order: Order<Value>, { acceptStale }: { acceptStale: boolean }): Promise<Value> {
    let flight = this.#flights.get(order.key);
    if (flight?.result === undefined) {
      flight = { tags: order.lifetime.tags };
      this.#flights.set(order.key, flight);
      flight.result = this.#fly(flight, order, acceptStale);
    }
    return flight.result as Promise<Value>;
  }

  async #fly<Value>(flight: Flight, order: Order<Value>, acceptStale: boolean): Promise<Value> {
    const { key, lifetime } = order;
    const land = (): boolean => this.#flights.get(key) === flight && this.#flights.delete(key);
    try {
      const entry = this.#shared && (await this.#shared.lookUp(key, lifetime, order.maxWait));
      const copy = decoded(entry, order.decode);
      if (copy && (acceptStale || copy.age < lifetime.ttl)) {
        if (land()) {
          this.#remember(order, copy.value, copy.age);
          if (copy.age >= lifetime.ttl) this.#refresh(order);
        }
        return copy.value;
      }
      const { value, stored = value, keep, age = 0 } = await order.produce();
      if (land() && keep && this.#remember(order, value, age)) entry?.fill(stored, age);
      return value;
    } finally {
      land();
    }
  }

  #remember({ key, lifetime: { ttl, stale, tags } }: Order<unknown>, value: unknown, age: number): boolean {
    const madeAt = performance.now() - age;
    const freshUntil = madeAt + ttl;
    if (this.#memory.set(key, { value, tags, madeAt, freshUntil, usableUntil: freshUntil + stale })) return true;
    if (!this.#warnedOfSize) {
      this.#warnedOfSize = true;
      this.#log.warn(
        `The cache entry ${key.slice(0, 100)} is larger than the whole cache (${this.#maxBytes} bytes), ` +
          'so it is served but not stored. Cache less, or raise limits.cache.',
      );
    }
    return false;
  }
}

function decoded<Value>(
  entry: SharedEntry | undefined,
  decode = (stored: unknown) => stored as Value,
): Aged<Value> | undefined {
  try {
    return entry?.copy && { value: decode(entry.copy.value), age: entry.copy.age };
  } catch {
    return undefined;
  }
}
