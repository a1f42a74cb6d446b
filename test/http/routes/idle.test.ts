import { describe, expect, test } from 'vitest';
import { brick, makeSite, serve } from '../../support/site.js';

const pass = (_req, _res, next) => next();
const answer = () => ({});
const authenticate = () => undefined;

describe('a brick with no route', () => {
  const actions = { add: answer };

  test.each([
    ['middleware', { middleware: [pass] }],
    ['middleware', { middleware: { get: [pass] } }],
    ['middleware', { middleware: (...args) => pass(...args) }],
    ['middleware', { middleware: { get: (...args) => pass(...args) } }],
    ['middleware', { middleware: { '*': [pass] }, actions: {} }],
    ['middleware', { middleware: { get: [pass] }, actions }],
    ['middleware', { middleware: { '*': [pass], post: [] }, actions }],
    ['input', { input: true, actions }],
    ['host', { host: 'admin.test' }],
    ['stream', { stream: true }],
    ...['post', 'connection', 'events', 'ws'].map((name) => [name, { [name]: answer }]),
  ])('stops the start if it has %s: %o', async (name, router) => {
    const files = brick('panel', { router, data: { props: [] }, view: '' });
    await expect(makeSite(files)).rejects.toThrow(`router.js: The brick has no route, so nothing uses its "${name}"`);
    expect((await makeSite(files, { routes: [{ url: '/', brick: 'panel' }] })).logs).toEqual([]);
  });

  test.each([[[pass]], [{ post: [pass] }], [{ '*': [pass], get: [] }]])(
    'may have middleware for its actions: %o',
    async (middleware) => {
      const { site } = await makeSite(
        brick('panel', { router: { middleware, actions }, data: { props: [] }, view: 'a' }),
      );
      expect(await site.render('panel')).toContain('a');
    },
  );

  test("may be a package's, unless a view includes it", async () => {
    const kit = { 'kit/bricks/admin/router.js': { middleware: [pass], post: answer }, 'kit/bricks/admin/view.hbs': '' };
    const options = { packages: { ui: './kit' } };
    expect((await makeSite(kit, options)).logs).toEqual([]);
    await expect(makeSite({ ...kit, 'views/a.hbs': "{{include 'ui/admin'}}" }, options)).rejects.toThrow(
      'nothing uses its "middleware".',
    );
  });
});

describe('a route that is meant as a guard, but never runs for the routes below it', () => {
  const users = (router) => brick('admin/users', { router: { url: '/admin/users', ...router }, view: 'users' });
  const wide = (router, more) => brick('wide', { router: { url: '/admin/*rest', ...router }, ...more });
  const item = { url: '/admin/:id', handler: answer };

  test.each([
    ['middleware', { middleware: [pass] }],
    ['auth', { auth: true }],
    ['guard', { guard: () => false }],
    ['a handler that passes requests on', { get: pass }],
    ['a handler that refuses', { get: (_req, res) => res.sendStatus(403) }],
    ["Express 4's wildcard", { url: '/admin/*', middleware: [pass] }],
    ['an optional wildcard', { url: '/admin{/*rest}', middleware: [pass] }],
    ['a parameter', { url: '/admin/:page', middleware: [pass] }],
    ['a RegExp', { url: /^\/admin\/.*/, get: pass }],
    ['a map', { url: undefined, routes: { 'all /admin/*rest': pass } }],
  ])('stops the start in a router module: %s', async (_form, router) => {
    await expect(makeSite({ ...users(), ...wide(router) }, { authenticate })).rejects.toThrow(
      /wide.router\.js: \w+ \S+ never runs for GET \/admin\/users.*group with "middleware"/,
    );
  });

  test.each([
    ['another method', users({ url: undefined, routes: { 'post /admin/wipe': answer } }), {}],
    ['a rule', users({ url: '/:lang(en|fr)/admin/users' }), { url: '/:lang(en|fr)/admin/*rest' }],
    ['an accent', users({ url: '/café/users' }), { url: '/café/*rest' }],
  ])('stops it whatever the route below has: %s', async (_what, files, router) => {
    await expect(makeSite({ ...files, ...wide({ middleware: [pass], ...router }) })).rejects.toThrow('never runs for');
  });

  test.each([
    ['for all methods', {}, [{ method: 'all', url: '/admin/*rest', handler: pass }, item]],
    ['for GET', {}, [{ url: '/admin/*rest', handler: pass }, item]],
    ['on the same URL', {}, [{ method: 'all', url: '/admin/:id', handler: pass }, item]],
    ['with middleware', {}, [{ method: 'all', url: '/admin/*rest', middleware: [pass], handler: answer }, item]],
    ["above a brick's own URL", users(), [{ url: '/admin/*rest', handler: pass }]],
  ])("stops it in the site's table: %s", async (_form, files, routes) => {
    await expect(makeSite(files, { routes })).rejects.toThrow('never runs for GET /admin/');
  });

  test.each([
    ['has a view', wide({ get: pass, middleware: [pass] }, { view: '' })],
    ['answers by itself', wide({ auth: true, get: (_req, res) => res.sendStatus(404) })],
    ['says that it is a catch-all', wide({ get: pass, catchAll: true })],
    ['has nothing below it', wide({ url: '/other/*rest', get: pass })],
    ['is for another host', { ...wide({ get: pass, host: 'a.test' }), ...users({ host: '127.0.0.1' }) }],
    ['shares its guard with the route below', { ...wide({ middleware: [pass] }), ...users({ middleware: [pass] }) }],
    ['has a parameter, and a handler', wide({ url: '/admin/:id', get: pass })],
    [
      'comes later in the same list',
      {},
      [
        { url: '/x/a', handler: answer },
        { url: '/x/*rest', handler: pass },
      ],
    ],
  ])('is not suspected if it %s', async (_why, files, routes = []) => {
    const { text } = await serve({ ...users(), ...files }, { routes, authenticate });
    expect(await text('/admin/users')).toBe('users');
  });
});

describe('`signIn`', () => {
  const files = brick('sign-in', { router: { url: '/sign-in' }, view: '' });

  test('stops the start if it just misses a route', async () => {
    await expect(makeSite(files, { signIn: '/sing-in' })).rejects.toThrow('Did you mean "/sign-in"?');
  });

  test.each(['/sign-in?via=x', '/Sign-in', '/sign-in/', '/host/login'])('may be %s', async (signIn) => {
    expect((await makeSite(files, { signIn })).logs).toEqual([]);
  });
});
