import { Brick } from 'brickpipe';
import { redisStore } from 'brickpipe/redis';
import { expect, test, vi } from 'vitest';
import { eventually } from '../support/cli.js';
import { describeWithRedis, startRedis } from '../support/redis.js';
import { brick, serve, sleep, throwing } from '../support/site.js';

const cache = { ttl: 60_000 };

async function twoSites(files, options) {
  const redis = await startRedis();
  const sites = await Promise.all([1, 2].map(() => serve(files, { store: redisStore(redis.url), ...options })));
  const stored = (count) =>
    eventually(async () => expect(await redis.command('keys', '*:entry:*')).toHaveLength(count));
  /** After these, both are connected, and the second has heard what the first had sent. */
  async function roundTrips() {
    for (const { site } of sites) await eventually(() => site.invalidate('unused'));
  }
  await roundTrips();
  return { sites, stored, roundTrips };
}

describeWithRedis('two sites on one store', () => {
  test('both drop a stale copy when one of them is told 404', async () => {
    const load = vi.fn(() => ({}));
    const data = { cache: { ttl: 1, stale: 60_000 }, default: load };
    const { sites, stored, roundTrips } = await twoSites(brick('book', { router: { url: '/' }, data, view: 'book' }));
    for (const { text } of sites) await text('/');
    await stored(1);
    await sleep(20);
    load.mockImplementation(throwing('Gone', { status: 404 }));
    await sites[0].text('/');
    await eventually(() => expect(sites[0].logs).toHaveLength(1));
    await roundTrips();
    expect([(await sites[1].request('/')).status, (await sites[0].request('/')).status]).toEqual([404, 404]);
  });

  test.each([
    ['the data', (user) => user, "{{include 'hole'}}"],
    ["a loop's item", (user) => ({ users: [user] }), "{{#each users}}{{include 'hole'}}{{/each}}"],
    ['an argument', (user) => user, "{{include 'strict' user=this}}"],
  ])('store nothing that toJSON hides, though a hole gets it as %s', async (_what, data, view) => {
    const user = Object.assign(Object.create({ toJSON: () => ({ name: 'Ada' }) }), { name: 'Ada', hash: 'hidden' });
    const { sites, stored } = await twoSites({
      ...brick('page', { router: { url: '/' }, data: { cache, default: () => data(user) }, view }),
      ...brick('hole', { data: { cache: false }, view: '{{name}} {{hash}}' }),
      ...brick('strict', { data: { cache: false, props: ['user'] }, view: '{{user.name}} {{user.hash}}' }),
      ...brick('other', { router: { url: '/other' }, data: { cache }, view: 'other' }),
    });
    expect([await sites[0].text('/'), await sites[0].text('/other')]).toEqual(['Ada hidden', 'other']);
    await sites[0].site.invalidate('unused');
    await stored(1);
  });

  test("share a copy of a page's JSON, with its parts", { retry: 2 }, async () => {
    const load = vi.fn(() => ({ sold: new Date(0) }));
    const router = { url: '/', json: { include: { cards: ['card'] } } };
    const { sites, stored } = await twoSites({
      ...brick('page', { router, data: { cache }, view: `{{include 'card' id=1}}` }),
      ...brick('card', { router: { json: true }, data: load, view: '' }),
    });
    const cards = [{ id: 1, sold: '1970-01-01T00:00:00.000Z' }];
    expect((await sites[0].request('/?format=json')).json).toEqual({ cards });
    await stored(1);
    expect([(await sites[1].request('/?format=json')).json, load.mock.calls.length]).toEqual([{ cards }, 1]);
  });

  test('share a copy with holes of every kind', { retry: 2 }, async () => {
    const long = 'é'.repeat(3000);
    const load = vi.fn(() => ({ long, rows: [{ id: 1 }, { id: 2 }] }));
    const router = { get: (req) => (req.query.fail ? throwing('down')() : { name: req.query.name }) };
    const view =
      "{{extend 'shell'}}{{contentFor 'title' 'T'}}{{long}}{{#each rows}}{{include 'who'}}{{/each}}" +
      "{{#include 'frame'}}inside{{/include}}{{include 'frame' extra=(include 'plain')}}{{include 'panel'}}";
    const own = { cache: false };
    const { sites, stored } = await twoSites({
      ...brick('page', { router: { url: '/' }, data: { cache, default: load }, view }),
      ...brick('shell', { data: own, view: "{{contentOf 'title'}}:{{{block}}}" }),
      ...brick('who', { data: own, view: '({{id}} of {{rows.length}})' }),
      ...brick('frame', { data: own, view: '[{{{block}}}{{{extra}}}]' }),
      ...brick('plain', { view: '<b>' }),
      ...brick('panel', { view: "{{include 'name'}}", fallback: 'nobody' }),
      ...brick('name', { router, view: '{{name}}' }),
    });
    const start = `T:${long}(1 of 2)(2 of 2)[inside][<b>]`;
    expect(await sites[0].text('/?name=ada')).toBe(`${start}ada`);
    await stored(1);
    const pages = [await sites[1].text('/?name=bo'), await sites[1].text('/?fail=1')];
    expect([pages, load.mock.calls.length]).toEqual([[`${start}bo`, `${start}nobody`], 1]);
  });

  test('judge a copy from the other by what it has read', { retry: 2 }, async () => {
    const load = vi.fn(({ user }) => ({ user }));
    const use = [(req, res, next) => void (Object.assign(res.locals, req.query), next())];
    const files = brick('page', { router: { url: '/' }, data: { cache, default: load }, view: '{{user}}' });
    const { sites, stored } = await twoSites(files, { use });
    await sites[0].text('/');
    await stored(1);
    expect([(await sites[1].request('/?user=ada')).status, load.mock.calls.length]).toEqual([500, 1]);
  });

  test('share the copies of a brick that was made in code before they opened', { retry: 2 }, async () => {
    const load = vi.fn(() => 'early');
    const Early = Brick.create('OnlyOfItsName', load, { cache });
    const { sites, stored } = await twoSites({});
    await sites[0].site.lego().pipe(Early).done();
    await stored(1);
    const Twin = Brick.create(
      'OnlyOfItsName',
      vi.fn(() => 'twin'),
      { cache },
    );
    const ask = async (made) => (await sites[1].site.lego().pipe(made).done()).OnlyOfItsName;
    expect([await ask(Twin), await ask(Early), load.mock.calls.length]).toEqual(['twin', 'early', 1]);
  });
});
