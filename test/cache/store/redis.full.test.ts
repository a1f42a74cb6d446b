import { hash } from 'node:crypto';
import { serialize } from 'node:v8';
import { redisStore } from 'brickpipe/redis';
import fc from 'fast-check';
import { describe, expect, it, vi } from 'vitest';
import { isStore } from '../../../dist/cache/store/store.js';
import { eventually } from '../../support/cli.js';
import { describeWithRedis, freePort, startRedis, startRelay } from '../../support/redis.js';
import { makeSite } from '../../support/site.js';
import { heldFetch, open } from './open.js';
import { inStep, keyOf, tagged, unreachable } from './sides.js';

async function openPair(options) {
  const redis = await startRedis(options);
  const store = redisStore(redis.url);
  return { redis, store, a: await open(store), b: await open(store) };
}

/** Puts 'old' in Redis, and in the memory of each side. */
async function prime(...sides) {
  for (const side of sides) {
    await side.get('page', side === sides[0] ? 'old' : 'unshared', tagged);
    expect(side.peek('page')).toBe('old');
    await inStep(side);
  }
}

describe('redisStore', () => {
  it.each([6379, 'localhost:6379', 'http://:hunter2@localhost', 'redis://:12/hunter2@localhost'])(
    'refuses the URL %s without quoting it',
    (url) => expect(() => redisStore(url)).toThrow(/^redisStore\(\) needs a URL like (?!.*hunter2)/),
  );

  it.each([undefined, ''])('with the URL %j can be made, and stops the start', async (url) => {
    const store = redisStore(url);
    await expect(makeSite({}, { store })).rejects.toThrow('redisStore() was given no URL. If it comes from an env');
  });

  it('refuses a mistaken option', () => {
    expect(() => redisStore('redis://127.0.0.1', { prefx: 'a' })).toThrow('Did you mean "prefix"?');
    expect(() => redisStore('redis://127.0.0.1', { prefix: '' })).toThrow('"prefix" must be a string');
  });

  it('is known by its shape', () => {
    expect([{ ...redisStore('redis://127.0.0.1') }, {}, null, 'redis://'].filter(isStore)).toHaveLength(1);
  });

  it('opens and caches alone when there is no Redis, and says what closing loses', async () => {
    const { get, cache, logs, close } = await open(redisStore(`redis://127.0.0.1:${await freePort()}`));
    expect([await get('page', 'old', tagged), await get('page', 'new', tagged)]).toEqual(['old', 'old']);
    await expect(cache.invalidate('x')).rejects.toMatchObject(unreachable);
    expect(await get('page', 'new', tagged)).toBe('new');
    await close();
    expect(logs).toEqual([expect.stringContaining('ECONNREFUSED'), expect.stringContaining('never got')]);
  });
});

