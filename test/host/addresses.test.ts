import { isUpdate } from 'brickpipe';
import { expect, describe, test } from 'vitest';
import { brick, clientOf, listen, makeSite } from '../support/site.js';
import { EXPRESSES, hostApp, startShop } from './apps.js';

const PAGE = { accept: 'text/html' };
const SCRIPT = { 'brick-request': 'instances' };

async function visit(express, options) {
  const shop = await startShop(express, options);
  const { request } = clientOf(shop.server);
  let cookie = '';
  async function send(url, { headers, ...init } = {}) {
    const answer = await request(url, { ...init, headers: { cookie, ...headers } });
    cookie =
      answer.headers
        .getSetCookie()
        .find((one) => one.startsWith('connect'))
        ?.split(';')[0] ?? cookie;
    return answer;
  }
  await send('/sign-in');
  const { text: html } = await send('/account?tab=2', { headers: PAGE });
  const unescaped = html.replaceAll('&#x3D;', '=').replaceAll('&amp;', '&');
  const [add, tell, purge] = [...unescaped.matchAll(/action="(.+?)"/g)].map(([, url]) => url);
  const lazy = /<!--brick "([^"]+)"-->Loading/.exec(html)[1];
  const _csrf = /name="_csrf" value="(\w+)"/.exec(html)[1];
  const post = (url, fields, headers = PAGE) =>
    send(url, { method: 'POST', headers, body: new URLSearchParams({ _csrf, ...fields }) });
  return { ...shop, send, post, add, tell, purge, lazy };
}

const CASES = Object.keys(EXPRESSES).flatMap((version) => [true, false].map((viewsFirst) => ({ version, viewsFirst })));

describe.for(CASES)('Express $version, site.views first: $viewsFirst', ({ version, viewsFirst }) => {
  const open = () => visit(EXPRESSES[version], { viewsFirst });

  test("a lazy brick is fetched behind the route's guards, and leaves flash messages alone", async () => {
    const { send, lazy } = await open();
    await send('/flash');
    const answer = await send(lazy, { headers: SCRIPT });
    expect([answer.status, answer.text]).toEqual([200, expect.stringMatching(/^<!--brick [^]*Offer for Ada/)]);
    expect((await send('/account')).text).toContain('<p id="news">Hello</p>');
    expect((await send(lazy, { headers: PAGE })).headers.get('location')).toBe('/account?tab=2');
    await send('/sign-out');
    const refused = await send(lazy, { headers: SCRIPT });
    expect([refused.headers.get('brick-location'), refused.text.includes('Offer')]).toEqual(['/login', false]);
  });

  test('an action without scripts ends on the page as it is afterwards', async () => {
    const { post, add, tell, posted } = await open();
    const done = await post(add, { item: 'Emma' });
    expect([done.status, done.headers.get('location')]).toEqual([303, '/account?tab=2']);
    const refused = await post(add, { item: '' });
    expect([refused.status, refused.text]).toEqual([422, expect.stringMatching(/Name one[^]*<h1>1 in the cart/)]);
    const told = await post(tell, { item: 'Persuasion' });
    expect([told.status, told.text]).toEqual([
      200,
      expect.stringMatching(/Told[^]*Offer for Ada[^]*<h1>2 in the cart/),
    ]);
    expect(posted).toEqual([]);
  });

  test('whatever refuses the page, or hides the form, refuses its action', async () => {
    const { send, post, add, purge, state, posted, logs } = await open();
    const statusOf = async (...args) => (await post(...args)).status;
    const item = { item: 'Emma' };
    expect(await statusOf(add, { ...item, _csrf: 'guess' })).toBe(403);
    expect(await statusOf(add, item, { origin: 'https://other.example' })).toBe(403);
    expect(await statusOf(`${add}x`, item)).toBe(400);
    expect(await statusOf(add.replace('/account', '/open'), item)).toBe(400);
    for (const [mode, status] of Object.entries({ otherView: 400, json: 400, status: 403, thrown: 403, hidden: 400 })) {
      state.mode = mode;
      expect([mode, await statusOf(add, item)]).toEqual([mode, status]);
    }
    expect(logs.join()).toContain("routes: [{ url: '/orders/:id'");
    state.mode = 'notStaff';
    expect(await statusOf(purge, item)).toBe(403);
    state.mode = undefined;
    await send('/sign-out');
    expect((await post(add, item)).headers.get('location')).toBe('/login');
    expect([state.runs, posted]).toEqual([0, []]);
    await send('/sign-in');
    expect([await statusOf(purge, item), state.runs]).toEqual([303, 1]);
  });

  test("a page that answers the app's own POST has its lazy bricks in place, and forms that work", async () => {
    const { post, state } = await open();
    const { status, text } = await post('/account', {});
    expect([status, text]).toEqual([422, expect.stringContaining('Offer for Ada')]);
    const add = /action="(.+?)"/.exec(text)[1].replace('&#x3D;', '=');
    expect([(await post(add, { item: 'Emma' })).status, state.runs]).toEqual([303, 1]);
  });
});

