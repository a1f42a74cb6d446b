// Things that are kept under a key, and made when they are first needed.
type AnyMap<Key, Value> = Pick<Map<Key, Value>, 'has' | 'get'> & { set(key: Key, value: Value): unknown };

export function obtain<Key, Value>(map: AnyMap<Key, Value>, key: Key, make: (key: Key) => NoInfer<Value>): Value {
  if (!map.has(key)) map.set(key, make(key));
  return map.get(key)!;
}

export function addTo<Key, Item>(lists: Map<Key, Item[]>, key: Key, ...items: Item[]): void {
  if (!lists.get(key)?.push(...items)) lists.set(key, items);
}

/** True if the item is new there. */
export function link<Key, Item>(sets: Map<Key, Set<Item>>, key: Key, item: Item): boolean {
  const set = sets.get(key) ?? sets.set(key, new Set()).get(key)!;
  return set.size < set.add(item).size;
}

/** True if it was the last, and so the key has gone too. */
export function unlink<Key, Item>(sets: Map<Key, Set<Item>>, key: Key, item: Item): boolean {
  const set = sets.get(key);
  return set?.delete(item) === true && set.size === 0 && sets.delete(key);
}

const MOST_REMEMBERED = 1000;

/** Passes each message on the first time that it comes. `key` stands for messages that count as the same. */
export function onceEach(tell: (message: string) => void): (message: string, key?: string) => void {
  const told = new Set<string>();
  return (message, key = message) => {
    if (told.has(key) || told.size >= MOST_REMEMBERED) return;
    told.add(key);
    tell(message);
  };
}

export function lazily<Value>(make: () => Value): () => Value {
  let made: { value: Value } | undefined;
  return () => (made ??= { value: make() }).value;
}

/** Makes a value for each key when that is first asked for. If keys come from visitors, give the `most` to keep. */
export function memoized<Key, Value>(make: (key: Key) => Value, most = Infinity): (key: Key) => Value {
  const made = new Map<Key, Value>();
  return (key) => {
    const known = made.get(key);
    if (known !== undefined) return known;
    if (made.size === most) made.clear();
    return obtain(made, key, make);
  };
}

/** A kind of thing that is made on first use, once for each owner: a site's connection pool, or a page's batch. */
export interface Resource<Value, Input = void> {
  /** Lets two copies of brickpipe, which may meet in one process, share it. */
  name?: string;
  open(input: Input): Value;
  close?(value: Value): unknown;
}

/** Where a feature keeps its state, without its owner knowing of it. */
export class Resources {
  #opened: Map<unknown, { value: unknown; resource: Resource<unknown, never> }> | undefined;

  get<Value, Input>(resource: Resource<Value, Input>, input: Input): Value {
    return this.peek(resource) ?? this.set(resource, resource.open(input));
  }

  peek<Value>(resource: Resource<Value, never>): Value | undefined {
    return this.#opened?.get(resource.name ?? resource)?.value as Value | undefined;
  }

  set<Value>(resource: Resource<Value, never>, value: Value): Value {
    (this.#opened ??= new Map()).set(resource.name ?? resource, { value, resource });
    return value;
  }

  async close(): Promise<void> {
    const opened = [...(this.#opened?.values() ?? [])];
    this.#opened = undefined;
    await Promise.all(opened.map(({ resource, value }) => resource.close?.(value)));
  }
}
