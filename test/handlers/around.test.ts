import { createServer } from 'node:http';
import { Brick, Lego, remote } from 'brickpipe';
import { describe, expect, test, vi } from 'vitest';
import { brick, listen, makeSite, never, serve, sleep } from '../support/site.js';

const retry = (_params, _brick, next) => next().catch(() => next());
const failsOnce = (result) => vi.fn().mockRejectedValueOnce(new Error('Down')).mockImplementation(result);
const dataOf = async (site, name = 'box') => (await site.lego().start({ id: 7 }).pipe(name).done())[name.Name ?? name];

test("the site's wrappers go around the brick's, and the first of each is outermost", async () => {
  const tagging =
    (tag) =>
    async (params, { name, signal }, next) =>
      `${tag}:${name}:${params.id}:${signal.aborted}(${await next()})`;
  const files = brick('box', { data: { around: [tagging('c'), tagging('d')], default: () => 'data' } });
  const { site } = await makeSite(files, { around: [tagging('a'), tagging('b')] });
  expect(await dataOf(site)).toBe('a:box:7:false(b:box:7:false(c:box:7:false(d:box:7:false(data))))');
  expect(
    await dataOf(
      site,
      Brick.create('Made', () => 'data'),
    ),
  ).toBe('a:Made:7:false(b:Made:7:false(data))');
});

test('a wrapper may answer by itself, or pass on other parameters', async () => {
  const load = vi.fn(({ id }) => id);
  const { site } = await makeSite({
    ...brick('box', { data: { around: [() => 'own'], default: load } }),
    ...brick('other', { data: { around: [({ id }, _brick, next) => next({ id: id + 1 })], default: load } }),
  });
  expect([await dataOf(site), load.mock.calls.length, await dataOf(site, 'other')]).toEqual(['own', 0, 8]);
});

describe('`next` may be called again', () => {
  test('for a data handler, and one that calls `finish`', async () => {
    const { site } = await makeSite(brick('box', { data: { around: [retry], default: failsOnce(() => 'second') } }));
    let calls = 0;
    const Old = Brick.create('Old', (_params, finish) => finish(calls++ ? Brick.SUCCESS : Brick.FAIL, 'second'), {
      around: [retry],
    });
    expect([await dataOf(site), (await new Lego().pipe(Old).done()).Old]).toEqual(['second', 'second']);
  });

  test('for one item of a batch, which joins the next call', async () => {
    const batch = vi.fn((list) => list.map(({ id }) => (id === 2 && list.length > 1 ? new Error('Busy') : { id })));
    const { site } = await makeSite({
      ...brick('list', { view: "{{include 'box' id=1}}{{include 'box' id=2}}" }),
      ...brick('box', { data: { around: [retry], batch }, view: '{{id}}' }),
    });
    expect([await site.render('list'), batch.mock.calls.map(([list]) => list.length)]).toEqual(['12', [2, 1]]);
  });

  test('for a remote', async () => {
    let calls = 0;
    const service = await listen(createServer((_req, res) => res.writeHead(calls++ ? 200 : 503).end('<p>second</p>')));
    const url = `http://127.0.0.1:${service.address().port}/`;
    const { site } = await makeSite(brick('box', { data: { around: [retry], default: remote({ url }) } }));
    expect(await site.render('box')).toBe('<p>second</p>');
  });

  test('but reaches no back end once the brick has timed out', async () => {
    const load = vi.fn(never);
    const late = withResolvers();
    const wrapper = (_params, _brick, next) => (next(), late.resolve(sleep(30).then(next)), never());
    const { site } = await makeSite(brick('box', { data: { timeout: 5, around: [wrapper], default: load } }));
    expect(await dataOf(site)).toBeNull();
    await expect(late.promise).rejects.toMatchObject({ code: 'TIMEOUT' });
    expect(load).toHaveBeenCalledOnce();
  });
});

function withResolvers() {
  const parts = {};
  parts.promise = new Promise((resolve) => (parts.resolve = resolve));
  return parts;
}

test('it is inside the cache and the breaker, which see one call that succeeded', async () => {
  const wrapper = vi.fn(retry);
  const data = {
    around: [wrapper],
    cache: { ttl: 60_000 },
    breaker: { failures: 1, cooldown: 60_000 },
    default: failsOnce(() => 1),
  };
  const { site, logs } = await makeSite(brick('box', { data }));
  expect([await dataOf(site), await dataOf(site), wrapper.mock.calls.length, logs]).toEqual([1, 1, 1, []]);
});

test.each([
  ['is a factory', () => retry, 'returned a function'],
  ['returns nothing', (_params, _brick, next) => void next(), 'dropped the data'],
  ['awaits, and returns nothing', async (_params, _brick, next) => void (await next()), 'dropped the data'],
])('a wrapper that %s fails its brick', async (_how, wrapper, message) => {
  const { site } = await makeSite(brick('box', { data: { around: [wrapper], default: () => ({ a: 1 }) }, view: '' }));
  await expect(site.render('box')).rejects.toThrow(message);
});

test('a wrapper may swallow a failure, or pass on that there is no data', async () => {
  const { site } = await makeSite({
    ...brick('down', { data: { around: [(_p, _b, next) => next().catch(() => {})], default: failsOnce() }, view: 'a' }),
    ...brick('none', { data: { around: [retry], default: () => {} }, view: 'b' }),
  });
  expect([await site.render('down'), await site.render('none')]).toEqual(['a', 'b']);
});

test("a cached brick's wrapper can't reach the request", async () => {
  const around = [(_params, context) => ({ who: context.req.query.who })];
  const data = { cache: { ttl: 60_000 }, around, default: () => ({}) };
  const { request, logs } = await serve(brick('box', { router: { url: '/' }, data, view: '{{who}}' }));
  expect([(await request('/?who=Ada')).status, logs[0]]).toEqual([500, expect.stringContaining('the cached brick')]);
});
