import express from 'express';
import session from 'express-session';
import express4 from 'express4';
import { describe, expect, test } from 'vitest';
import { brick, gate, listen, throwing } from '../../support/site.js';
import { bookPage, middleware, MINUTE, PUBLIC, serveShop } from './shop.js';

const cache = { ttl: MINUTE };
const withPart = (parts, page = {}) => ({
  ...bookPage({ view: "{{include 'part'}}", ...page }),
  ...brick('part', { view: '<i>part</i>', ...parts }),
});
const withHandler = (get, router = {}) => bookPage({ router: { get, ...router } });
const using = (action) => ({ use: [middleware(action)] });
const asAda = using((_req, res) => (res.locals.user = 'Ada'));
const signedIn = { authenticate: () => ({ name: 'Ada' }) };
const rolling = () => session({ secret: 'test', rolling: true, resave: false, saveUninitialized: true });
const inHost = (app) => ({ host: (site) => app().use(rolling(), site.express) });

/** The policy and the tags of a miss and of a hit, and the reasons in the log. */
async function outcomeOf(files, options, init = {}) {
  const { request, reasons } = await serveShop(files, options);
  const answers = [await request('/books/1', init), await request('/books/1', init)];
  return {
    sent: answers.map(({ headers }) => [headers.get('cache-control').replace(', no-store', ''), headers.get('xkey')]),
    reasons: reasons(),
  };
}

const PRIVATE = ['private', null];
const privateSince = (reason) => ({ sent: [PRIVATE, PRIVATE], reasons: [expect.stringContaining(reason)] });

test('a page with no cache still shows a child that is cached by a value', async () => {
  const page = { data: { cache: undefined, default: () => ({}) } };
  const { text } = await serveShop(withPart({ data: { cache: { ...cache, by: ['user'] } } }, page), asAda);
  expect([await text('/books/1'), await text('/books/1')]).toEqual(['<i>part</i>', '<i>part</i>']);
});

describe('a page is private, and the log names the brick, if', () => {
  test.each([
    ['it is not cached', bookPage({ data: { cache: undefined, default: () => ({}) } }), {}, '"book" has no "cache"'],
    ['a child has a handler', withPart({ router: { get: () => ({}) } }), {}, '"part" has a router handler'],
    [
      'a cached child has a handler',
      withPart({ router: { get: () => ({}) }, data: { cache } }),
      {},
      '"part" has a router handler',
    ],
    ['a child has cache = false', withPart({ data: { cache: false } }), {}, '"part" ran for this visitor'],
    ['a cached child has auth', withPart({ router: { auth: true }, data: { cache } }), signedIn, '"auth"'],
    ['it has a guard', bookPage({ router: { guard: () => true } }), {}, 'guard'],
    ['it has auth', bookPage({ router: { auth: true } }), signedIn, '"auth"'],
    [
      'its layout has a handler',
      withPart({ view: '{{{block}}}', router: { get: () => ({}) } }, { view: "{{extend 'part'}}" }),
      {},
      '"part" has a router handler',
    ],
    [
      'it needs a brick that is not cached',
      withPart({ data: () => ({}) }, { view: 'x', data: { needs: ['part'] } }),
      {},
      '"part" ran for this visitor',
    ],
    [
      'its handler runs a pipeline',
      withPart({ data: () => ({}) }, { view: 'x', router: { get: (_req, res) => res.lego().pipe('part').done() } }),
      {},
      '"part" ran for this visitor',
    ],
    [
      'its handler renders another view',
      { ...withHandler((_req, res) => res.render('other', {})), ...brick('other', { view: '{{user}}' }) },
      asAda,
      '"book" rendered the view of "other"',
    ],
    [
      'a cached child fell back',
      withPart({ data: { cache, default: throwing('Down') }, fallback: 'sorry' }),
      {},
      '"part" failed',
    ],
    ['a child inside its copy fell back', withPart({ data: throwing('Down'), fallback: 'sorry' }), {}, '"part" failed'],
    ['it redirects', withHandler((_req, res) => res.redirect('/')), {}, '"book" answered the request itself'],
    [
      'its handler sends a public answer',
      withHandler((_req, res) => res.set('Cache-Control', 'public, s-maxage=60').send('own')),
      {},
      '"book" answered the request itself',
    ],
  ])('%s', async (_what, files, options, reason) => {
    expect(await outcomeOf(files, options)).toEqual(privateSince(reason));
  });

  test("a remote's answer is private", async () => {
    const service = await listen(express().use((_req, res) => res.set('Cache-Control', 'private').send('<p>Ada</p>')));
    const url = `http://127.0.0.1:${service.address().port}`;
    const data = `import { remote } from 'brickpipe'; export default remote({ url: '${url}' });`;
    const files = { ...bookPage({ view: "{{include 'part'}}" }), 'bricks/part/data.ts': data };
    expect(await outcomeOf(files, {})).toEqual(privateSince('the service behind "part"'));
  });
});

