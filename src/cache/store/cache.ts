import { attempt } from '../../util/errors.js';
import type { Log } from '../../util/logger.js';
import { onceEach } from '../../util/maps.js';
import { allIn, merged, type Tags } from '../../handlers/tags.js';
import type { Copy } from '../copy.js';
import { Memory } from './memory.js';
import { RecentInvalidations } from './recent-invalidations.js';
import type { Lifetime, Shared, SharedEntry } from './store.js';

/** The most tags that an item may gather while it is fetched. Reading it from a shared store checks each one. */
const MAX_TAGS = 10_000;

type Tell = (tags: Tags) => void;

export interface Order extends Lifetime {
  key: string;
  /** A fresh copy that the shared store has under this key will do too. */
  orKey?: string;
  /** Fetches an item, and tells each tag that it learns of on the way. */
  produce(tell: Tell): Promise<Produced>;
  /** Makes one of the shared store's bytes, and of the tags that were told while it was fetched. */
  decode(bytes: Buffer, tags: Tags): Copy;
}

export interface Produced {
  item: Copy;
  bytes: Buffer;
  /** When false, those waiting get the item, but it isn't stored, and a stale copy stays in place. */
  keep: boolean;
  /** It is for its own caller alone: it isn't stored, it ends a stale copy, and the others who wait each produce theirs. */
  private?: boolean;
  isLocal?: boolean;
  /** For one that is made from another copy, and ends with it. It isn't shared, since that one may be out of date. */
  freshUntil?: number;
}

/** One item on its way. It may be joined, and may store its result, only while it is its key's current flight. */
interface Flight {
  /** The moment, among invalidations, at which it began. */
  began: number;
  tags: Set<Tags>;
  result?: Promise<Produced>;
  /** True as soon as it tells a tag that was invalidated after it began, or else false when it ends. */
  provesOutdated: Promise<boolean>;
}

/** Items by key: from memory, else from the shared store, else produced once for all who wait. */
export class Cache {
  /** On the clock of `performance.now()`. */
  readonly openedAt: number = performance.now();
  readonly invalidations: RecentInvalidations = new RecentInvalidations();
  shared: Shared | undefined;
  readonly #memory: Memory;
  readonly #flights = new Map<string, Flight>();
  readonly #listeners = new Set<(tag: string | undefined) => void>();
  readonly #warn: (message: string, key: string) => void;

  constructor(maxBytes: number, log: Log) {
    this.#memory = new Memory(maxBytes);
    this.#warn = onceEach((message) => log.warn(message));
  }

  /** With `stale`, it takes one that has been stale for less than that many ms. */
  peek(key: string, stale = 0): Copy | undefined {
    const item = this.#memory.get(key)?.item;
    return item && performance.now() < item.freshUntil + stale ? item : undefined;
  }

  measureAgain(item: Copy): void {
    const entry = this.#memory.get(item.key);
    if (entry?.item === item) this.#keep(item, entry.tags, item.freshUntil);
  }

  /** A stale copy comes back at once, while one refresh runs behind it. */
  get(order: Order, askedAt: number = this.invalidations.now): Copy | Promise<Copy> {
    const item = this.peek(order.key, order.stale);
    if (item) this.#refreshIfStale(order, item.freshUntil);
    return item ?? this.#join(order, askedAt);
  }

