import compression from 'compression';
import { describe, expect, onTestFinished, test, vi } from 'vitest';
import { z } from 'zod';
import { brick } from '../support/site.js';
import { makeTestSite } from './support.js';

describe('show', () => {
  test('gives the HTML with its layout, the data, and each brick that ran', async () => {
    const { site } = await makeTestSite({
      'views/shell.hbs': '<main>{{{block}}}</main>',
      ...brick('book', {
        data: { props: ['id'], default: ({ id }) => ({ title: `Book ${id}`, id }) },
        view: `{{extend 'shell'}}{{title}}{{include 'reviews'}}{{include 'stock'}}{{include 'offers'}}`,
      }),
      ...brick('reviews', {
        data: { default: async () => ({}), defer: true, cache: { ttl: 1000 } },
        view: ', reviews',
        loading: '…',
      }),
      ...brick('stock', { view: '', fallback: ', no stock' }),
      ...brick('offers', { view: '', fallback: ', no offers' }),
    });
    expect(
      await site.show('book', { props: { id: 7 }, stub: { stock: new Error('down'), offers: 'timeout' } }),
    ).toEqual({
      html: '<main>Book 7, reviews, no stock, no offers</main>',
      data: { title: 'Book 7', id: 7 },
      status: 200,
      bricks: [
        { name: 'book', status: 'success' },
        { name: 'reviews', status: 'success' },
        { name: 'stock', status: 'fail' },
        { name: 'offers', status: 'timeout' },
      ],
    });
  });

  test("runs the site's middleware on a real request, with the query and the locals", async () => {
    const use = [(req, res, next) => (Object.assign(res.locals, { a: req.method, b: 'lost' }), next())];
    const get = (req) => ({ query: { ...req.query }, id: req.params.id });
    const { site } = await makeTestSite(brick('part', { router: { get }, view: '{{a}} {{b}}' }), { use });
    const shown = await site.show('part', {
      props: { id: 7 },
      query: { q: 'a&b', tag: [1, 2] },
      locals: { b: 'mine' },
    });
    expect([shown.html, shown.data]).toEqual(['GET mine', { query: { q: 'a&b', tag: ['1', '2'] }, id: '7' }]);
  });

  test("takes a page's own route, with its guards and its input", async () => {
    const router = {
      url: ['/books', '/books/:id'],
      host: 'shop.example',
      input: z.object({ page: z.coerce.number().default(1) }),
      middleware: [(req, res, next) => (req.query.shut ? res.sendStatus(403) : next())],
      get: (req) => ({ path: req.path, page: req.input.page }),
    };
    const { site } = await makeTestSite(brick('books', { router, view: '{{path}} {{page}}' }));
    expect((await site.show('books')).html).toBe('/books 1');
    expect((await site.show('books', { props: { id: 'a b' }, query: '?page=2' })).html).toBe('/books/a%20b 2');
    expect(await site.show('books', { query: { page: 'x' } })).toMatchObject({ status: 400, data: undefined });
    expect(await site.show('books', { query: { shut: 1 } })).toMatchObject({ status: 403, bricks: [] });
  });

  test('leaves out the layout for a fragment, and keeps the data', async () => {
    const { site } = await makeTestSite({
      'views/shell.hbs': '<main>{{{block}}}</main>',
      ...brick('part', { data: () => ({ a: 1 }), view: `{{extend 'shell'}}{{a}}` }),
    });
    expect(await site.show('part', { query: { format: 'fragment' } })).toMatchObject({ html: '1', data: { a: 1 } });
  });

  test('has no HTML for a brick with no view, one that passes, or one that redirects', async () => {
    const { site } = await makeTestSite({
      ...brick('list', { data: () => [1, 2] }),
      ...brick('shy', { router: { get: (req, res, next) => next() }, view: 'x' }),
      ...brick('moved', { router: { get: (req, res) => res.redirect('/') }, view: 'x' }),
    });
    expect(await site.show('list')).toMatchObject({ html: '', data: [1, 2], status: 200 });
    expect(await site.show('shy')).toMatchObject({ html: '', status: 200 });
    expect(await site.show('moved')).toMatchObject({ html: '', status: 302 });
  });

  test("shows a failing brick's fallback, or else the error page, with the error's status", async () => {
    const { site } = await makeTestSite({
      ...brick('kept', { data: { props: ['id'] }, view: '', fallback: 'no {{id}}' }),
      ...brick('lost', { view: '' }),
      ...brick('error', { view: 'error {{error.status}}' }),
    });
    const stub = { kept: 'timeout', lost: new Error('down') };
    expect(await site.show('kept', { props: { id: 7 }, stub })).toMatchObject({ status: 504, html: 'no 7' });
    expect(await site.show('lost', { stub })).toMatchObject({ status: 500, html: 'error 500' });
  });

  test('refuses an unknown brick or option, with the nearest name', async () => {
    const { site } = await makeTestSite(brick('book', { view: '' }));
    await expect(site.show('boko')).rejects.toThrow('Did you mean "book"?');
    await expect(site.show('book', { stubs: {} })).rejects.toThrow(
      'site.show: "stubs" is not an option. Did you mean "stub"?',
    );
    await expect(site.fetch('/', { usr: {} })).rejects.toThrow('Did you mean "user"?');
    await expect(site.fetch('books')).rejects.toThrow('Give a path, such as "/books/7".');
  });
});