test.for(Object.keys(EXPRESSES))(
  "Express %s: forms work on the app's 404, in a layout, and with files",
  async (version) => {
    const express = EXPRESSES[version];
    const run = (_params, { req, input }) => `Got ${input.note} ${req.files?.[0]?.originalname ?? ''}`;
    const { site, folder } = await makeSite({
      ...brick('note', {
        router: { actions: { send: { run, uploads: true } } },
        data: { props: [] },
        view: `<form method="post" action="{{{action 'send'}}}"></form>{{form.result}}`,
      }),
      'old/body.ejs': 'Body',
      'old/frame.ejs': "<%- brick('note') %>|<%- body %>",
    });
    const framed = (_req, res) => res.render('body', (_error, body) => res.render('frame', { body }));
    const app = hostApp(express, 'ejs', folder).use(site.views, site.express, express.urlencoded({ extended: false }));
    app.use('/docs', express.Router().get('/:id', framed));
    app.get('/text', (_req, res) => res.render('frame', { body: 'Body' }, (_error, html) => res.send(html)));
    const { request, text } = clientOf(await listen(app.use((req, res) => framed(req, res.status(404)))));

    const withFile = new FormData();
    withFile.append('note', 'this');
    withFile.append('scan', new File(['x'], 'a.png'));
    for (const url of ['/docs/7', '/text', '/nowhere']) {
      const action = /action="(.+?)"/.exec(await text(url))[1];
      const post = async (body) => (await request(action, { method: 'POST', headers: PAGE, body })).text;
      expect(await post(new URLSearchParams({ note: 'that' })), url).toMatch(/Got that .*\|Body/);
      expect(await post(withFile), url).toMatch(/Got this a.png.*\|Body/);
    }
  },
);

