import { deserialize, serialize } from 'node:v8';
import { onTestFinished } from 'vitest';
import { openStore } from '../../../dist/cache/store/store.js';

export const MINUTE = 60_000;

/** What one site holds of a store, with short ways to read through its cache. */
export async function open(store, { cacheBytes = 1_000_000 } = {}) {
  const logs = [];
  const record = (message) => logs.push(message);
  const opened = await openStore(store, {
    cacheBytes,
    log: { warn: record, error: record },
    fingerprint: async () => 'code',
  });
  onTestFinished(() => opened.close());

  /** The cached value, or else `value`: which may be a function that makes it, and is given the way to name tags. */
  function get(key, value, { keep = true, ...lifetime } = {}) {
    const itemOf = (own, bytes) => ({ key, value: own, byteSize: bytes.length, freshUntil: 0 });
    async function produce(tell) {
      const made = await (typeof value === 'function' ? value({ tell }) : value);
      const bytes = serialize(made);
      return { item: itemOf(made, bytes), bytes, keep };
    }
    const decode = (bytes) => itemOf(deserialize(bytes), bytes);
    const found = opened.cache.get({ key, ttl: MINUTE, stale: 0, tags: [], ...lifetime, produce, decode });
    return found instanceof Promise ? found.then((item) => item.value) : found.value;
  }
  const peek = (key) => opened.cache.peek(key)?.value;
  return { ...opened, logs, get, peek };
}

/** A fetch that the test ends: `started` resolves when it is called, and `finish(value)` answers it. */
export function heldFetch() {
  const held = {};
  const result = new Promise((resolve) => (held.finish = resolve));
  held.started = new Promise((resolve) => {
    held.fetch = () => {
      resolve();
      return result;
    };
  });
  return held;
}
