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
    if (known !== undefined || made.has(key)) return known!;
    if (made.size === most) made.clear();
    return made.set(key, make(key)).get(key)!;
  };
}
