import express from 'express';
import express4 from 'express4';
import session from 'express-session';
import methodOverride from 'method-override';
import { describe, expect, test, vi } from 'vitest';
import { z } from 'zod';
import { invalid, redirect } from 'brickpipe';
import {
  actionsIn,
  addressesIn,
  ANN,
  byHeader,
  comments,
  COMMENTS_VIEW,
  page,
  plain,
  post,
  SCRIPT,
} from './support.js';
import { brick, never, serve, throwing } from '../support/site.js';

const FORM = "<h1>Post</h1>{{include 'comments' postId=id}}";
const DUMP = `<form action="{{action 'add'}}"></form>[{{{json form}}}]`;
const formIn = (html) => JSON.parse(/\[(\{.*\})\]/.exec(html)[1]);

async function blog(parts, files = {}, options = {}, url = '/posts/1') {
  const { files: own, saved } = comments(parts);
  const site = await serve({ ...page(FORM), ...own, ...files }, options);
  const html = await site.text(url);
  const [action] = actionsIn(html);
  return { ...site, saved, html, action, send: (fields, headers) => site.request(action, post(fields, headers)) };
}

test('a view may give defaults to a form that was not sent, and they stay its own', async () => {
  const { text } = await serve({
    ...page("{{include 'row' id=1}}{{include 'row' id=2}}"),
    ...brick('row', { router: { actions: { add() {} } }, data: { props: ['id'] } }),
    'bricks/row/view.pug': '- form.values.quantity ??= id\nb= form.values.quantity',
  });
  expect((await text('/posts/1')).match(/<b>.*?<\/b>/g)).toEqual(['<b>1</b>', '<b>2</b>']);
});

test('a form that was not sent is plain data, which a cached brick can go by', async () => {
  const { text } = await serve({
    ...page("{{include 'row'}}"),
    ...brick('row', { router: { actions: { add() {} } }, data: { props: [] }, view: "{{include 'field' of=form}}" }),
    ...brick('field', { data: { props: ['of'], cache: { ttl: 1000 } }, view: '[{{{json of}}}]' }),
  });
  expect(await text('/posts/1')).toContain('[{"values":{},"errors":{}}]');
});

test('a refused form has what was typed, though the action has changed its input', async () => {
  function add(_params, { input }) {
    input.code = input.code.toUpperCase();
    throw invalid('No such code');
  }
  const view = `<form action="{{action 'add'}}"></form>[{{form.values.code}}]`;
  const { text, request } = await serve({
    ...page("{{include 'row'}}"),
    ...brick('row', { router: { actions: { add } }, data: { props: [] }, view }),
  });
  const [action] = actionsIn(await text('/posts/1'));
  expect((await request(action, post({ code: 'typed' }))).text).toContain('[typed]');
});

test.each([
  ['emptied', (own) => (own.messages = [])],
  ['deleted', (own) => delete own.messages],
])('messages in the session that middleware has %s are left for the page', async (_how, drop) => {
  function take(req, res, next) {
    res.locals.messages = req.session.messages;
    res.locals.roles = req.session.roles;
    drop(req.session);
    delete req.session.roles;
    next();
  }
  const use = [session({ secret: 'test', resave: false, saveUninitialized: true }), take];
  const tell = (req) => (Object.assign(req.session, { messages: ['Hello'], roles: ['admin'] }), {});
  const files = {
    ...page("[{{messages}}{{roles}}]{{include 'row' lazy=true}}"),
    ...brick('row', { data: { props: [] }, view: 'row' }),
    ...brick('tell', { router: { url: '/tell', get: tell } }),
  };
  const { request, text } = await serve(files, { use });
  const headers = { cookie: (await request('/posts/1')).headers.get('set-cookie').split(';')[0] };
  const [address] = addressesIn(await text('/posts/1', { headers: { ...headers, 'user-agent': 'Firefox' } }));
  await request('/tell', { headers });
  expect(await text(address, { headers: { ...headers, ...SCRIPT } })).toContain('row');
  expect(await text('/posts/1', { headers })).toContain('[Hello]');
  expect(await text('/posts/1', { headers })).toContain('[]');
});

