import { text as readText } from 'node:stream/consumers';
import express from 'express';
import express4 from 'express4';
import methodOverride from 'method-override';
import { describe, expect, it, vi } from 'vitest';
import { brick, serve } from '../support/site.js';
import { hosts, post } from './guards/hosts.js';

const FORM = 'application/x-www-form-urlencoded';
const say = (word) => (req, res) => res.send([word, ...Object.values(req.params)].join(' '));
const rewrite = (from, to) => (req, _res, next) => next(void (req.url = req.url.replace(from, to)));
const book = (router) => ({ 'bricks/book/router.js': { url: '/books/:id', delete: say('deleted'), ...router } });
const apps = [
  ['Express 5', express],
  ['Express 4', express4],
];

describe.each(hosts)('`use` that changes the method, on %s,', (_name, host) => {
  it.each([
    ['has a route', { post: say('posted') }],
    ['has no route', {}],
  ])('decides the route when the first method %s', async (_how, router) => {
    const counted = vi.fn((_req, _res, next) => next());
    const use = [counted, methodOverride('_method'), methodOverride('X-HTTP-Method-Override')];
    const { text } = await serve(book(router), { host, use });
    expect(await text('/books/7?_method=DELETE', post())).toBe('deleted 7');
    expect(await text('/books/8', post('', '', { 'x-http-method-override': 'delete' }))).toBe('deleted 8');
    expect(counted).toHaveBeenCalledTimes(2);
  });

  it('may take it from the body', async () => {
    const use = [express.urlencoded(), methodOverride((req) => req.body?._method)];
    const { text } = await serve(book(), { host, use });
    expect(await text('/books/7', post('_method=DELETE', FORM))).toBe('deleted 7');
  });

  it("meets that route's `auth`, middleware and origin check", async () => {
    const staff = (req, res, next) => (req.user === 'staff' ? next() : res.sendStatus(403));
    const router = { get: say('got'), post: say('posted'), auth: { delete: true }, middleware: { delete: [staff] } };
    const use = [methodOverride('_method', { methods: ['GET', 'POST'] })];
    const { request } = await serve(book(router), { host, use, authenticate: (req) => req.get('x-user') });
    const status = async (method, headers) => (await request('/books/7?_method=DELETE', { method, headers })).status;
    expect(await status('POST', {})).toBe(401);
    expect(await status('POST', { 'x-user': 'ada' })).toBe(403);
    expect(await status('GET', { 'x-user': 'staff', 'sec-fetch-site': 'cross-site' })).toBe(403);
    expect(await status('GET', { 'x-user': 'staff' })).toBe(200);
  });

  it('gets 405 for a method that the URL lacks', async () => {
    const { request } = await serve(book({ post: say('posted') }), { host, use: [methodOverride('_method')] });
    expect((await request('/books/7?_method=PUT', post())).json).toMatchObject({
      status: 405,
      detail: expect.stringContaining('not PUT'),
    });
  });
});

it("a changed method can't reach a socket's routes", async () => {
  const handler = vi.fn(() => ({}));
  const use = [(req, _res, next) => next(void (req.method = req.query.as))];
  const router = { get: say('got'), ws: handler, connection: handler };
  const { request } = await serve(book(router), { use, socket: '/socket' });
  for (const method of ['WS', 'ws', 'SOCKET']) expect((await request(`/books/7?as=${method}`)).status).toBe(405);
  expect(handler).not.toHaveBeenCalled();
});

describe.each(hosts)('`use` that changes the URL, on %s,', (_name, host) => {
  const routes = [
    { url: '/books/:id', handler: say('book') },
    { url: '/old/:id', handler: say('old') },
    { url: '/admin', auth: true, handler: say('admin') },
  ];

  it.each([
    ['another route', '/old/7', /^\/old/, '/books', 'book 7'],
    ['no route', '/en/books/7', /^\/en/, '', 'book 7'],
    ['the same route', '/books/latest', 'latest', '9', 'book 9'],
    ['a file to a route', '/a.txt', '/a.txt', '/books/1', 'book 1'],
    ['a route to a file', '/old/7', '/old/7', '/a.txt', 'file'],
  ])('decides the answer, from %s', async (_from, url, from, to, answer) => {
    const options = { host, routes, use: [rewrite(from, to)], authenticate: () => null };
    expect(await (await serve({ 'public/a.txt': 'file' }, options)).text(url)).toBe(answer);
  });

  it('meets the guards of the new URL, or a 404', async () => {
    const use = [rewrite('/old/1', '/admin'), rewrite('/old/2', '/nowhere')];
    const { request } = await serve({}, { host, routes, use, authenticate: () => null });
    expect([(await request('/old/1')).status, (await request('/old/2')).status]).toEqual([401, 404]);
  });
});

it("a route's middleware reroutes with next('route'), and never in a circle", async () => {
  const moveTo = (url) => (req, _res, next) => ((req.url = url), next('route'));
  const routes = [
    { url: '/a', middleware: [moveTo('/b')], handler: say('a') },
    { url: '/b', handler: say('b') },
    { url: '/ping', middleware: [moveTo('/pong')], handler: say('ping') },
    { url: '/pong', middleware: [moveTo('/ping')], handler: say('pong') },
  ];
  const { request, text } = await serve({}, { routes });
  expect([await text('/a'), (await request('/ping')).status]).toEqual(['b', 404]);
});