describeWithRedis('a shared store', () => {
  it('carries any plain value unchanged', async () => {
    const { a, b } = await openPair();
    const leaves = [fc.string({ unit: 'binary' }), fc.double(), fc.boolean(), fc.uint8Array().map(Buffer.from)];
    const odd = fc.constantFrom(undefined, null, -0, NaN, '\uD800', ['list'], JSON.parse('{"__proto__":{"a":1}}'));
    const values = fc.sample(fc.anything({ values: [...leaves, odd] }), { seed: 1, numRuns: 300 });
    await a.get('values', values);
    await inStep(a);
    expect(await b.get('values', 'unshared')).toEqual(values);
  });

  it('keeps prefixes and databases apart', async () => {
    const { redis, a, b } = await openPair();
    const others = [await open(redisStore(redis.url, { prefix: 'other' })), await open(redisStore(`${redis.url}/1`))];
    const listener = vi.fn();
    await prime(a);
    for (const other of others) {
      other.topics.subscribe('news', listener);
      expect(await other.get('page', 'own', tagged)).toBe('own');
    }
    await a.topics.publish('news');
    await a.cache.invalidate('x');
    await inStep(a, b);
    expect(others.map((other) => other.peek('page'))).toEqual(['own', 'own']);
    expect(listener).not.toHaveBeenCalled();
  });

  it('delivers each message once and in order, here and there', async () => {
    const { a, b } = await openPair();
    const heard = [[], []];
    [a, b].forEach((side, index) => side.topics.subscribe('news', (payload) => heard[index].push(payload)));
    const payloads = [{ text: 'é\n"' }, undefined, null, 3];
    await Promise.all(payloads.map((payload) => a.topics.publish('news', payload)));
    await inStep(a, b);
    await inStep(b, a);
    expect(heard).toEqual([payloads, payloads]);
  });

  it("serves another's stale copy at once and refreshes it for all", async () => {
    const { a, b } = await openPair();
    const lifetime = { ttl: 50, stale: Infinity };
    await a.get('page', 'old', lifetime);
    await inStep(a);
    await new Promise((resolve) => setTimeout(resolve, 2 * lifetime.ttl));
    const refresh = heldFetch();
    expect(await b.get('page', refresh.fetch, lifetime)).toBe('old');
    await refresh.started;
    refresh.finish('new');
    await eventually(() => expect(b.get('page', heldFetch().fetch, lifetime)).toBe('new'));
  });

  it("neither joins nor stores a fetch that began before another's invalidation", async () => {
    const { store, a, b } = await openPair();
    const old = heldFetch();
    const early = b.get('page', old.fetch, tagged);
    await old.started;
    await a.cache.invalidate('x');
    await inStep(a, b);
    expect(await b.get('page', 'new', tagged)).toBe('new');
    old.finish('old');
    await early;
    await inStep(b);
    for (const side of [a, b, await open(store)]) expect(await side.get('page', 'unshared', tagged)).toBe('new');
  });

  it('refuses the old value of a fetch whose process has yet to hear of the invalidation', async () => {
    const { redis, a, b } = await openPair();
    const old = heldFetch();
    const early = b.get('page', old.fetch, tagged);
    await old.started;
    await redis.command('del', keyOf('tag', 'x'));
    old.finish('old');
    await early;
    await inStep(b);
    expect(await a.get('page', 'new', tagged)).toBe('new');
  });

  it('leaves no key without an expiry, and no connection after closing', async () => {
    const { redis, a, b } = await openPair();
    await prime(a, b);
    await a.cache.invalidate('never used');
    await Promise.all([a.topics.publish('last'), a.close(), b.close()]);
    expect(await redis.command('info', 'keyspace')).toContain('keys=3,expires=3');
    await eventually(async () => expect(await redis.command('info', 'clients')).toContain('connected_clients:1\r'));
    await expect(a.topics.publish('late')).rejects.toThrow('the site is closed');
    expect([...a.logs, ...b.logs]).toEqual([]);
  });

  it('logs a wrong password once, without the password', async () => {
    const { redis, a, b } = await openPair({ password: 'sesame' });
    await prime(a, b);
    const stranger = await open(redisStore(redis.url.replace('sesame', 'hunter2')));
    await eventually(async () => expect(await redis.command('info', 'errorstats')).toMatch(/WRONGPASS:count=\d\d/));
    const error = await stranger.cache.invalidate('x').catch((thrown) => thrown);
    expect(stranger.logs).toEqual([expect.stringContaining('WRONGPASS')]);
    expect(error).toMatchObject(unreachable);
    expect(`${stranger.logs} ${error.stack} ${error.cause}`).not.toContain('hunter2');
  });
});

describeWithRedis('a burst', () => {
  const numbers = (count) => Array.from({ length: count }, (_, index) => index);

  it.each([10_000, 100_000])('of %i invalidations succeeds, and leaves other copies alone', async (count) => {
    const { store, a, b } = await openPair();
    await prime(a, b);
    const last = { tags: [`tag ${count - 1}`] };
    for (const side of [a, b]) await side.get('last', 'old', last);
    await Promise.all(numbers(count).map((index) => a.cache.invalidate(`tag ${index}`)));
    await inStep(a, b);
    for (const { peek } of [a, b]) expect([peek('page'), peek('last')]).toEqual(['old', undefined]);
    const late = await open(store);
    await eventually(async () => expect(await late.get('page', 'lost', { ...tagged, keep: false })).toBe('old'));
    expect([await late.get('last', 'new', last), ...a.logs, ...b.logs]).toEqual(['new']);
  });

  it.each([
    [100_000, 0],
    [300, 200_000],
  ])('of %i messages of %i characters arrives whole and in order', async (count, length) => {
    const { a, b } = await openPair();
    await prime(a, b);
    const heard = [];
    b.topics.subscribe('count', ([index]) => heard.push(index));
    await Promise.all(numbers(count).map((index) => a.topics.publish('count', [index, 'x'.repeat(length)])));
    await inStep(a, b);
    expect(heard.join()).toBe(numbers(count).join());
    expect([a.peek('page'), b.peek('page'), ...a.logs, ...b.logs]).toEqual(['old', 'old']);
  });

  it('gives no copy back whose invalidation is waiting for its turn', async () => {
    const { a, b } = await openPair();
    await prime(a, b);
    await a.get('list', ({ tell }) => (tell(['y']), 'old'));
    await inStep(a);
    await inStep(a);
    const burst = Promise.all([...numbers(5000), 'x', 'y'].map((tag) => a.cache.invalidate(String(tag))));
    expect(await Promise.all([a.get('page', 'new', tagged), a.get('list', 'new')])).toEqual(['new', 'new']);
    await burst;
  });

  it('is sent in full before the site closes', async () => {
    const { a, b } = await openPair();
    await prime(a, b);
    const burst = Promise.all([...numbers(20_000), 'x'].map((tag) => a.cache.invalidate(String(tag))));
    await Promise.all([burst, a.close()]);
    await eventually(() => expect(b.peek('page')).toBeUndefined());
  });

  it("doesn't blame Redis for the time in which the process was busy", async () => {
    const { a, b } = await openPair();
    await prime(a, b);
    const sent = a.cache.invalidate('other');
    await Promise.resolve();
    Atomics.wait(new Int32Array(new SharedArrayBuffer(4)), 0, 0, 3500);
    await sent;
    await inStep(a, b);
    expect([a.peek('page'), ...a.logs]).toEqual(['old']);
  });
});