describe('a cached part keeps a page private if it goes by', () => {
  const byUser = { cache: { ttl: MINUTE, by: ['user'] } };
  const withNeed = (need) => ({
    ...withPart({ data: { cache, needs: ['basket'] } }),
    ...brick('basket', { data: { default: () => ({ user: 'hidden' }), ...need } }),
  });

  test.each([
    ['a value in res.locals', withPart({ data: byUser }), asAda],
    ['a value that this visitor lacks', withPart({ data: byUser }), {}],
    ["a value that hides a site's local", withPart({ data: byUser }), { ...asAda, locals: { user: null } }],
    ['res.locals, beside its props', withPart({ data: { ...byUser, props: [] } }), asAda],
    ['an optional prop, which res.locals may stand in for', withPart({ data: { ...byUser, props: ['user?'] } }), {}],
    ["what the page's handler gave", withPart({ data: byUser }, { router: { get: () => ({ user: 'Ada' }) } }), {}],
    ['res.locals, as a need', withNeed(byUser), asAda],
    ['res.locals, as a need with props', withNeed({ cache, props: ['user'] }), asAda],
    ['a prop that this visitor lacks, as a need', withNeed({ cache, props: ['user?'] }), {}],
    [
      'res.locals, below another cached part',
      {
        ...withPart({ view: "{{include 'inner'}}", data: { cache, props: [] } }),
        ...brick('inner', { view: '{{user}}', data: byUser }),
      },
      asAda,
    ],
  ])('%s', async (_what, files, options) => {
    expect(await outcomeOf(files, options)).toEqual(privateSince('is cached by "user"'));
  });

  test('a value that middleware adds as the page is rendered', async () => {
    const flash = using((_req, res) => {
      const { render } = res;
      res.render = (...args) => ((res.locals.user = 'Ada'), render.apply(res, args));
    });
    expect(await outcomeOf(withPart({ data: byUser }), flash)).toEqual(privateSince('is cached by "user"'));
  });
});

describe("the page's own cache.by", () => {
  const data = { cache: { ...cache, by: ['id', 'user'] } };
  const withCookie = { headers: { cookie: 'sid=1' } };

  test.each([withCookie, {}])('keeps it private if it takes from res.locals', async (init) => {
    expect(await outcomeOf(bookPage({ data }), asAda, init)).toEqual(privateSince('"user" from res.locals'));
  });

  test.each([
    ['req.session', (req) => req.session?.name],
    ['the header "cookie"', (req) => req.get('cookie')],
    ['the header "accept-language"', (req) => req.acceptsLanguages('en')],
    ['req.ip', (req) => req.ip],
    ['req.session', (_req, res) => res.req.session?.name],
    ['the header "cookie"', (_req, res) => res.req.headers.cookie],
    ['all the headers', (req) => ({ ...req.headers }).cookie],
  ])('keeps it private if its handler reads %s', async (what, read) => {
    const files = bookPage({ data, router: { get: (req, res) => ({ user: String(read(req, res)) }) } });
    expect(await outcomeOf(files, {})).toEqual(privateSince(`its router handler reads ${what}`));
  });

  test.each([
    [
      'its handler reads a header that is in Vary',
      bookPage({ data, router: { get: (req, res) => res.vary('DNT').render({ user: req.get('dnt') ?? '' }) } }),
      {},
    ],
    ['its handler gives the value', bookPage({ data, router: { get: () => ({ user: 'any' }) } }), withCookie],
    ['it takes nothing from res.locals', bookPage(), withCookie],
  ])('is trusted if %s', async (_what, files, init) => {
    const { sent } = await outcomeOf(files, asAda, init);
    expect(sent.map(([policy]) => policy)).toEqual([expect.stringMatching(PUBLIC), expect.stringMatching(PUBLIC)]);
  });
});