describe.each(apps)('in an app of %s', (_name, app) => {
  it('an override works under a mount path, without `notFound`', async () => {
    const host = (site) => app().use('/shop', site.express);
    const { text } = await serve(book(), { host, use: [methodOverride('_method')] });
    expect(await text('/shop/books/7?_method=DELETE', post())).toBe('deleted 7');
  });

  it('a request without a route passes on unread, and unseen by `use`', async () => {
    const host = (site) => app().use(site.express, async (req, res) => res.send(await readText(req)));
    const { text } = await serve(book(), { host, use: [express.urlencoded(), methodOverride('_method')] });
    for (const url of ['/books/7', '/other?_method=DELETE']) expect(await text(url, post('a=1', FORM))).toBe('a=1');
  });

  it("`notFound` doesn't lead around the guard in front of the site", async () => {
    const refuse = (_req, res) => res.sendStatus(403);
    const host = (site) => app().use('/staff', refuse, site.express).use(site.notFound, site.errorHandler);
    const { request } = await serve(book(), { host, use: [methodOverride('_method')] });
    expect((await request('/books/7?_method=DELETE', post())).status).toBe(404);
  });
});

describe("next('router')", () => {
  const leave = (_req, _res, next) => next('router');
  const fail = (_req, _res, next) => next(new Error('Not here'));
  const second = { url: '/:any', handler: say('second') };
  const host = (site) => express().use(site.express, say('host'));

  it.each([
    ["a route's middleware", { middleware: [leave] }, []],
    ['`use`', {}, [leave]],
    ['error middleware', { middleware: [fail] }, [(_error, _req, _res, next) => next('router')]],
  ])('in %s leaves the site', async (_where, options, use) => {
    const routes = [{ url: '/a', handler: say('first'), ...options }, second];
    expect(await (await serve({}, { routes, use, host })).text('/a')).toBe('host');
    expect((await (await serve({}, { routes, use })).request('/a')).status).toBe(404);
  });

  it("in `use` leaves for a file too, and doesn't go on to a route", async () => {
    const { text } = await serve({ 'public/a.txt': 'file' }, { routes: [second], use: [leave], host });
    expect(await text('/a.txt')).toBe('host');
  });

  it('gives 404, not 405', async () => {
    const { request } = await serve(book(), { use: [leave] });
    for (const method of ['GET', 'OPTIONS']) expect((await request('/books/7', { method })).status).toBe(404);
  });
});

describe.each(hosts)('error middleware in `use`, on %s,', (_name, host) => {
  it('is asked once about a 404 or a 405', async () => {
    const answer = vi.fn((error, _req, res, _next) => res.status(error.status).send(error.code));
    const { text } = await serve(book({ get: (_req, _res, next) => next() }), { host, use: { routes: [answer] } });
    expect([await text('/nowhere'), await text('/books/7'), await text('/books/7', post())]).toEqual([
      'NOT_FOUND',
      'NOT_FOUND',
      'METHOD_NOT_ALLOWED',
    ]);
    expect(answer).toHaveBeenCalledTimes(3);
  });

  it('leaves them as they are with next()', async () => {
    const { request } = await serve(book(), { host, use: [(_error, _req, _res, next) => next()] });
    const { status, headers } = await request('/books/7');
    expect([(await request('/nowhere')).status, status, headers.get('allow')]).toEqual([404, 405, 'DELETE, OPTIONS']);
  });
});

describe('req.route', () => {
  const show = (req, res) => res.json(req.route);

  it.each(hosts)('is the pattern and the name, from `use` on, on %s', async (_name, host) => {
    const use = [(req, res, next) => next(void res.set('x-route', req.route?.path ?? 'none'))];
    const routes = [{ prefix: '/api', routes: [{ url: '/ping', name: 'ping', handler: show }] }];
    const { request } = await serve(book({ get: show }), { host, use, routes });
    const { json, headers } = await request('/books/7');
    expect([json, headers.get('x-route')]).toEqual([{ path: '/books/:id', name: 'book' }, '/books/:id']);
    expect((await request('/api/ping')).json).toEqual({ path: '/api/ping', name: 'ping' });
    expect((await request('/nowhere')).headers.get('x-route')).toBe('none');
  });

  it.each(apps)("is the host's again when the request leaves for %s", async (_name, app) => {
    const showPath = (req, res) => res.send(req.route.path);
    const host = (site) =>
      app().all('/books/:key', site.express, showPath, (_error, req, res, _next) => showPath(req, res));
    const router = { get: (_req, _res, next) => next(), post: (_req, _res, next) => next(new Error('No')) };
    const { text } = await serve(book(router), { host });
    expect([await text('/books/7'), await text('/books/7', post())]).toEqual(['/books/:key', '/books/:key']);
  });
});

it.each([
  ['its own server', undefined],
  ['an Express app', (site) => express().use(site.express)],
])('on %s, each read of req.query is a new object, made from the URL as it is then', async (_road, host) => {
  function get(req) {
    const reads = [1, 2, 3].map(() => req.query);
    for (const read of reads) read.tag.push('mine');
    const after = req.query;
    req.url = '/?other=1';
    return { reads, after, rewritten: req.query, prototype: Object.getPrototypeOf(after) };
  }
  const { request } = await serve(brick('page', { router: { url: '/', get } }), { host });
  const { json, text } = await request('/?tag=a&tag=b&q=x+y&__proto__=p');
  expect(json.reads.map(({ tag }) => tag.join())).toEqual(['a,b,mine', 'a,b,mine', 'a,b,mine']);
  expect(text).toContain('"after":{"tag":["a","b"],"q":"x y","__proto__":"p"}');
  expect([json.rewritten, json.prototype]).toEqual([{ other: '1' }, null]);
});