describe('without scripts', () => {
  test.each([
    ['its own server', undefined, ''],
    ['Express 5', (site) => express().use('/blog', site.express), '/blog'],
    [
      'Express 4',
      (site) =>
        express4()
          .use(express4.urlencoded({ extended: true }))
          .use('/blog', site.express),
      '/blog',
    ],
  ])(
    'success is a 303 back to the page, and refused input the whole page with 422, on %s',
    async (_name, host, base) => {
      const url = `${base}/posts/1?a=1&b=2`;
      const { send, saved, request } = await blog({}, {}, { host }, url);
      const refused = await send({ text: '<b' });
      expect([refused.status, refused.headers.get('cache-control')]).toEqual([422, 'private, no-cache']);
      expect(refused.text).toMatch(/^<!DOCTYPE html>.*<h1>Post<\/h1>.*Too short.*value="&lt;b"/);
      const [again] = actionsIn(refused.text);
      const done = await request(again, post({ text: 'Hello' }));
      expect([done.status, done.headers.get('location'), saved]).toEqual([303, url, ['1:Hello']]);
      expect((await request(again)).headers.get('location')).toBe(url);
    },
  );

  test.each([
    ['refused input', {}, 422],
    ['a result', { add: { run: () => 'Thanks' } }, 200],
    ['a failure', { add: { run: throwing(new Error('Down')) } }, 500],
  ])('after %s, a form that names no URL is sent to the page, and not to the action', async (_name, parts, status) => {
    const forms = (added) =>
      `<form${added} method="post"></form><FORM${added} action="" data-action="x"></FORM><form action=/in></form>` +
      '<form action=" /in"></form><script>"<form>"</script><!--<form>--><form-row title="<form>">é</form-row>';
    const files = { ...page(FORM + forms('')), ...brick('error', { view: forms('') }) };
    const { send } = await blog(parts, files, {}, '/posts/1?a=1&b=2');
    const text = expect.stringContaining(forms(' action="/posts/1?a=1&amp;b=2"'));
    expect(await send({ text: status === 422 ? '' : 'Hello' })).toMatchObject({ status, text });
  });

  test('a result is shown in the page, in place of the 303', async () => {
    const { send } = await blog({ add: { run: () => 'Thanks' } });
    expect(await send({ text: 'Hello' })).toMatchObject({
      status: 200,
      text: expect.stringMatching(/<h1>.*value="">.*Thanks/),
    });
  });

  test.each([
    ['nothing reads it', '', 'flash', 303],
    ['a view reads the action', '{{form.action}}', 'flash', 200],
    ['a child reads it', "{{include 'thanks'}}", 'flash', 200],
    ['the page has used up a message that is no flash', '', 'notice', 200],
  ])('a result and its message: %s', async (_name, view, key, status) => {
    function get({ session: { flash, notice }, session: own }) {
      delete own[key];
      return { message: flash ?? notice };
    }
    const { request, send } = await blog(
      {
        view: `<form action="{{action 'add'}}"></form>${view}`,
        add: { run: (_props, { req }) => ((req.session[key] = 'Added'), { id: 1 }) },
      },
      { ...page(`[{{message}}]${FORM}`, { get }), 'views/thanks.pug': '= form.result && form.result.id' },
      { use: [session({ secret: 'test', resave: false, saveUninitialized: false })] },
    );
    const done = await send({ text: 'Hello' });
    const next = await request('/posts/1', { headers: { cookie: done.headers.get('set-cookie') } });
    expect([done.status, done.headers.get('location')]).toEqual([status, status === 303 ? '/posts/1' : null]);
    expect([done, next].map(({ text }) => text.includes('[Added]'))).toEqual([status === 200, status === 303]);
  });

  test('one ticked box is a list if the schema wants one, also in what was typed', async () => {
    const input = z.object({ extras: z.array(z.string()), text: z.string().min(3) });
    const { send } = await blog({ view: DUMP, add: { input, run: (_props, given) => given.input } });
    expect(formIn((await send({ extras: 'a', text: 'Hello' })).text).result).toEqual({ extras: ['a'], text: 'Hello' });
    const { values, errors } = formIn((await send({ extras: 'a', text: '' })).text);
    expect([values.extras, Object.keys(errors)]).toEqual([['a'], ['text']]);
  });

  test.each([
    ['in a loop', "{{include 'comments' postId=1}}{{include 'comments' postId=2}}", {}],
    ['with equal props', "{{include 'comments' postId=2}}{{include 'comments' postId=2}}", {}],
    [
      'that is cached',
      "{{include 'comments' postId=1}}{{include 'comments' postId=2}}",
      {},
      { cache: { ttl: 60_000 } },
    ],
    ['that is deferred', "{{include 'comments' postId=1}}{{include 'comments' postId=2 defer=true}}", {}],
    ['inside a cached brick', "{{include 'comments' postId=1}}{{include 'outer'}}", { cache: { ttl: 60_000 } }],
    ['inside a deferred brick', "{{include 'comments' postId=1}}{{include 'outer'}}", { defer: true }],
    ['that wraps markup', "{{include 'comments' postId=1}}{{#include 'comments' postId=2}}x{{/include}}", {}],
  ])('only the instance that was sent gets the errors: one %s', async (_name, view, outer, data = {}) => {
    const files = {
      ...page(view),
      ...brick('outer', { view: "{{include 'comments' postId=2}}", data: { default: () => ({}), ...outer } }),
    };
    const { html, request, text } = await blog({ data, view: `${COMMENTS_VIEW}{{{block}}}` }, files);
    const refused = await request(actionsIn(html)[1], post({ text: 'x' }));
    expect(refused.text.split('<section').map((part) => part.includes('Too short'))).toEqual([false, false, true]);
    expect(await text('/posts/1')).not.toContain('Too short');
  });

  test('a form inside a lazy brick shows its errors too', async () => {
    const outer = brick('outer', { view: "{{include 'comments' postId=2}}", data: { props: [], lazy: true } });
    const { html, text } = await blog({}, { ...page("{{include 'outer'}}"), ...outer });
    const [action] = actionsIn(await text(addressesIn(html)[0]));
    expect(await text(action, post({ text: 'x' }))).toContain('Too short');
  });

  test('a program that asks for JSON gets the faults, and none of the data', async () => {
    const { request, action } = await blog({}, {}, { json: true });
    const headers = { Accept: 'application/json', 'Content-Type': 'application/json' };
    const { json } = await request(action, { method: 'POST', headers, body: '{"text":"x"}' });
    expect(json).toMatchObject({ status: 422, faults: [{ path: 'text', message: 'Too short' }] });
  });
});

