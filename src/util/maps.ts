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
