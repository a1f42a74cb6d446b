import { describe, expect, it, vi } from 'vitest';
import { makeSite, serve } from '../../support/site.js';
import { hosts, post } from './hosts.js';

/** Middleware that adds its name to the request's trail. */
const mark = (name) => (req, _res, next) => {
  (req.trail ??= []).push(name);
  next();
};
const showTrail = (req, res) => res.json(req.trail ?? []);
const pass = (_req, _res, next) => next();

describe.each(hosts)("a request's steps on %s", (_name, host) => {
  it('come in the stated order', async () => {
    const steps = [];
    const note = (name, req) => steps.push(`${name}: ${Object.keys({ ...req.user, ...req.body, ...req.input })}`);
    const noting = (name) => (req, _res, next) => next(void note(name, req));
    const input = {
      '~standard': { version: 1, vendor: 'test', validate: () => steps.push('input') && { value: { input: 1 } } },
    };
    const router = {
      url: '/',
      auth: true,
      middleware: [noting('route')],
      input,
      post: (req) => note('handler', req) && {},
    };
    const authenticate = (req) => note('auth', req) && { user: 1 };
    const { request } = await serve({ 'bricks/a/router.js': router }, { host, authenticate, use: [noting('site')] });
    await request('/', post('{"body":1}', 'application/json'));
    expect(steps).toEqual(['site: ', 'auth: ', 'route: user,body', 'input', 'handler: user,body,input']);
  });

  it('refuse a stranger before reading the body', async () => {
    const files = { 'bricks/a/router.js': { url: '/', auth: true, post: showTrail } };
    const { request } = await serve(files, { host, authenticate: () => null });
    expect((await request('/', post('{', 'application/json'))).status).toBe(401);
  });
});

describe('middleware', () => {
  it('is a list of functions and names, and a name may stand for several', async () => {
    const files = { 'bricks/a/router.js': { url: '/', middleware: ['pair', mark('inline')], get: showTrail } };
    const { request } = await serve(files, {
      use: ['first'],
      middleware: { first: mark('first'), pair: [mark('a'), mark('b')] },
    });
    expect((await request('/')).json).toEqual(['first', 'a', 'b', 'inline']);
  });

  it("for one handler replaces '*'", async () => {
    const middleware = { '*': [mark('all')], show: [], post: [mark('own')] };
    const router = {
      url: '/',
      routes: { 'get /show': 'show' },
      middleware,
      get: showTrail,
      post: showTrail,
      show: showTrail,
    };
    const { text } = await serve({ 'bricks/a/router.js': router });
    expect([await text('/'), await text('/show'), await text('/', post())]).toEqual(['["all"]', '[]', '["own"]']);
  });

  it('adds up from the outer group to the entry', async () => {
    const entry = { url: '/c', middleware: [mark('entry')], handler: showTrail };
    const routes = [
      {
        prefix: '/a',
        middleware: [mark('outer')],
        routes: [{ prefix: '/b', middleware: [mark('inner')], routes: [entry] }],
      },
    ];
    expect((await (await serve({}, { routes })).request('/a/b/c')).json).toEqual(['outer', 'inner', 'entry']);
  });

  it.each([
    [{ middleware: ['amdin'] }, 'Did you mean "admin"?'],
    [{ middleware: { psot: [] } }, 'Did you mean "post"?'],
    [{ auth: true }, '"authenticate" option'],
  ])('stops the start for %j', async (options, message) => {
    const files = { 'bricks/a/router.js': { url: '/', post: showTrail, ...options } };
    await expect(makeSite(files, { middleware: { admin: pass } })).rejects.toThrow(message);
  });

  it("skips to the next route with next('route'), where the site's does not run again", async () => {
    const routes = [
      { url: '/a', middleware: [(_req, _res, next) => next('route'), mark('skipped')], handler: () => ({}) },
      { url: '/:any', middleware: [mark('second')], handler: showTrail },
    ];
    expect((await (await serve({}, { routes, use: [mark('site')] })).request('/a')).json).toEqual(['site', 'second']);
  });

  it("in `use` can't skip the rest of `use` that way", async () => {
    const routes = ['/a', '/:any'].map((url) => ({ url, handler: showTrail }));
    const use = [(_req, _res, next) => next('route'), mark('guard')];
    expect((await (await serve({}, { routes, use })).request('/a')).json).toEqual(['guard']);
  });

  it.each([
    ['throws', () => JSON.parse('')],
    ['rejects', () => Promise.reject(undefined)],
  ])('that %s fails the request, also on Express 4', async (_how, step) => {
    const files = { 'bricks/a/router.js': { url: '/', middleware: [step], get: showTrail } };
    expect((await (await serve(files, { host: hosts[2][1] })).request('/')).status).toBe(500);
  });
});