describe('form', () => {
  test('is blank until something is sent', async () => {
    expect(formIn((await blog({ view: DUMP })).html)).toEqual({ values: {}, errors: {} });
  });

  test('has the action, the values without passwords or files, and the first error of each field', async () => {
    const input = z.object({
      text: z.string().min(3, 'Short').regex(/a/, 'No a'),
      user: z.object({ name: z.string().min(2, 'Name') }),
    });
    const { request, action } = await blog({ view: DUMP, add: { input, uploads: true } });
    const body = new FormData();
    for (const name of ['text', 'newPassword', 'user[name]', 'user[PASSWORD_2]']) body.append(name, 'x');
    body.append('photo', new File(['bytes'], 'a.png'));
    expect(formIn((await request(action, { method: 'POST', body })).text)).toEqual({
      action: 'add',
      values: { text: 'x', user: { name: 'x' } },
      errors: { text: 'Short', user: { name: 'Name' } },
    });
  });

  test.each([
    [{ text: 'Taken' }, { text: 'Taken' }],
    [{ user: { name: 'Taken' }, other: undefined }, { user: { name: 'Taken' } }],
    ['Closed', { _form: 'Closed' }],
    [
      { '__proto__.polluted': 'x', 'constructor.prototype.polluted': 'x' },
      { constructor: { prototype: { polluted: 'x' } } },
    ],
  ])('has the errors of invalid(%o)', async (given, errors) => {
    const { send } = await blog({ view: DUMP, add: { run: () => Promise.reject(invalid(given)) } });
    const { status, text } = await send({ text: 'Hello' });
    expect([status, JSON.stringify(formIn(text).errors), {}.polluted]).toEqual([
      422,
      JSON.stringify(errors),
      undefined,
    ]);
  });

  test('invalid() needs a message', () => {
    expect(() => invalid({})).toThrow(/invalid\(\) needs a message/);
  });

  test('comes back with a refresh only for its own instance, unaltered', async () => {
    const { send, text, html } = await blog({}, page("{{include 'comments' postId=1}}{{include 'comments' postId=2}}"));
    const sealed = /"form":"(.+?)"/.exec((await send({ text: 'x' }, SCRIPT)).text)[1];
    const [own, other] = addressesIn(html);
    const shows = async (address, form) =>
      (await text(address, { headers: { 'Brick-Form': form } })).includes('Too short');
    expect([await shows(own, sealed), await shows(other, sealed), await shows(own, sealed.slice(1))]).toEqual([
      true,
      false,
      false,
    ]);
  });
});