describeWithRedis('outages', () => {
  it('forgets what a snapshot brings back, in processes old and new', async () => {
    const { redis, store, a, b } = await openPair();
    await prime(a, b);
    await redis.command('save');
    expect(await redis.command('dbsize')).toBe(3);
    await a.cache.invalidate('x');
    await redis.kill();
    await redis.start();
    // The third key, every entry's tag, goes as soon as a process has reconnected.
    expect(await redis.command('exists', keyOf('entry', 'page'), keyOf('tag', 'x'))).toBe(2);
    await inStep(a, b);
    for (const side of [a, b, await open(store)]) {
      expect(await side.get('page', 'new', { ...tagged, keep: false })).toBe('new');
    }
  });

  it("brings nothing back from a snapshot behind a proxy that hides the server's run", async () => {
    const redis = await startRedis();
    const store = redisStore((await startRelay(redis, (text) => text.replace('run_id:', 'hidden:'))).url);
    const a = await open(store);
    await inStep(a);
    await prime(a);
    await redis.command('save');
    await a.cache.invalidate('x');
    await Promise.all([a.close(), redis.kill()]);
    await redis.start();
    const late = await open(store);
    await inStep(late);
    expect(await late.get('page', 'new', tagged)).toBe('new');
  });

  it('serves from memory while it is down, and catches up when it comes back empty', async () => {
    const { redis, a, b } = await openPair();
    await prime(a, b);
    await redis.kill();
    const listener = vi.fn();
    a.topics.subscribe('news', listener);
    await expect(a.topics.publish('news')).rejects.toMatchObject(unreachable);
    await expect(a.cache.invalidate('x')).rejects.toMatchObject(unreachable);
    expect(listener).toHaveBeenCalledOnce();
    expect([await a.get('page', 'new', tagged), await b.get('page', 'new', tagged)]).toEqual(['new', 'old']);
    await redis.start();
    await inStep(a, b);
    expect(await b.get('page', 'new', tagged)).toBe('new');
    expect(b.logs).toEqual([expect.stringContaining('unreachable'), expect.stringContaining('is back')]);
  });

  it.each([
    ['briefly', () => {}],
    ['until it is given up', (side) => eventually(() => expect(side.logs).toHaveLength(1))],
  ])('goes on while it is frozen %s', async (_name, wait) => {
    const { redis, store, a, b } = await openPair();
    await prime(a, b);
    redis.freeze();
    expect(await a.get('other', 'made here', { maxWait: 20 })).toBe('made here');
    await wait(a);
    await expect(a.cache.invalidate('x')).rejects.toMatchObject(unreachable);
    expect(await a.get('page', 'new', tagged)).toBe('new');
    const late = await open(store);
    redis.thaw();
    for (const side of [b, late]) {
      await inStep(a, side);
      expect(await side.get('page', 'new', tagged)).toBe('new');
    }
  });

  it.each([
    ['tag by tag', 1, 'kept'],
    ['all at once, past 1,000 tags', 1500, undefined],
  ])('sends the invalidations of a process that was cut off: %s', async (_name, count, untagged) => {
    const { redis, b } = await openPair();
    const relay = await startRelay(redis);
    const a = await open(redisStore(relay.url));
    await prime(a, b);
    await b.get('untagged', 'kept');
    relay.cut();
    await eventually(() => expect(a.logs).toHaveLength(1));
    const tags = Array.from({ length: count }, (_, index) => (index === 0 ? 'x' : `tag ${index}`));
    await Promise.allSettled(tags.map((tag) => a.cache.invalidate(tag)));
    relay.mend();
    await inStep(a, b);
    expect(b.peek('untagged')).toBe(untagged);
    for (const side of [a, b]) expect(await side.get('page', 'new', tagged)).toBe('new');
  });

  it('drops the memory and the fetches of a process that missed an invalidation', async () => {
    const { redis, a } = await openPair();
    const relay = await startRelay(redis);
    const b = await open(redisStore(relay.url));
    await prime(a, b);
    relay.cut();
    const old = heldFetch();
    const early = b.get('slow', old.fetch, tagged);
    await a.cache.invalidate('x');
    relay.mend();
    await inStep(b, a);
    old.finish('old');
    await early;
    expect([await b.get('page', 'new', tagged), await b.get('slow', 'new', tagged)]).toEqual(['new', 'new']);
  });

  it('still invalidates when it is out of memory, and warns once', async () => {
    const { redis, a, b } = await openPair();
    await prime(a, b);
    await redis.command('config', 'set', 'maxmemory', '1');
    await a.cache.invalidate('x');
    await inStep(a, b);
    for (const key of ['page', 'other']) expect(await b.get(key, 'new', tagged)).toBe('new');
    expect(b.logs).toEqual([expect.stringContaining('OOM')]);
  });

  it('reads nothing more from a Redis that refused an invalidation, until it takes it', async () => {
    const { redis, a, b } = await openPair();
    await prime(a, b);
    await redis.command('acl', 'setuser', 'default', '-del');
    await expect(a.cache.invalidate('x')).rejects.toMatchObject(unreachable);
    expect(await a.get('page', 'new', tagged)).toBe('new');
    await redis.command('acl', 'setuser', 'default', '+del');
    await inStep(a, b);
    expect(await b.get('page', 'new', tagged)).toBe('new');
  });
});

