import { serialize } from 'node:v8';
import { redisStore } from 'brickpipe/redis';
import { describe, expect, it } from 'vitest';
import { RecentInvalidations } from '../../../dist/cache/store/recent-invalidations.js';
import { eventually } from '../../support/cli.js';
import { describeWithRedis, startRedis, startRelay } from '../../support/redis.js';
import { connect, interleave } from './interleave.js';
import { keyOf } from './sides.js';

async function connectPair() {
  const redis = await startRedis();
  const relay = await startRelay(redis);
  return { redis, relay, a: await connect(redisStore(redis.url)), b: await connect(redisStore(relay.url)) };
}

describeWithRedis('tags that are named during a fetch', () => {
  it('come back with the copy, until one of them is invalidated', async () => {
    const { a, b } = await connectPair();
    const odd = 'é \n"\uD800';
    expect(await (await a.lookUp('list', ['x'])).fill('books', ['book 1', odd, 'book 1', 'x'])).toBe(true);
    await a.invalidate('another');
    expect((await b.lookUp('list', ['x'])).copy).toMatchObject({ value: 'books', tags: ['book 1', odd] });
    await a.invalidate(odd);
    expect((await b.lookUp('list', ['x'])).copy).toBeUndefined();
  });

  it('keep a value out if one was invalidated during the fetch, though its message is late', async () => {
    const { redis, relay, a, b } = await connectPair();
    const entry = await b.lookUp('list');
    relay.holdMessages();
    await a.invalidate('book 1');
    const stored = entry.fill('old', ['book 1']);
    await eventually(async () => expect(await redis.command('exists', keyOf('tag', 'book 1'))).toBe(1));
    expect(b.heard).toEqual([]);
    relay.releaseMessages();
    expect([await stored, await redis.command('exists', keyOf('entry', 'list'))]).toEqual([false, 0]);
  });

  it('keep a value out if this process invalidated one, but not if that was before the look-up', async () => {
    const { a } = await connectPair();
    await a.invalidate('before');
    const entry = await a.lookUp('list');
    await a.invalidate('during');
    expect([await entry.fill('old', ['during']), await entry.fill('new', ['before'])]).toEqual([false, true]);
  });

  it('keep a value out if the process was cut off during the fetch', async () => {
    const { relay, a, b } = await connectPair();
    const entry = await b.lookUp('list');
    relay.cut();
    await a.invalidate('book 1');
    relay.mend();
    await b.lookUp('list');
    expect(await entry.fill('old', ['book 1'])).toBe(false);
  });

  it('last as long as their entry, and may be thousands', async () => {
    const { redis, a } = await connectPair();
    const tags = Array.from({ length: 5000 }, (_, id) => `book ${id}`);
    expect(await (await a.lookUp('list', [], 3_600_000)).fill('books', tags)).toBe(true);
    expect((await a.lookUp('list', [], 3_600_000)).copy.tags).toEqual(tags);
    expect(await redis.command('pttl', keyOf('tag', 'book 4999'))).toBeGreaterThan(3_000_000);
  });

  it('are stored beside the value, and what is spoilt there is a miss', async () => {
    const { redis, a } = await connectPair();
    await (await a.lookUp('list')).fill([1], ['book 1']);
    const token = await redis.command('get', keyOf('tag', 'book 1'));
    const [stamp] = JSON.parse((await redis.command('get', keyOf('entry', 'list'))).split('\n')[0]);
    const store = (extra) => {
      const bytes = Buffer.concat([Buffer.from(`${JSON.stringify([stamp, ...extra])}\n`), serialize([2])]);
      return redis.command('set', keyOf('entry', 'list'), bytes, 'px', 60_000);
    };
    await store([token, 'book 1']);
    expect((await a.lookUp('list')).copy).toMatchObject({ value: [2], tags: ['book 1'] });
    for (const spoilt of [
      [],
      [token],
      ['', 'book 1'],
      ['another', 'book 1'],
      [token, 'new'],
      [token, 'book 1', 'new'],
    ]) {
      await store(spoilt);
      expect((await a.lookUp('list')).copy).toBeUndefined();
    }
  });

  it.each([1, 2, 3, 4])('never let a stale value in or out, with seed %i', async (seed) => {
    const { relay, a, b } = await connectPair();
    const { stored, refused, hits } = await interleave(seed, [a, b], [relay]);
    expect(Math.min(stored, refused, hits)).toBeGreaterThan(10);
  });
});

describe('recent invalidations', () => {
  it('count every tag as invalidated since a moment that is too long ago to remember', () => {
    const recent = new RecentInvalidations();
    const longAgo = recent.now;
    for (let id = 0; id < 20_000; id++) recent.add(`book ${id}`);
    const lately = recent.now;
    recent.add('last');
    expect([longAgo, lately].map((moment) => recent.since(moment, ['book 0']))).toEqual([true, false]);
    expect([recent.since(lately, ['other', 'last']), recent.since(longAgo, [])]).toEqual([true, false]);
    recent.add(undefined);
    expect([recent.since(lately, ['other']), recent.since(recent.now, ['last'])]).toEqual([true, false]);
  });
});