describe('an action', () => {
  test('in its short form gets the props, the fields, the request and the response', async () => {
    const add = ({ postId }, { input, req, res, ...rest }) =>
      void res.cookie('seen', [postId, input.text, req.method, rest.signal.aborted].join('-'));
    const { send } = await blog({ router: { actions: { add } } });
    expect((await send({ text: 'a' })).headers.get('set-cookie')).toContain('seen=1-a-POST-false');
  });

  test("can't be given other props, or be swapped for another action", async () => {
    const [add, clear] = [vi.fn(), vi.fn()];
    const { request, action } = await blog({ router: { actions: { add, clear } } });
    await request(`${action}&postId=2&action=clear`, post({ postId: '2', id: '2', action: 'clear' }));
    expect([add.mock.calls[0][0].postId, clear.mock.calls]).toEqual(['1', []]);
  });

  test('is answered with the instance alone for the script, and with what its get fetches afterwards', async () => {
    let count = 0;
    const router = { get: () => ({ count }), actions: { add: () => void count++ } };
    const { send } = await blog({ view: `<form action="{{action 'add'}}">{{count}}</form>`, router });
    expect(plain((await send({}, SCRIPT)).text)).toMatch(/^<form action="[^"]+">1<\/form>$/);
  });

  test.each([
    ['throws one', () => Promise.reject(redirect('https://pay.example/x'))],
    ['returns one', () => redirect('https://pay.example/x')],
    ['calls res.redirect', (params, { res }) => res.redirect(303, 'https://pay.example/x')],
  ])('redirects when it %s', async (_name, run) => {
    const { send, logs } = await blog({ add: { run } });
    const [plainly, byScript] = [await send({ text: 'Hello' }), await send({ text: 'Hello' }, SCRIPT)];
    expect([plainly.status, plainly.headers.get('location')]).toEqual([303, 'https://pay.example/x']);
    expect([byScript.status, byScript.headers.get('brick-location'), logs]).toEqual([200, 'https://pay.example/x', []]);
  });

  test.each([
    ['fails', throwing('down'), 500],
    ['times out', never, 504],
  ])('that %s is an error, which is logged once and gets no fallback', async (_name, run, status) => {
    const { send, logs } = await blog({ add: { run }, data: { timeout: 200 }, fallback: 'Fallback' });
    expect([(await send({ text: 'Hello' })).status, logs.length]).toEqual([status, 1]);
  });

  test.each([
    ['its own auth', { add: { auth: true } }, 401],
    ["the auth of the module's post", { router: { url: '/c/:postId', post() {}, auth: { post: true } } }, 401],
    [
      "the module's middleware",
      { router: { middleware: [(req, res, next) => next(byHeader(req) ? undefined : { status: 403 })] } },
      403,
    ],
  ])('is guarded by %s', async (_name, parts, status) => {
    const { send, saved } = await blog(parts, {}, { authenticate: byHeader });
    expect([(await send({ text: 'Stranger' })).status, (await send({ text: 'Ann' }, ANN)).status, saved]).toEqual([
      status,
      303,
      ['1:Ann'],
    ]);
  });

  test.each([
    ['passes', (res, next) => next(), 404],
    ['shows another view', (res) => res.render('denied', {}), 400],
    ['sets a status', (res) => res.status(403).render(), 403],
  ])("doesn't run when its brick's get %s", async (_name, refuse, status) => {
    let isOpen = true;
    const get = (req, res, next) => (isOpen ? res.render() : refuse(res, next));
    const { send, saved } = await blog({ router: { get } }, { 'views/denied.hbs': '' });
    isOpen = false;
    expect([(await send({ text: 'Hello' })).status, saved]).toEqual([status, []]);
  });

  test('takes files only with uploads, and within its limits', async () => {
    const run = (params, { req }) => req.files.map(({ originalname, size }) => `${originalname}:${size}`).join();
    const upload = async ({ request, action }, size) => {
      const body = new FormData();
      body.append('text', 'Hello');
      body.append('photo', new File(['x'.repeat(size)], 'a.png'));
      return request(action, { method: 'POST', body });
    };
    const site = await blog({ add: { run, uploads: { fileSize: 10 }, bodyLimit: 500 } });
    expect((await upload(site, 5)).text).toContain('a.png:5');
    expect([(await upload(site, 50)).status, (await site.send({ text: 'x'.repeat(600) })).status]).toEqual([413, 413]);
    expect((await upload(await blog({ add: { run } }), 5)).status).toBeGreaterThanOrEqual(400);
  });

  test("shows the page's middleware the POST, and its get only a GET", async () => {
    const seen = [];
    const note = (who, req) => seen.push([who, req.method, req.originalUrl, { ...req.query }, { ...req.body }]);
    const router = {
      middleware: [(req, res, next) => (note('middleware', req), next())],
      get: (req) => (note('get', req), {}),
    };
    const { send } = await blog({}, page(FORM, router));
    seen.length = 0;
    await send({ text: 'Hello' });
    expect(seen).toEqual([
      ['middleware', 'POST', '/posts/1', {}, { text: 'Hello' }],
      ['get', 'GET', '/posts/1', {}, {}],
    ]);
  });

  test('works with a session and CSRF middleware', async () => {
    const csrf = (req, res, next) => {
      res.locals.token = req.session.token ??= 'the-token';
      next(req.method === 'POST' && req.body._csrf !== req.session.token ? { status: 403 } : undefined);
    };
    const use = [session({ secret: 's', resave: false, saveUninitialized: true })];
    const { send, saved } = await blog({ view: `${COMMENTS_VIEW}[{{token}}]` }, page(FORM, { middleware: [csrf] }), {
      use,
    });
    expect((await send({ text: 'Forged' })).status).toBe(403);
    const { text, headers } = await send({ text: 'Hello', _csrf: 'the-token' }, SCRIPT);
    expect([text.includes('[the-token]'), headers.has('set-cookie'), saved]).toEqual([true, true, ['1:Hello']]);
  });

  test('goes by the method that was really sent, whatever method-override makes of it', async () => {
    const remove = vi.fn();
    const use = [methodOverride('_method', { methods: ['GET', 'POST'] })];
    const { request, action, saved } = await blog({}, page(FORM, { delete: remove }), { use });
    await request(`${action}&_method=POST&text=Forged`);
    await request(`${action}&_method=DELETE`, post({ text: 'Hello' }));
    expect([saved, remove.mock.calls]).toEqual([['1:Hello'], []]);
  });

  test('that htmx posts is answered with the instance, without marks', async () => {
    const { text } = await (await blog()).send({ text: 'Hello' }, { 'HX-Request': 'true' });
    expect(text).toMatch(/^<section id="post-1"><ul><li>Hello/);
  });
});