describe.for(Object.keys(EXPRESSES))('Express %s: a check of writes that comes after site.views', (version) => {
  const express = EXPRESSES[version];
  const refusal = () => Object.assign(new Error('No token'), { status: 403 });
  const isRefused = (req) => req.method === 'POST' && req.body.token !== 'right';
  const check = (req, _res, next) => setImmediate(next, isRefused(req) ? refusal() : undefined);
  const page = (_req, res) => res.render('page');
  const shown = (req, res, next) => (isRefused(req) ? res.status(403).render('page') : next());
  const forbidden = (_req, _res, next) => next(refusal());
  const onlyGet = (req, res) => (req.method === 'GET' ? page(req, res) : res.send('saved'));
  const PLACES = {
    app: (app) => app.use(check).get('/a', page),
    router: (app) => app.use(express.Router().use(check).get('/a', page)),
    'sub-app': (app) => app.use(express().set('views', app.get('views')).use(check).get('/a', page)),
    'wrapped router': (app, router = express.Router().use(check).get('/a', page)) =>
      app.use((req, res, next) => router(req, res, next)),
    route: (app) => app.get('/a', check, page),
    'app.all': (app) => app.all(/.*/, check).get('/a', page),
    'app.all at one path': (app) => app.all('/a', check).get('/a', page),
    'router.all': (app) => app.use(express.Router().all('/:name', express.json(), check).get('/a', page)),
    'app.all for a page that also saves': (app) =>
      app.use(check).all(/.*/, (req, res, _next) => (req.method === 'POST' ? res.send('saved') : page(req, res))),
    'a route with its own error handler': (app) =>
      app.get('/a', check, onlyGet, (error, _req, _res, next) => next(error)),
    'a POST route below': (app) => app.use(check).get('/a', page).post('/a', forbidden),
    'a 404': (app) => app.use(check, (_req, res) => res.status(404).render('page')),
    'a 403 that its refusal looks like': (app) => app.use(check).get('/a', forbidden),
    'a 403 that it renders itself': (app) => app.use(shown).get('/a', forbidden),
  };

  async function hostWith(place) {
    const ran = [];
    const { site, folder } = await makeSite({
      ...brick('note', {
        router: { actions: { send: () => void ran.push('action') } },
        data: { props: [] },
        view: `<form method="post" action="{{{action 'send'}}}"></form>`,
      }),
      'old/page.ejs': "<%- brick('note') %>",
    });
    const app = hostApp(express, 'ejs', folder).use(site.views, site.express, express.urlencoded({ extended: false }));
    app.post('/a', (_req, res) => res.send(ran.push('route')));
    app.post(/.*/, (_req, res) => res.send(ran.push('catch-all')));
    const methods = new Set();
    const errors = [];
    place(app, ran).use((error, req, res, _next) => {
      methods.add(req.method);
      errors.push(error.message);
      res.status(error.status ?? 500).render('page');
    });
    const { request, text } = clientOf(await listen(app));
    const action = /action="(.+?)"/.exec(await text('/a'))[1];
    const post = (token) => request(action, { method: 'POST', headers: PAGE, body: new URLSearchParams({ token }) });
    return { post, ran, methods, errors };
  }

  const saving = (ran) => (_req, _res, next) => (ran.push('saved'), next());
  test.for([
    ['a check for all paths', (app) => app.post(version === '4' ? '*' : '/{*any}', check)],
    ['a check with a parameter', (app) => app.post('/:name', express.json(), check)],
    ['a wrapped check', (app) => app.post('/a', (...args) => check(...args))],
    ['a check in a router', (app) => app.use(express.Router().post(/^\/a/, check))],
    ['a check beside a GET that passes on', (app) => (app.route('/a').get(saving([])).post(check), app)],
    ['a handler that saves and passes on', (app, ran) => app.post(/^\/a/, saving(ran))],
  ])('is neither run nor skipped where a POST route may be one: %s', async ([, add]) => {
    const { post, ran, errors } = await hostWith((app, ran) => add(app, ran).get('/a', page));
    expect([(await post('right')).status, ran]).toEqual([500, []]);
    expect(errors).toEqual([expect.stringContaining('mount it with app.use')]);
  });

  test.for([
    ['a handler', (route) => route.post(check).get(page)],
    ['a handler of all methods', (route) => route.post(check).all(page)],
  ])('nor is one that comes before %s in the same route', async ([, add]) => {
    const { post, ran, errors } = await hostWith((app) => (add(app.route('/a')), app));
    expect([(await post('wrong')).status, ran]).toEqual([500, []]);
    expect(errors).toEqual([expect.stringContaining('mount it with app.use')]);
  });

  const showsAgain = (_error, req, res, _next) => page(req, res);
  const readOnly = (req, res, next) => (isRefused(req) ? page(req, res) : next());
  test.for([
    ['an error handler', (app) => app.use(check).get('/a', page).use(showsAgain)],
    ["an error handler, after a route's check", (app) => app.get('/a', check, page).use(showsAgain)],
    ['an error handler, where middleware makes the page', (app) => app.use(check, page, showsAgain)],
    ["a route's middleware", (app) => app.get('/a', readOnly, page)],
    ['app.all', (app) => app.all('/a', readOnly).get('/a', page)],
    ['middleware in front of the route', (app) => app.use(readOnly).get('/a', page)],
  ])('holds if %s shows the same view with the status 200', async ([, place]) => {
    const { post, ran } = await hostWith(place);
    expect([(await post('wrong')).status, ran]).toEqual([400, []]);
    expect([(await post('right')).status, ran]).toEqual([303, ['action']]);
  });

  test.for(Object.keys(PLACES))('holds for %s', async (place) => {
    const { post, ran, methods } = await hostWith((app) => PLACES[place](app));
    expect([(await post('wrong')).status, ran]).toEqual([403, []]);
    expect([(await post('right')).status, ran]).toEqual([303, ['action']]);
    expect(methods).not.toContain('get');
  });
});

test("a check of tokens may skip a brick's form with files, and still guards the app's own routes", async () => {
  const ran = [];
  const { site, folder } = await makeSite({
    ...brick('note', {
      router: { actions: { send: { run: () => void ran.push('action'), uploads: true } } },
      data: { props: [] },
      view: `<form method="post" action="{{{action 'send'}}}"></form>`,
    }),
    'old/page.ejs': "<%- brick('note') %>",
  });
  const isSkipped = (req) => req.method === 'GET' || (isUpdate(req) && req.is('multipart'));
  const app = hostApp(EXPRESSES[5], 'ejs', folder)
    .use((req, res, next) => (isSkipped(req) ? next() : res.sendStatus(403)), site.views, site.express)
    .get('/a', (_req, res) => res.render('page'))
    .post(['/a', '/b'], (_req, res) => res.send(ran.push('route')));
  const { request, text } = clientOf(await listen(app));
  const action = /action="(.+?)"/.exec(await text('/a'))[1];
  const statusOf = async (url, origin) =>
    (await request(url, { method: 'POST', headers: { ...PAGE, ...origin }, body: new FormData() })).status;
  expect(await statusOf(action, { origin: 'https://other.example' })).toBe(403);
  for (const url of ['/b', '/b?_brick=x', '/b?_brick=', action.replace('/a', '/b')])
    expect(await statusOf(url), url).toBeGreaterThanOrEqual(400);
  expect([await statusOf(action), ran]).toEqual([303, ['action']]);
});
