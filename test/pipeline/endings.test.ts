import path from 'node:path';
import { Brick, Lego } from 'brickpipe';
import { describe, expect, onTestFinished, test } from 'vitest';
import { brick, makeFolder, makeSite, never, serve, sleep, soon } from '../support/site.js';

describe('a handler with a second parameter that is not `finish`', () => {
  test.each([
    ['an object', async (_params, { signal }) => ({ aborted: signal.aborted }), { aborted: false }],
    ['a list', async (_params, context) => [context.signal.aborted], [false]],
    ['a text', async ({ text = ',(' }, { signal }) => `${text}${signal.aborted}`, ',(false'],
    ['its result at once', (_params, { signal }) => ({ aborted: signal.aborted }), { aborted: false }],
  ])('ends by giving %s', async (_what, handler, data) => {
    expect(await new Lego().pipe(Brick.create('X', handler)).done()).toEqual({ X: data });
  });

  test.each([
    ['a handle', (_params, finish) => (setTimeout(finish, 5, Brick.SUCCESS, 'late'), { abort() {} })],
    ['a promise of a timer', async (_params, finish) => setTimeout(finish, 5, Brick.SUCCESS, 'late')],
  ])('while one that calls `finish` may return %s', async (_what, handler) => {
    expect(await new Lego().pipe(Brick.create('X', handler)).done()).toEqual({ X: 'late' });
  });
});

describe('what is thrown after the end is logged', () => {
  const afterthoughtsIn = (logs) => logs.filter((line) => line.includes('Afterthought'));
  const afterthought = () => sleep(1).then(() => Promise.reject(new Error('Afterthought')));

  test.each([Brick.SUCCESS, Brick.FAIL])('after finish(%s)', async (status) => {
    const { site, logs } = await makeSite({});
    await site
      .lego()
      .pipe(Brick.create('X', async (_params, finish) => (finish(status), afterthought())))
      .done();
    await soon(() => expect(afterthoughtsIn(logs)).toHaveLength(1));
  });

  test.each([
    ['next(error)', (_req, _res, next) => (next(new Error('First')), afterthought())],
    ["res.render, in a pipeline's callback", (_req, res) => res.lego().done(() => (res.render({}), afterthought()))],
  ])('after %s', async (_how, get) => {
    const { request, logs } = await serve(brick('page', { router: { url: '/', get } }));
    await request('/');
    await soon(() => expect(afterthoughtsIn(logs)).toHaveLength(1));
  });

  test('but the echo of a timeout is not', async () => {
    const { site, logs } = await makeSite({});
    const handler = (_params, finish) =>
      new Promise((_resolve, reject) => (finish.signal.onabort = () => reject(new Error('Echo'))));
    await site.lego({ timeout: 5 }).pipe(Brick.create('X', handler)).done();
    await sleep(5);
    expect(logs).toEqual([expect.stringContaining('No answer within 5 ms')]);
  });
});

test('a brick that the deadline sets free, by ending its need, is not timed out along with it', async () => {
  const files = {
    ...brick('slow', { data: never }),
    ...brick('page', { data: { needs: ['slow'] }, view: "page, {{include 'late'}}" }),
    ...brick('late', { data: never, view: '', fallback: 'fallback' }),
  };
  const { site } = await makeSite(files, { deadline: 20 });
  expect(await site.render('page')).toBe('page, fallback');
});

describe('as in node-lego', () => {
  function set(key, value) {
    const before = Lego.setting.get(key);
    onTestFinished(() => void Lego.setting.set(key, before));
    Lego.setting.set(key, value);
  }

  test('settings keep keys of your own', () => {
    set('mine', 1);
    expect([Lego.setting.get('mine'), Lego.setting.get('constructor')]).toEqual([1, undefined]);
  });

  test('.html views are read by the view engine', async () => {
    set('views', path.join(makeFolder({ 'views/user.html': 'p= name' }), 'views'));
    set('view engine', 'jade');
    const User = Brick.create('User', () => ({ name: 'Ada' }), 'user.html');
    expect((await new Lego().pipe(User).done()).UserView).toBe('<p>Ada</p>');
  });

  test('a timeout must be a number', () => {
    expect(() => Brick.create('X', never, { timeout: '5' })).toThrow('a number of milliseconds');
    expect(() => new Lego({ timeout: '5s' })).toThrow('a number of milliseconds');
  });
});

describe("a piped brick's json", () => {
  const REVIEWS = { list: [1], authorEmail: 'ada@example.com' };
  const files = (get, router = {}) => ({
    ...brick('page', { router: { url: '/', json: true, get, ...router }, view: '{{reviews.authorEmail}}' }),
    ...brick('reviews', { router: { json: ({ list }) => ({ list }) }, data: () => ({ ...REVIEWS }) }),
    ...brick('pin', { router: { json: (pin) => pin.length }, data: () => '1234' }),
    ...brick('outer', { router: { get: (req, res) => res.lego().pipe('reviews').done() } }),
  });
  const piped = (res, name = 'reviews') => res.lego().pipe(name).done();
  const SHOWN = { list: [1] };

  test.each([
    ['as it is', (req, res) => piped(res), { reviews: SHOWN }],
    ['copied', async (req, res) => ({ ...(await piped(res)), page: 1 }), { reviews: SHOWN, page: 1 }],
    ['moved', async (req, res) => ({ parts: [{ own: (await piped(res)).reviews }] }), { parts: [{ own: SHOWN }] }],
    ['alone', async (req, res) => (await piped(res)).reviews, SHOWN],
    ['from an inner pipeline', (req, res) => piped(res, 'outer'), { outer: { reviews: SHOWN } }],
    ["from the site's pipeline", (req) => req.site.lego().pipe('reviews').done(), { reviews: SHOWN }],
    [
      "copied from the site's",
      async (req) => ({ ...(await req.site.lego().pipe('reviews').done()) }),
      { reviews: SHOWN },
    ],
    ["alone from the site's", async (req) => (await req.site.lego().pipe('reviews').done()).reviews, SHOWN],
    ['that is a text', (req, res) => piped(res, 'pin'), { pin: 4 }],
  ])('applies to its result %s', async (_how, get, json) => {
    expect((await (await serve(files(get))).request('/?format=json')).json).toEqual(json);
  });

  test.each([
    ['JSON', ['/?format=json', '/?format=json', '/']],
    ['page', ['/', '/?format=json']],
  ])('applies to a cached copy, if the %s was asked for first', async (_first, urls) => {
    const { site, request } = await serve({
      ...files(),
      ...brick('page', {
        router: { url: '/', json: true },
        data: { cache: { ttl: 60_000 }, default: async () => ({ ...(await site.lego().pipe('reviews').done()) }) },
        view: '{{reviews.authorEmail}}',
      }),
    });
    for (const url of urls) {
      const { json, text } = await request(url);
      expect(json ?? text).toEqual(url === '/' ? 'ada@example.com' : { reviews: SHOWN });
    }
  });

  test("comes before the page's own, and hides nothing from the view", async () => {
    const { text, request } = await serve(files((req, res) => piped(res), { json: ({ reviews }) => ({ ...reviews }) }));
    expect([(await request('/?format=json')).json, await text('/')]).toEqual([SHOWN, 'ada@example.com']);
  });
});