describe('in cached HTML', () => {
  test.each([
    ['the brick itself', { data: { cache: { ttl: 60_000 } } }, {}],
    [
      'a child without props',
      { view: "{{include 'fields'}}" },
      brick('fields', { view: `<form action="{{action 'add'}}"></form>`, data: { cache: { ttl: 60_000 } } }),
    ],
    [
      'a child of the cached brick',
      { view: "{{include 'fields' to=(action 'add')}}", data: { cache: { ttl: 60_000 } } },
      brick('fields', { view: '<form action="{{to}}"></form>', data: { props: ['to'] } }),
    ],
  ])('each page has its own addresses: %s', async (_name, parts, files) => {
    const { text, request, saved } = await blog(parts, { ...page("{{include 'comments' postId=7}}"), ...files });
    const [action] = actionsIn(await text('/posts/2?a=1'));
    expect(action).toMatch(/^\/posts\/2\?a=1&_brick=/);
    expect([(await request(action, post({ text: 'Hello' }))).status, saved]).toEqual([303, ['7:Hello']]);
  });

  test('the data is fetched once for all pages', async () => {
    const load = vi.fn(() => ({}));
    const { text } = await blog(
      { data: { default: load, cache: { ttl: 60_000 } } },
      page("{{include 'comments' postId=7}}"),
    );
    await text('/posts/2');
    expect(load).toHaveBeenCalledTimes(1);
  });
});