describe('fetch', () => {
  const post = (req, res) =>
    res.cookie('a', '1').cookie('b', '2').json({ body: req.body, file: req.files[0]?.buffer.toString() });
  const SITE = {
    ...brick('echo', {
      router: { url: '/echo', uploads: true, post, get: (req, res) => res.send(`${req.hostname} ${'x'.repeat(2000)}`) },
    }),
    ...brick('go', { router: { url: '/go', post: (req, res) => res.redirect(303, req.query.to) } }),
  };

  test('sends any body that fetch can, and gives a Response', async () => {
    const { site } = await makeTestSite(SITE);
    const body = new FormData();
    body.set('name', 'Ada');
    body.set('cover', new Blob(['bytes']), 'a.txt');
    const response = await site.fetch('/echo', { method: 'POST', body });
    expect(response).toBeInstanceOf(Response);
    expect(response.headers.getSetCookie()).toHaveLength(2);
    expect(await response.json()).toEqual({ body: { name: 'Ada' }, file: 'bytes' });
    expect((await site.fetch('/echo', { method: 'HEAD' })).body).toBeNull();
    expect((await site.fetch('/nothing')).status).toBe(404);
  });

  test('follows a redirect only when asked, and only within the site', async () => {
    const { site } = await makeTestSite(SITE);
    const go = (to, redirect) => site.fetch(`/go?to=${to}`, { method: 'POST', redirect });
    expect((await go('/echo')).status).toBe(303);
    expect(await go('/echo', 'follow')).toMatchObject({
      status: 200,
      redirected: true,
      url: expect.stringMatching(/\/echo$/),
    });
    expect((await go('http://other.invalid/', 'follow')).status).toBe(303);
  });

  test("takes a URL's host as the Host header, and undoes compression", async () => {
    const { site } = await makeTestSite(SITE, { use: [compression()] });
    const response = await site.fetch('http://shop.invalid/echo', { headers: { 'Accept-Encoding': 'gzip' } });
    expect(response.headers.get('content-encoding')).toBe('gzip');
    expect(await response.text()).toMatch(/^shop\.invalid x+$/);
  });

  test('reads events as they come, and closes without waiting for the rest', async () => {
    const events = (stream) => stream.subscribe('news', (text) => stream.send(text));
    const { site } = await makeTestSite(brick('news', { router: { url: '/news', events } }));
    const { body } = await site.fetch('/news', { headers: { Accept: 'text/event-stream' } });
    await site.publish('news', 'hello');
    const reader = body.pipeThrough(new TextDecoderStream()).getReader();
    let text = '';
    while (!text.includes('hello')) text += (await reader.read()).value;
    expect(text).toContain('data: hello');
    await site.close();
    await expect(site.fetch('/news')).rejects.toThrow('has been closed');
  });

  test("works with the runner's fake timers, and with the global fetch mocked", async () => {
    const { site } = await makeTestSite(brick('page', { router: { url: '/' }, view: '' }));
    vi.useFakeTimers();
    vi.stubGlobal('fetch', vi.fn());
    onTestFinished(() => void vi.useRealTimers().unstubAllGlobals());
    expect((await site.fetch('/', { stub: { page: 'timeout' } })).status).toBe(504);
  });
});

describe('user', () => {
  const authenticate = Object.assign((req) => req.get('x-name') && { name: req.get('x-name') }, { challenge: 'Name' });
  const me = (get) => brick('me', { router: { url: '/me', auth: true, get }, view: '{{name}}' });

  test('stands in for authenticate, which is asked when none is given', async () => {
    const { site, text } = await makeTestSite(
      me((req) => req.user),
      { authenticate },
    );
    const headers = { 'X-Name': 'Real' };
    expect([await text('/me', { user: { name: 'Ada' }, headers }), await text('/me', { headers })]).toEqual([
      'Ada',
      'Real',
    ]);
    const refused = await site.fetch('/me', { user: null, headers });
    expect([refused.status, refused.headers.get('www-authenticate')]).toEqual([401, 'Name']);
    expect((await site.show('me')).status).toBe(401);
  });

  test('is not in the request, so a copy of that is signed out', async () => {
    const seen = [];
    async function get(req) {
      seen.push(
        req.rawHeaders
          .filter((_text, index) => index % 2 === 0)
          .map((name) => name.toLowerCase())
          .sort(),
      );
      const copy = await fetch(`http://127.0.0.1:${req.socket.localPort}/me`, { headers: req.headers });
      return { name: `${req.socket.localAddress} ${copy.status}` };
    }
    const { text } = await makeTestSite(me(get), { authenticate });
    expect(await text('/me', { user: { name: 'Ada' } })).toBe('127.0.0.1 401');
    expect(seen).toEqual([['accept', 'connection', 'host']]);
  });
});

describe('show agrees with the URL of a page that has props', () => {
  const post = (props) =>
    makeTestSite(brick('post', { router: { url: '/posts/:id' }, data: { props }, view: '{{json id}}' }));

  test.each([
    ['a value that the schema refuses', z.object({ id: z.coerce.number() }), 'abc', 404],
    ['a value that it takes', z.object({ id: z.coerce.number() }), 7, 200],
    ['a schema that no text can pass', z.object({ id: z.number() }), 7, 404],
    ['a number, which a path makes text', ['id'], 7, 200],
  ])('for %s', async (_what, props, id, status) => {
    const { site, text } = await post(props);
    expect(await site.show('post', { props: { id } })).toMatchObject({ status, html: await text(`/posts/${id}`) });
  });

  test('and still takes a prop that is not in the path, but no unknown one', async () => {
    const { site, logs } = await post(z.object({ id: z.string(), wide: z.boolean().optional() }));
    expect((await site.show('post', { props: { id: '7', wide: true } })).status).toBe(200);
    expect((await site.show('post', { props: { id: '7', wide: 'yes' } })).status).toBe(404);
    expect((await site.show('post', { props: { id: '7', widee: true } })).status).toBe(500);
    expect(logs.join()).toContain('Did you mean "wide"?');
  });
});
