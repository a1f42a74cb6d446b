import express from 'express';
import session from 'express-session';
import express4 from 'express4';
import { describe, expect, it } from 'vitest';
import { brick, serve } from '../support/site.js';
import { hosts } from './guards/hosts.js';

const files = {
  ...brick('home', { router: { url: '/' }, view: '{{assets}}<p>Home</p>', 'style.css': 'p { color: red }' }),
  'public/docs/a.txt': 'file',
};
const rolling = () => session({ secret: 'test', rolling: true, resave: false, saveUninitialized: true });
const setCookie = (_req, res, next) => next(void res.cookie('seen', '1'));
const inHost = (app, middleware) => ({ host: (site) => app().use(middleware, site.express) });

async function serveFiles(options) {
  const served = await serve(files, options);
  return { ...served, asset: /href="([^"]+)"/.exec(await served.text('/'))[1] };
}

describe.each([
  ['a rolling session in `use`', () => ({ use: [rolling()] })],
  ['middleware in `use`', () => ({ use: [setCookie] })],
  ["an Express 5 app's session", () => inHost(express, rolling())],
  ["an Express 4 app's session", () => inHost(express4, rolling())],
  ["the host app's middleware", () => inHost(express, setCookie)],
])('a file that gets a cookie from %s', (_source, options) => {
  it('is private, also for HEAD and in a 304', async () => {
    const { request, asset } = await serveFiles(options());
    for (const [url, policy] of [
      [asset, 'private, max-age=31536000, immutable'],
      ['/docs/a.txt', 'private, max-age=0'],
    ]) {
      const first = await request(url);
      const headers = { 'if-none-match': first.headers.get('etag'), 'cache-control': 'max-age=0' };
      const answers = [first, await request(url, { method: 'HEAD' }), await request(url, { headers })];
      expect(answers.map(({ status }) => status)).toEqual([200, 200, 304]);
      for (const answer of answers) {
        expect([answer.headers.has('set-cookie'), answer.headers.get('cache-control')]).toEqual([true, policy]);
      }
    }
  });
});

it("a cookie overrules middleware's own wish for a shared cache", async () => {
  const share = (_req, res, next) => next(void res.set('Cache-Control', 'Public, max-age=60, s-maxage=600'));
  const { request } = await serve(files, { use: [share, setCookie] });
  expect((await request('/docs/a.txt')).headers.get('cache-control')).toBe('private, max-age=60');
});

it.each(['CDN-Cache-Control', 'Cloudflare-CDN-Cache-Control', 'Surrogate-Control'])(
  'a file keeps %s only if it leaves without a cookie',
  async (name) => {
    const share = (_req, res, next) => next(void res.set(name, 'max-age=600'));
    const onRequest = (req, res, next) => ('cookie' in req.query ? setCookie(req, res, next) : next());
    const { request, asset } = await serveFiles({ use: [share, onRequest] });
    for (const url of [asset, '/docs/a.txt']) {
      expect((await request(url)).headers.get(name)).toBe('max-age=600');
      expect((await request(`${url}?cookie`)).headers.get(name)).toBeNull();
    }
  },
);

describe.each(hosts)('`use.routes`, on %s,', (_name, host) => {
  it('leaves files alone, so they stay public', async () => {
    const { request, asset } = await serveFiles({ host, use: { routes: [rolling()] } });
    const { headers } = await request(asset);
    expect(headers.get('cache-control')).toBe('public, max-age=31536000, immutable');
    expect([headers.has('set-cookie'), (await request('/')).headers.has('set-cookie')]).toEqual([false, true]);
  });

  it.each([
    ['a page', '/', 'all, routes'],
    ['a file', '/docs/a.txt', 'all'],
    ['a route in a folder of files', '/docs/page', 'all, routes'],
    ['a missing file', '/docs/b.txt', 'all, routes'],
    ['a 404', '/nowhere', 'all, routes'],
  ])('and `use.all` run as they should for %s', async (_what, url, trail) => {
    const mark = (name) => (_req, res, next) => next(void res.append('x-trail', name));
    const use = { routes: [mark('routes')], all: [mark('all')] };
    const { request } = await serve(files, { host, use, routes: [{ url: '/docs/page', brick: 'home' }] });
    expect((await request(url)).headers.get('x-trail')).toBe(trail);
  });
});