describe.each([
  ['', {}],
  [', cached', { cache: { ttl: 60_000 } }],
])('a page that has actions itself%s', (_name, data) => {
  const parts = { view: `{{extend 'shell'}}${COMMENTS_VIEW}`, data, router: { url: '/own/:postId' } };

  test('is marked inside its layout, and takes its forms', async () => {
    const { html, send, saved, text } = await blog(parts, {}, {}, '/own/5');
    expect(await text('/own/5')).toBe(html);
    expect(html).toMatch(/<script.*<main><!--brick "\/own\/5\?_brick=.*<\/section><!--\/brick--><\/main>/);
    expect(await send({ text: 'x' })).toMatchObject({ status: 422, text: expect.stringMatching(/<main>.*Too short/) });
    expect(plain((await send({ text: 'Hello' }, SCRIPT)).text)).toMatch(
      /^<section id="post-5"><ul><li>Hello.*<\/section>$/,
    );
    expect(saved).toEqual(['5:Hello']);
  });
});

test('a piped brick takes its forms as it would without scripts', async () => {
  const get = (req, res) => res.lego().start({ postId: 3 }).pipe('comments').done(res.render);
  const { send, saved } = await blog({}, page('{{{commentsView}}}', { get }));
  expect((await send({ text: 'x' })).text).toContain('Too short');
  expect([(await send({ text: 'Hello' })).status, saved]).toEqual([303, ['3:Hello']]);
});

test('a form that edits a record shows it, except after refused input', async () => {
  const view = `<form action="{{action 'add'}}">{{#with (or (and form.refused form.values) note)}}[{{text}}]{{/with}}</form>{{form.result}}`;
  const parts = { view, data: { default: () => ({ note: { text: 'Saved' } }) }, add: { run: () => 'Done' } };
  const { text } = await serve({ ...page("{{include 'comments' postId=1}}"), ...comments(parts).files });
  const html = await text('/posts/1');
  const [url] = actionsIn(html);
  const pages = [html, await text(url, post({ text: '' })), await text(url, post({ text: 'Good' }))];
  expect(pages.map((one) => /\[.*\]/.exec(plain(one))[0])).toEqual(['[Saved]', '[]', '[Saved]']);
});
