import fc from 'fast-check';
import { afterEach, beforeEach, describe, expect, it, vi } from 'vitest';
import { heldFetch, open } from './open.js';

const settle = () => new Promise(setImmediate);

describe('the memory cache', () => {
  beforeEach(() => void vi.useFakeTimers({ toFake: ['performance'] }));
  afterEach(() => void vi.useRealTimers());

  it('hands back the same object, synchronously, until its ttl ends', async () => {
    const { get, peek } = await open();
    const value = { html: 'old' };
    expect(peek('a')).toBeUndefined();
    await get('a', value, { ttl: 100 });
    vi.advanceTimersByTime(99);
    expect(peek('a')).toBe(value);
    expect(get('a', 'new')).toBe(value);
    vi.advanceTimersByTime(1);
    expect(peek('a')).toBeUndefined();
    expect(await get('a', 'new')).toBe('new');
  });

  it('fetches once for 1,000 concurrent misses', async () => {
    const { get } = await open();
    const fetch = vi.fn(() => 'value');
    const values = await Promise.all(Array.from({ length: 1000 }, () => get('a', fetch)));
    expect(new Set(values)).toEqual(new Set(['value']));
    expect(fetch).toHaveBeenCalledOnce();
  });

  it('stores neither a failure nor a value that is not to be kept', async () => {
    const { get } = await open();
    await expect(get('a', () => Promise.reject(new Error('down')))).rejects.toThrow('down');
    expect(await get('a', 'partial', { keep: false })).toBe('partial');
    expect(await get('a', 'whole')).toBe('whole');
  });

  it('serves a stale copy at once, with one refresh behind it', async () => {
    const { get } = await open();
    const lifetime = { ttl: 100, stale: 100 };
    await get('a', 'old', lifetime);
    vi.advanceTimersByTime(150);
    const refresh = vi.fn(() => 'new');
    expect([get('a', refresh, lifetime), get('a', refresh, lifetime)]).toEqual(['old', 'old']);
    await settle();
    expect(get('a', refresh, lifetime)).toBe('new');
    expect(refresh).toHaveBeenCalledOnce();
  });

  it('keeps the stale copy through failed refreshes, but not past its time', async () => {
    const { get } = await open();
    const fail = () => Promise.reject(new Error('down'));
    const lifetime = { ttl: 100, stale: 100 };
    await get('a', 'old', lifetime);
    vi.advanceTimersByTime(150);
    expect(get('a', fail, lifetime)).toBe('old');
    await settle();
    expect(get('a', 'partial', { ...lifetime, keep: false })).toBe('old');
    await settle();
    expect(get('a', fail, lifetime)).toBe('old');
    await settle();
    vi.advanceTimersByTime(50);
    await expect(get('a', fail, lifetime)).rejects.toThrow('down');
  });

  it('invalidates the entries that have the tag now, and no others', async () => {
    const { get, peek, cache } = await open();
    await get('a', 'a', { tags: ['x', 'y'] });
    await get('b', 'b', { tags: ['y'] });
    await get('c', 'retagged', { tags: ['y'], ttl: 1 });
    vi.advanceTimersByTime(1);
    await get('c', 'c', { tags: ['x'] });
    await cache.invalidate('y');
    expect(['a', 'b', 'c'].map((key) => peek(key))).toEqual([undefined, undefined, 'c']);
  });

  it('neither joins nor stores a fetch that began before an invalidation', async () => {
    const { get, peek, cache } = await open();
    const old = heldFetch();
    const early = get('a', old.fetch, { tags: ['x'] });
    await cache.invalidate('x');
    expect(await get('a', 'new', { tags: ['x'] })).toBe('new');
    old.finish('old');
    expect(await early).toBe('old');
    expect(peek('a')).toBe('new');
  });

  it('never gives a caller data from before the last invalidation, in any order of events', async () => {
    const step = fc.tuple(fc.constantFrom('get', 'get', 'finish', 'invalidate', 'wait'), fc.nat(2));
    const property = fc.asyncProperty(fc.array(step, { maxLength: 40, size: 'max' }), async (steps) => {
      const { get, cache } = await open();
      const fetches = [];
      const behind = [];
      let version = 0;
      const fetch = (_tags, seen = version) => new Promise((resolve) => fetches.push(() => resolve(seen)));
      async function read(key, least = version) {
        return least - (await get(key, fetch, { tags: ['x'], ttl: 2, stale: 2 }));
      }
      for (const [action, n] of steps) {
        if (action === 'get') behind.push(read(`key ${n % 2}`));
        if (action === 'finish') fetches.splice(n % (fetches.length || 1), 1)[0]?.();
        if (action === 'wait') vi.advanceTimersByTime(n + 1);
        if (action === 'invalidate') {
          version++;
          await cache.invalidate('x');
        }
        await settle();
      }
      for (const finish of fetches) finish();
      expect(Math.max(0, ...(await Promise.all(behind)))).toBe(0);
    });
    await fc.assert(property, { seed: 1, numRuns: 300 });
  });

  it.each([
    ['text', (text) => [{ html: text }]],
    ['bytes', (text) => [[Buffer.from(text)]]],
    ['tags', (text) => ['small', { tags: [text] }]],
  ])('counts %s towards its bound, and drops the least recently used', async (_name, entryOf) => {
    const { get, peek } = await open(undefined, { cacheBytes: 25_000 });
    const put = (key) => get(key, ...entryOf(key.repeat(10_000)));
    await put('a');
    await put('b');
    peek('a');
    await put('c');
    expect(['a', 'b', 'c'].filter((key) => peek(key))).toEqual(['a', 'c']);
  });

  it('drops a stale copy whose refresh is above the bound', async () => {
    const { get } = await open(undefined, { cacheBytes: 5000 });
    const lifetime = { ttl: 100, stale: 1000 };
    await get('a', 'old', lifetime);
    vi.advanceTimersByTime(100);
    expect(get('a', 'x'.repeat(6000), lifetime)).toBe('old');
    await settle();
    expect(await get('a', 'new', lifetime)).toBe('new');
  });

  it('serves a value above the bound without storing it, and warns once', async () => {
    const { get, peek, logs } = await open(undefined, { cacheBytes: 5000 });
    await get('small', 'small');
    for (const key of ['a', 'b']) expect(await get(key, 'x'.repeat(6000))).toHaveLength(6000);
    expect([peek('a'), peek('small')]).toEqual([undefined, 'small']);
    expect(logs).toEqual([expect.stringContaining('limits.cache')]);
  });
});