  /** Takes effect in this process before it returns, and resolves once the shared store has it too. */
  async invalidate(tag: string): Promise<void> {
    this.forget(tag);
    try {
      if (this.shared) await this.shared.send({ type: 'invalidate', tag });
    } finally {
      // No sooner, or a listener could send someone to another process, to be given the old copy from the store.
      for (const listener of this.#listeners) listener(tag);
    }
  }

  /** Takes in an invalidation that the shared store has already. */
  heard(tag: string | undefined): void {
    this.forget(tag);
    for (const listener of this.#listeners) listener(tag);
  }

  /** Hears of every process's invalidations, once neither memory nor the store has the old copies. Returns what ends it. */
  onInvalidate(listener: (tag: string | undefined) => void): () => void {
    this.#listeners.add(listener);
    return () => void this.#listeners.delete(listener);
  }

  /** Resolves once memory holds nothing that any process had invalidated by now. False if the store couldn't say. */
  async catchUp(): Promise<boolean> {
    return this.shared?.catchUp() ?? true;
  }

  /** Drops what this process holds under a tag, or with no tag all of it, and disowns what it is fetching. */
  forget(tag?: string): void {
    this.invalidations.add(tag);
    this.#memory.deleteTagged(tag);
  }

  #isOutdated({ began, tags }: Flight): boolean {
    return [...tags].some((list) => this.invalidations.since(began, list));
  }

  #refreshIfStale(order: Order, freshUntil: number): void {
    // Reporting a failure is up to `produce`.
    if (freshUntil <= performance.now() && !this.#flights.has(order.key)) this.renew(order, order.ttl).catch(() => {});
  }

  async #join(order: Order, askedAt: number): Promise<Copy> {
    const flight = this.#flights.get(order.key);
    if (!flight?.result || (flight.began < askedAt && this.#isOutdated(flight))) return this.renew(order, Infinity);
    // Something was invalidated since it began, and it may yet tell that tag. The next flight is late enough.
    if (flight.began < askedAt && (await flight.provesOutdated)) return this.get(order, askedAt);
    const produced = await flight.result;
    return (produced.private ? await order.produce(() => {}) : produced).item;
  }

  /** Takes the shared store's copy if that is younger than `maxAge`. Until it succeeds, others get the copy that there is. */
  async renew(order: Order, maxAge = 0): Promise<Copy> {
    const { key } = order;
    let decide!: (isOutdated: boolean) => void;
    const provesOutdated = new Promise<boolean>((resolve) => (decide = resolve));
    const flight: Flight = { began: this.invalidations.now, tags: new Set([order.tags]), provesOutdated };
    const land = (): boolean => this.#flights.get(key) === flight && this.#flights.delete(key);

    const tell = (tags: Tags): void => {
      flight.tags.add(tags);
      if (this.invalidations.since(flight.began, tags)) decide(true);
    };
    const fly = async (): Promise<Produced> => {
      const entry = this.shared && (await this.shared.lookUp(key, order));
      const taken = entry && maxAge > 0 ? await this.#take(order, entry, maxAge, tell) : undefined;
      const produced = taken ?? (await order.produce(tell));
      if (!land() || this.#isOutdated(flight)) return produced;
      const tags = merged(flight.tags);
      if (this.#remember(order, produced, tags) && produced.freshUntil === undefined && !produced.isLocal)
        void entry?.fill(produced.bytes, allIn(tags), () => this.#isOutdated(flight));
      if (taken) this.#refreshIfStale(order, taken.freshUntil!);
      return produced;
    };

    this.#flights.set(key, flight);
    try {
      return (await (flight.result = fly())).item;
    } finally {
      land();
      decide(false);
    }
  }

  async #take(order: Order, entry: SharedEntry, maxAge: number, tell: Tell): Promise<Produced | undefined> {
    const { orKey, ttl, decode } = order;
    const younger = (most: number, { copy }: Partial<SharedEntry> = {}) => (copy && copy.age < most ? copy : undefined);
    const copy = younger(maxAge, entry) ?? (orKey && younger(ttl, await this.shared!.lookUp(orKey, order)));
    if (!copy) return undefined;
    const { bytes, tags, age } = copy;
    tell(tags);
    return attempt(() => ({ item: decode(bytes, tags), bytes, keep: true, freshUntil: performance.now() - age + ttl }));
  }

  #remember({ key, ttl, tags: declared }: Order, produced: Produced, tags: Tags[]): boolean {
    if (produced.private) this.#memory.delete(key);
    if (produced.private || !produced.keep) return false;
    const most = MAX_TAGS + declared.length;
    if (tags.reduce((count, { length }) => count + length, 0) > most && allIn(tags).length > most)
      return this.#refuse(key, `has more than ${MAX_TAGS} tags`, 'Give it one tag for the whole list.');
    return this.#keep(produced.item, tags, produced.freshUntil ?? performance.now() + ttl);
  }

  #keep(item: Copy, tags: readonly Tags[], freshUntil: number): boolean {
    if (this.#memory.set(item, tags, freshUntil)) return true;
    const fault = `is larger than the whole cache (${this.#memory.maxBytes} bytes)`;
    return this.#refuse(item.key, fault, 'Cache less, or raise limits.cache.');
  }

  #refuse(key: string, fault: string, advice: string): false {
    this.#memory.delete(key);
    this.#warn(`The cache entry ${key.slice(0, 100)} ${fault}, so it is served but not stored. ${advice}`, fault);
    return false;
  }
}