describeWithRedis('what is stored', () => {
  const entry = keyOf('entry', 'page');
  const tag = keyOf('tag', 'x');
  const channel = 'brickpipe:v1:messages:0';
  const value = { html: 'é', parts: [1, true, null, undefined, NaN], bytes: Buffer.from('hi'), map: new Map([[1, 2]]) };
  const stored = (stamp, content) => Buffer.concat([Buffer.from(`["${stamp}",""]\n`), serialize(content)]);

  async function setTokens(redis) {
    await redis.command('mset', 'brickpipe:v1:everything', 'one', tag, 'two');
    const [, runId] = /run_id:(\w+)/.exec(await redis.command('info', 'server'));
    return `${hash('sha1', runId)} 60000 one,two`;
  }

  it('writes and reads entries', async () => {
    const { redis, a, b } = await openPair();
    const stamp = await setTokens(redis);
    await a.get('page', value, tagged);
    await inStep(a);
    expect(await redis.command('get', entry)).toBe(String(stored(stamp, value)));
    expect(await b.get('page', 'unshared', tagged)).toStrictEqual(value);
  });

  it('takes what it cannot read as a miss, and replaces it', async () => {
    const { redis, store } = await openPair();
    const stamp = await setTokens(redis);
    const junk = [
      '',
      serialize(value),
      stored(stamp, value).subarray(0, -9),
      `["${stamp}",""]\n"text"`,
      `${stamp}\n`,
      'null\n',
      stored(stamp.replace(/ \d+/, ' 99'), value),
    ];
    for (const command of [...junk.map((text) => ['set', entry, text, 'px', 60_000]), ['rpush', entry, 'item']]) {
      await redis.command('del', entry);
      await redis.command(...command);
      const side = await open(store);
      expect(await side.get('page', 'new', tagged)).toBe('new');
      await inStep(side);
      expect(await redis.command('get', entry)).toBe(String(stored(stamp, 'new')));
    }
  });

  it('reads messages, and passes over those it cannot read', async () => {
    const { redis, a } = await openPair();
    await prime(a);
    const listener = vi.fn();
    a.topics.subscribe('news', listener);
    const news = (v, text) => JSON.stringify({ v, from: 'b', type: 'publish', topic: 'news', json: text });
    const texts = ['', 'null', news(2, '1'), news(1, '{'), '{"v":1,"from":"b","type":"invalidate-all"}', news(1, '2')];
    for (const text of texts) await redis.command('publish', channel, text);
    await eventually(() => expect(listener.mock.calls).toEqual([[2]]));
    expect([a.peek('page'), a.logs]).toEqual([undefined, []]);
  });
});