describe('a page is private, and the log gives the reason, if', () => {
  const nonce = "script-src 'nonce-abc'";

  test.each([
    ['middleware sets a cookie', using((_req, res) => res.cookie('seen', '1')), 'sets a cookie'],
    ['a session sets its cookie at the last moment', { use: [rolling()] }, 'sets a cookie'],
    ["an Express 5 app's session does", inHost(express), 'sets a cookie'],
    ["an Express 4 app's session does", inHost(express4), 'sets a cookie'],
    ['res.locals has a nonce', using((_req, res) => (res.locals.cspNonce = 'abc')), 'nonce'],
    ['its policy has a nonce', using((_req, res) => res.set('Content-Security-Policy', nonce)), 'nonce'],
    ['middleware has signed the visitor in', using((req) => (req.user = { id: 1 })), 'signed in'],
    ['its status is not 200', using((_req, res) => res.status(404)), 'its status is 404'],
    ['it varies by everything', using((_req, res) => res.vary('*')), 'Vary: *'],
  ])('%s', async (_what, options, reason) => {
    expect(await outcomeOf(bookPage(), options)).toEqual(privateSince(reason));
  });

  test('the request has an Authorization header', async () => {
    const headers = { authorization: 'Basic YTpi' };
    expect(await outcomeOf(bookPage(), {}, { headers })).toEqual(privateSince('Authorization'));
  });

  test('another route has let the request through', async () => {
    const routes = [
      { url: '/books/:id', handler: (_req, _res, next) => next('route') },
      { url: '/:kind/:id', brick: 'book' },
    ];
    const files = bookPage({ router: { url: undefined } });
    expect(await outcomeOf(files, { routes })).toEqual(privateSince('another route'));
  });

  test('X-Forwarded-Host chose its route', async () => {
    const files = bookPage({ router: { host: 'acme.example' } });
    const headers = { 'x-forwarded-host': 'acme.example' };
    expect(await outcomeOf(files, { trustProxy: true }, { headers })).toEqual(privateSince('X-Forwarded-Host'));
  });

  test('its entry in the routes table has auth', async () => {
    const routes = [{ url: '/books/:id', brick: 'book', auth: true }];
    const files = bookPage({ router: { url: undefined } });
    expect(await outcomeOf(files, { ...signedIn, routes })).toEqual(privateSince('"auth"'));
  });
});

test('what a handler adds beside "by" is in the JSON, which is private, and not in the HTML, which is public', async () => {
  const { request, reasons } = await serveShop(withHandler(() => ({ me: 'Ada' }), { json: true }));
  const [json, html] = [await request('/books/1?format=json'), await request('/books/1')];
  expect([json.json, json.headers.get('cache-control')]).toEqual([{ me: 'Ada' }, 'private']);
  expect([html.text, html.headers.get('cache-control')]).toEqual(['<p>1</p>', expect.stringMatching(PUBLIC)]);
  expect(reasons()).toEqual([expect.stringContaining('"book" has "me" in its JSON')]);
});

test('a page is public for a signed-out visitor, and for one whom `authenticate` finds unless it reads the user', async () => {
  const [options, ada] = [{ authenticate: (req) => req.get('cookie') }, { headers: { cookie: 'ada' } }];
  const blind = await serveShop(bookPage(), options);
  expect(await blind.policy()).toMatch(PUBLIC);
  expect(await blind.policy('/books/1', ada)).toMatch(PUBLIC);
  const reading = await serveShop(
    withHandler((req) => ({ id: req.user ? '2' : '1' })),
    options,
  );
  expect(await reading.policy('/books/1', ada)).toBe('private, no-store');
});

