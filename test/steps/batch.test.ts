import { expect, test, vi } from 'vitest';
import { brick, gate, makeSite, serve } from '../support/site.js';

const files = (data, more) => ({
  ...brick('list', {
    router: { url: '/:ids', get: (req) => ({ ids: req.params.ids.split(',') }) },
    view: "{{#each ids}}{{include 'card' id=this}}{{/each}}",
  }),
  ...brick('card', { data, view: '[{{title}}]', fallback: '[-]', ...more }),
});
const titles = () =>
  vi.fn(async (list) => list.map(({ id }) => (id === 'bad' ? new Error('no such book') : { title: id.toUpperCase() })));
const idsOf = (batch) => batch.mock.calls.map(([list]) => list.map(({ id }) => id).join());

test("a page's instances are one call, in order, and one item's error fails that item alone", async () => {
  const batch = titles();
  const { text, logs } = await serve(files({ batch }, { router: { get: async () => ({}) } }), { concurrency: 9 });
  expect(await text('/c,bad,a,c')).toBe('[C][-][A][C]');
  expect([idsOf(batch), logs.length]).toEqual([['c,bad,a,c'], 1]);
});

test('nothing is shared between requests', async () => {
  const batch = vi.fn((list, { req }) => list.map(() => ({ title: req.path })));
  const { text } = await serve(files({ batch }));
  expect(await Promise.all([text('/a,b'), text('/c')])).toEqual(['[/a,b][/a,b]', '[/c]']);
});

test('a cached brick batches its misses', async () => {
  const batch = titles();
  const { text } = await serve(files({ batch, cache: { ttl: 60_000, by: ['id'] } }));
  expect([await text('/a,b'), await text('/b,c,d')]).toEqual(['[A][B]', '[B][C][D]']);
  expect(idsOf(batch)).toEqual(['a,b', 'c,d']);
});

test('a list of the wrong length fails every item, and says so', async () => {
  const { text, logs } = await serve(files({ batch: () => [{}] }));
  expect([await text('/a,b'), logs[0]]).toEqual([
    '[-][-]',
    expect.stringContaining('given 2 items and returned 1 results'),
  ]);
});

test('the signal aborts once every instance has timed out', async () => {
  const slow = gate();
  const { text } = await serve(files({ batch: slow.wait, timeout: 100 }));
  expect(await text('/a,b')).toBe('[-][-]');
  expect((await slow.reached)[1].signal.aborted).toBe(true);
});

test('a default handler beside `batch` stops the start', async () => {
  await expect(makeSite(files({ batch() {}, default() {} }))).rejects.toThrow('Keep one of them');
});