describe('error middleware', () => {
  const passOn = (name) => (error, req, _res, next) => {
    (req.trail ??= []).push(name);
    next(error);
  };
  const answer = (error, req, res, _next) => res.status(418).json([...req.trail, error.status]);
  const fail = () => Promise.reject({ status: 409 });

  it.each([
    ['the handler', { post: fail }, '{}', 409],
    ['middleware', { middleware: [fail] }, '{}', 409],
    ['the body', {}, '{', 400],
  ])("gets the error of %s once: the route's in order, then the site's", async (_where, router, body, status) => {
    const middleware = [...(router.middleware ?? []), passOn('first'), passOn('second')];
    const files = { 'bricks/a/router.js': { url: '/', post: showTrail, ...router, middleware } };
    const { request } = await serve(files, { use: [passOn('site'), answer] });
    expect((await request('/', post(body, 'application/json'))).json).toEqual(['first', 'second', 'site', status]);
  });

  it('may mend an error of the middleware before it', async () => {
    const middleware = [fail, mark('skipped'), (_error, _req, _res, next) => next(), mark('after')];
    const { request } = await serve({ 'bricks/a/router.js': { url: '/', middleware, get: showTrail } });
    expect((await request('/')).json).toEqual(['after']);
  });

  it('in `use.routes` may mend an error from `use.all`', async () => {
    const use = { all: [(_req, _res, next) => next(new Error('no'))], routes: [(_error, _req, _res, next) => next()] };
    const { request } = await serve({ 'bricks/a/router.js': { url: '/', get: showTrail } }, { use });
    expect((await request('/')).status).toBe(200);
  });

  it("of a route can't mend an error of the site's middleware, which would skip `auth`", async () => {
    const files = {
      'bricks/a/router.js': {
        url: '/',
        auth: true,
        middleware: [(_error, _req, _res, next) => next()],
        get: showTrail,
      },
    };
    const { request } = await serve(files, { use: [fail], authenticate: () => null });
    expect((await request('/')).status).toBe(409);
  });

  it("can't lead past a failed `auth` or origin check to the handler", async () => {
    const handler = vi.fn(() => ({}));
    const swallow = (_error, _req, _res, next) => next();
    const files = { 'bricks/a/router.js': { url: '/', auth: true, middleware: [swallow], post: handler } };
    const { request } = await serve(files, { use: [swallow], authenticate: (req) => req.get('x-user') });
    expect((await request('/', post())).status).toBe(401);
    expect((await request('/', post('', '', { 'x-user': 'ada', origin: 'https://other.example' }))).status).toBe(403);
    expect(handler).not.toHaveBeenCalled();
  });
});

describe('`auth`', () => {
  const secret = {
    'bricks/secret/router.js': { auth: true, get: (req) => ({ user: req.user }) },
    'bricks/secret/view.hbs': '[{{user}}]',
  };
  const authenticate = async (req) => req.get('x-user');
  const ada = { headers: { 'x-user': 'ada' } };

  it('holds for an included brick, and asks once for the page', async () => {
    const asked = vi.fn(authenticate);
    const page = {
      'bricks/page/router.js': { url: '/' },
      'bricks/page/view.hbs': "{{include 'secret'}}{{include 'secret'}}",
    };
    const { request, text } = await serve({ ...secret, ...page }, { authenticate: asked });
    expect(await text('/', ada)).toBe('[ada][ada]');
    expect(asked).toHaveBeenCalledOnce();
    expect((await request('/')).status).toBe(401);
  });

  it('holds for a piped brick', async () => {
    const page = {
      'bricks/page/router.js': { url: '/', get: (_req, res) => res.lego().start({}).pipe('secret').done() },
    };
    const { request } = await serve({ ...secret, ...page }, { authenticate });
    expect((await request('/', ada)).json.secret).toEqual({ user: 'ada' });
    expect((await request('/')).json.secret).toBeNull();
  });

  it("holds for a brick that the site's table routes to, and with no request", async () => {
    const { site, request } = await serve(secret, {
      authenticate,
      routes: [{ url: '/', brick: 'secret', auth: false }],
    });
    expect((await request('/')).status).toBe(401);
    await expect(site.render('secret')).rejects.toThrow('no request');
  });

  it('may be set for each handler', async () => {
    const { request } = await serve(
      { 'bricks/a/router.js': { url: '/', auth: { '*': true, get: false }, get: showTrail, post: showTrail } },
      { authenticate },
    );
    expect([(await request('/')).status, (await request('/', post())).status]).toEqual([200, 401]);
  });

  it('refuses in JSON on a route that has no view', async () => {
    const { request } = await serve(
      { 'bricks/a/router.js': { url: '/', auth: true, get: showTrail } },
      { authenticate },
    );
    expect((await request('/')).json).toMatchObject({ status: 401, title: 'Unauthorized' });
  });

  it('answers 500 when `authenticate` fails', async () => {
    const { request } = await serve(secret, {
      authenticate: () => JSON.parse(''),
      routes: [{ url: '/', brick: 'secret' }],
    });
    expect((await request('/')).status).toBe(500);
  });
});

it('prefers a `head` handler to `get`', async () => {
  const by = (name) => (_req, res) => res.set('x-by', name).end();
  const { request } = await serve({ 'bricks/a/router.js': { url: '/', get: by('get'), head: by('head') } });
  expect((await request('/', { method: 'HEAD' })).headers.get('x-by')).toBe('head');
});