test.each([{ get: () => ({}) }, { guard: () => true }, { auth: true }])(
  "a page's fragment and JSON are private if its layout has %o",
  async (router) => {
    const files = {
      ...bookPage({ view: "{{extend 'shell'}}", router: { json: true } }),
      ...brick('shell', { view: '{{{block}}}', router, data: { cache } }),
    };
    const { request } = await serveShop(files, router.auth ? signedIn : {});
    for (const format of ['fragment', 'json', 'fragment', 'json']) {
      const { status, headers } = await request(`/books/1?format=${format}`);
      expect([status, headers.get('cache-control')]).toEqual([200, expect.stringMatching(/^private/)]);
    }
  },
);

test("a page's fragment and JSON stay public with a cached layout", async () => {
  const { policy } = await serveShop({
    ...bookPage({ view: "{{extend 'shell'}}", router: { json: true } }),
    ...brick('shell', { view: '{{{block}}}', data: { cache } }),
  });
  for (const format of ['fragment', 'json']) expect(await policy(`/books/1?format=${format}`)).toMatch(PUBLIC);
});

test('a private page loses the headers that speak to CDNs alone', async () => {
  const options = using((_req, res) => res.set('Surrogate-Control', 'max-age=600').cookie('seen', '1'));
  const { headers } = await (await serveShop(bookPage(), options)).request('/books/1');
  expect([headers.get('cache-control'), headers.get('surrogate-control')]).toEqual(['private', null]);
});

test.each(['book:1', 'part'])('a page is private if %s is invalidated while it is being made', async (tag) => {
  const slow = gate();
  const { site, policy } = await serveShop(
    withPart({ data: { cache: { ...cache, tags: ['part'] }, default: slow.wait } }),
  );
  const first = policy();
  await slow.reached;
  await site.invalidate(tag);
  slow.open({});
  expect([await first, await policy()]).toEqual(['private', expect.stringMatching(PUBLIC)]);
});

test('the error page of a page that fails is not stored', async () => {
  const { policy, reasons } = await serveShop(bookPage({ data: { default: throwing('Down') } }));
  expect([await policy(), reasons()]).toEqual(['no-store', ['"book" failed.']]);
});

test('outside debug, the log says nothing', async () => {
  const { policy, logs } = await serveShop(withPart({ data: { cache: false } }), { debug: false });
  expect([await policy(), logs]).toEqual(['private', []]);
});

test("a part that goes by a default in the site's locals is private, also for a visitor who gets the default", async () => {
  const files = withPart({ data: { cache: { ...cache, by: ['user'] } } });
  const { policy, reasons } = await serveShop(files, { locals: { user: 'Guest' } });
  expect([await policy(), reasons()]).toEqual(['private', [expect.stringContaining('is cached by "user"')]]);
});

describe("what the page's handler reads of res.locals", () => {
  const withPlan = (get) => bookPage({ router: { get }, data: { cache: { ...cache, by: ['id', 'plan'] } } });

  test.each([
    ["middleware's value", (_req, res) => ({ plan: res.locals.user.toLowerCase() }), asAda, 'res.locals.user'],
    ['one that this visitor lacks', (_req, res) => ({ plan: res.locals.user ?? 'free' }), {}, 'res.locals.user'],
    ['all of them', (_req, res) => ({ plan: { ...res.locals }.user }), asAda, 'all of res.locals'],
  ])('makes it private: %s', async (_what, get, options, named) => {
    const { policy, reasons } = await serveShop(withPlan(get), options);
    expect([await policy(), reasons()]).toEqual(['private', [expect.stringContaining(named)]]);
  });

  test("leaves it public: the path, the site's locals, and what it has set itself", async () => {
    function get(_req, res) {
      res.locals.own = res.locals.id + res.locals.brand;
      res.render({ plan: res.locals.own });
    }
    const { policy, reasons } = await serveShop(withPlan(get), { ...asAda, locals: { brand: 'Acme' } });
    expect([await policy(), reasons()]).toEqual([expect.stringMatching(PUBLIC), []]);
  });
});
