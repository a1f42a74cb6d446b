import { Brick, Lego } from 'brickpipe';
import express from 'express';
import { describe, expect, test, vi } from 'vitest';
import { z } from 'zod';
import { brick, gate, makeSite, serve, soon } from '../support/site.js';

const cache = { ttl: 60_000 };
const page = (view) => brick('page', { router: { url: '/' }, view });
const counter = () => {
  let n = 0;
  return vi.fn(() => ({ n: ++n }));
};
/** The query becomes `res.locals`, so that each request can have other fields. */
const use = [(req, res, next) => void (Object.assign(res.locals, req.query), next())];

describe('with no `by` and no props', () => {
  test.each([
    ['a parameter', '/b/:id', {}, ['/b/1', '/b/2', '/b/1'], ['1 1', '2 2', '1 1']],
    ['a wildcard', '/b/*id', {}, ['/b/1/2', '/b/1,2', '/b/1/2'], ['1,2 1', '1,2 2', '1,2 1']],
    ['an optional parameter', '/b{/:id}', {}, ['/b', '/b/2', '/b'], [' 1', '2 2', ' 1']],
    [
      'what its handler makes of one',
      '/b/:id',
      { get: (req) => ({ id: +req.params.id }) },
      ['/b/1', '/b/01'],
      ['1 1', '1 1'],
    ],
  ])('a page goes by %s', async (_what, url, router, urls, pages) => {
    const files = brick('book', {
      router: { url, ...router },
      data: { cache, default: counter() },
      view: '{{id}} {{n}}',
    });
    const { text, logs } = await serve(files);
    const seen = [];
    for (const one of urls) seen.push(await text(one));
    expect([seen, logs]).toEqual([pages, []]);
  });

  const card = () => brick('c', { data: { cache, default: counter() }, view: '[{{id}}:{{n}}]' });

  test.each([
    ['Handlebars', { view: "{{include 'c' id=1}}{{include 'c' id=2}}{{include 'c' id=1 defer=false}}" }],
    ['an object', { view: "{{#each list}}{{include 'c' this}}{{/each}}" }],
    ['Pug', { 'view.pug': "each item in list\n  != brick('c', item)" }],
    ['Liquid', { 'view.liquid': "{% for item in list %}{% include 'c', id: item.id %}{% endfor %}" }],
    ['a cached parent', { data: { cache }, view: "{{include 'c' id=1}}{{include 'c' id=2}}{{include 'c' id=1}}" }],
  ])('an include goes by its arguments, from %s', async (_where, parts) => {
    const data = () => ({ list: [{ id: 1 }, { id: 2 }, { id: 1 }] });
    const { text, logs } = await serve({ ...brick('page', { router: { url: '/' }, data, ...parts }), ...card() });
    expect([await text('/'), await text('/'), logs]).toEqual(['[1:1][2:2][1:1]', '[1:1][2:2][1:1]', []]);
  });

  test('so does a layout, and a brick that site.render runs', async () => {
    const { site } = await makeSite({ ...card(), ...brick('inner', { view: "{{extend 'c' id=x}}" }) });
    const pages = [];
    for (const x of [1, 2, 1]) pages.push(await site.render('inner', { x }), await site.render('c', { id: x }));
    expect(pages).toEqual(['[1:1]', '[1:2]', '[2:3]', '[2:4]', '[1:1]', '[1:2]']);
  });

  test('an argument that has no key may be for a hole, but not for the copy', async () => {
    const model = new (class Book {
      id = 7;
    })();
    const { site } = await makeSite({
      ...brick('passes', { data: { cache }, view: "{{include 'hole'}}" }),
      ...brick('hole', { data: { cache: false }, view: '{{book.id}}' }),
      ...brick('reads', { data: { cache }, view: '{{book.id}}' }),
    });
    expect(await site.render('passes', { book: model })).toBe('7');
    await expect(site.render('reads', { book: model })).rejects.toThrow(/reads "book".*can't be part of a key/);
  });
});

describe("a page's checked input", () => {
  const input = z.object({ page: z.coerce.number().default(1) });
  const view = '{{id}} {{input.page}} {{n}}';

  test.each([
    ['alone', {}, {}],
    ['beside `by`', { cache: { ...cache, by: ['id'] } }, {}],
    ['beside props', { props: ['id'] }, {}],
    ['beside a handler', {}, { get: () => ({}) }],
    ['for one handler', {}, { input: { get: input } }],
  ])('is in its context, and in its key, %s', async (_how, data, router) => {
    const parts = { router: { url: '/:id', input, ...router }, data: { cache, default: counter(), ...data }, view };
    const { text, logs } = await serve(brick('list', parts));
    const pages = [];
    for (const url of ['/a', '/a?page=2', '/a?page=01&utm=x', '/b?page=2']) pages.push(await text(url));
    expect([pages, logs]).toEqual([['a 1 1', 'a 2 2', 'a 1 1', 'b 2 3'], []]);
  });

  test('reaches its data handler, its JSON, its layout and the children that have no props', async () => {
    const { text } = await serve({
      ...brick('list', {
        router: { url: '/', input, json: true },
        data: (params) => ({ next: params.input.page + 1 }),
        view: "{{extend 'open'}}{{next}} {{include 'open'}} {{include 'closed'}}",
      }),
      ...brick('open', { view: '[{{input.page}}]{{{block}}}' }),
      ...brick('closed', { data: { props: [] }, view: '[{{input.page}}]' }),
    });
    expect([await text('/?page=4'), await text('/?page=4&format=json')]).toEqual(['[4]5 [4] []', '{"next":5}']);
  });

  test('is there when the page is shown again after its action', async () => {
    const router = { url: '/', input, actions: { save: () => 'saved' } };
    const form = '<form action="{{action \'save\'}}">page {{input.page}} {{form.result}}</form>';
    const { text } = await serve(brick('list', { router, data: { props: [] }, view: form }), {
      secret: 'x'.repeat(32),
    });
    const [, url] = /action="([^"]+)"/.exec(await text('/?page=3'));
    const unescaped = url.replaceAll('&amp;', '&').replaceAll('&#x3D;', '=');
    expect(await text(unescaped, { method: 'POST', body: new URLSearchParams({ page: '9' }) })).toContain(
      'page 3 saved',
    );
  });

  test.each([
    ['a POST', { input, post: () => ({}) }, { method: 'POST' }],
    ['input that nothing checks', { input: true }, {}],
  ])('is not there for %s', async (_what, router, init) => {
    const { text } = await serve(brick('list', { router: { url: '/', ...router }, view: '[{{input.page}}]' }));
    expect(await text('/?page=2', init)).toBe('[]');
  });
});

describe('reading what the cache withholds', () => {
  const READERS = {
    'a data handler': { data: { cache, default: ({ user }) => ({ shown: user }) }, view: '{{shown}}' },
    'a handler that waits first': { data: { cache, default: async (params) => ({ shown: (await 0, params.user) }) } },
    'a handler that asks with `in`': { data: { cache, default: (params) => ({ shown: 'user' in params || '' }) } },
    'a handler that catches errors': {
      data: {
        cache,
        default(params) {
          try {
            return { shown: params.user.toUpperCase() };
          } catch {
            return {};
          }
        },
      },
    },
    'a batch': { data: { cache, batch: (list) => list.map(({ user }) => ({ shown: user })) } },
    'an around': { data: { cache, around: [({ user }) => ({ shown: user })], default() {} } },
    'cache.tags': { data: { cache: { ...cache, tags: ({ user }) => [`user:${user}`] } } },
    Handlebars: { view: '{{#if user}}{{user}}{{/if}}' },
    'Handlebars, by a computed name': { view: "{{lookup this 'user'}}" },
    'Handlebars, from a loop': { view: '{{#each list}}{{../user}}{{/each}}' },
    'a Handlebars partial': { view: '{{> who}}' },
    'a helper': { view: '{{whoIs}}' },
    Pug: { 'view.pug': '= user' },
    "Pug's locals": { 'view.pug': '= locals.user' },
    Liquid: { 'view.liquid': '{{ user }}' },
    Nunjucks: { 'view.njk': '{{ user }}' },
    EJS: { 'view.ejs': '<%= locals.user %>' },
    'Pug, by a computed name': { 'view.pug': "= locals['us' + 'er']" },
    Twig: { 'view.twig': '{{ user }}' },
    "one of consolidate's engines": { 'view.tpl': "<%= typeof user === 'undefined' ? '' : user %>" },
    TSX: { 'view.tsx': 'export default ({ user }) => <>{user}</>;' },
    'a child': { view: "{{include 'child'}}" },
    'a child with a fallback': { view: "{{include 'guarded'}}" },
    'a child with props': { view: "{{include 'bounded'}}" },
    'the need of a child': { view: "{{include 'asks'}}" },
    'an argument for a hole': { view: "{{include 'hole' name=user}}" },
  };
  const siteWith = (box, options) => {
    const hasView = Object.keys(box).some((part) => part.startsWith('view'));
    const files = {
      ...page("{{include 'box'}}"),
      ...brick('box', { data: { cache }, ...(hasView ? {} : { view: '{{shown}}' }), ...box }),
      ...brick('child', { view: '{{user}}' }),
      ...brick('guarded', { view: '{{user}}', fallback: 'fallback' }),
      ...brick('bounded', { data: { props: [] }, view: '{{user}}' }),
      ...brick('asks', { data: { needs: ['name'] }, view: '{{name}}' }),
      ...brick('name', { data: ({ user }) => user }),
      ...brick('hole', { data: { cache: false }, view: '{{name}}' }),
      'views/partials/who.hbs': '{{user}}',
    };
    const helpers = {
      whoIs() {
        return this.user;
      },
    };
    return serve(files, {
      use,
      helpers,
      engines: { '.njk': 'nunjucks', '.ejs': 'ejs', '.twig': 'twig', '.tpl': 'lodash' },
      locals: { list: [1] },
      ...options,
    });
  };

  describe.each([false, true])('with debug %s', (debug) => {
    test.each(Object.entries(READERS))('fails the brick, cold or warm, in %s', async (_reader, box) => {
      for (const urls of [
        ['/?user=ada', '/'],
        ['/', '/?user=ada'],
      ]) {
        const { request, logs } = await siteWith(box, { debug });
        const answers = {};
        for (const url of urls) answers[url] = await request(url);
        expect([answers['/'].status, answers['/'].text, answers['/?user=ada'].status]).toEqual([200, '', 500]);
        expect(logs).toEqual([expect.stringMatching(/reads "user".*"cache\.by"/)]);
      }
    });
  });

  test.each([
    ['Handlebars', { view: '{{#if no}}{{user}}{{/if}}{{#each rows}}{{user}}{{/each}}' }],
    ['Pug', { 'view.pug': 'if no\n  = user' }],
    ['EJS', { 'view.ejs': '<% if (locals.no) { %><%= user %><% } %>' }],
    ['Nunjucks', { 'view.njk': '{% if no %}{{ user }}{% endif %}' }],
    ['Liquid', { 'view.liquid': '{% if no %}{{ user }}{% endif %}' }],
    ['a handler that passes its parameters on', { data: { cache, default: (params) => ({ ...params, user: '' }) } }],
    ['a child that is given another', { view: "{{include 'child' user=''}}" }],
    ['a hole, which may', { view: "{{include 'hole'}}" }],
  ])('does not, if the field is only named, in %s', async (_reader, box) => {
    const { request, logs } = await siteWith(box, { locals: { rows: [{}] } });
    const { status, text } = await request('/?user=ada');
    expect([status, text, logs]).toEqual([200, '', []]);
  });

  test('fails only those of the visitors who share a fetch that have the field', async () => {
    const fetch = gate();
    const data = { cache, default: async ({ user }) => (await fetch.wait(), { shown: user }) };
    let arrived = 0;
    const { request } = await siteWith({ data }, { use: [...use, (_req, _res, next) => (arrived++, next())] });
    const first = request('/?user=ada');
    await fetch.reached;
    const second = request('/');
    await soon(() => expect(arrived).toBe(2));
    fetch.open();
    expect([(await first).status, (await second).status]).toEqual([500, 200]);
  });

  test('is named also where the handler goes on to throw, as it may a 404', async () => {
    const find = ({ id }) => Promise.reject(Object.assign(new Error(`No book ${id}`), { status: 404 }));
    const { request, logs } = await siteWith({ data: { cache, default: find } });
    expect([(await request('/?id=7')).status, logs.at(-1)]).toEqual([500, expect.stringContaining(`by: ['id']`)]);
  });

  test.each([
    ['a view', { view: '{{user}}' }, [500, 200]],
    ['a data handler', { data: { cache, default: ({ user }) => ({ user }) }, view: '' }, [500, 500]],
  ])('in %s is judged the same for HTML and JSON, whichever comes first', async (_where, box, expected) => {
    const urls = ['/?user=ada', '/?user=ada&format=json'];
    for (const first of ['/', '/?format=json', ...urls]) {
      const files = brick('box', { router: { url: '/', json: true }, data: { cache }, ...box });
      const { request } = await serve(files, { use });
      await request(first);
      expect([(await request(urls[0])).status, (await request(urls[1])).status]).toEqual(expected);
    }
  });

  test.each([
    ["a parent's data", { page: "{{#each list}}{{include 'box'}}{{/each}}", view: '{{id}}' }, '/x', `by: ['id']`],
    ["the path of another brick's page", { page: "{{include 'box'}}", view: '{{slug}}' }, '/x', `by: ['slug']`],
    [
      'an argument that `by` leaves out',
      { page: "{{include 'box' a=1 b=2}}", by: ['a'], view: '{{b}}' },
      '/x',
      `by: ['a', 'b']`,
    ],
    ["a site's local that the request hides", { view: '{{currency}}' }, '/x?currency=USD', `by: ['currency']`],
    ["middleware's function", { view: "{{t 'hello'}}" }, '/x', '"vary.locals"'],
    [
      "a host's app.locals",
      { view: '{{shop}}' },
      '/x',
      `It is in app.locals. If it never changes, put it in the site's`,
    ],
    ['the nonce', { view: '{{cspNonce}}' }, '/x?cspNonce=a', 'a brick of its own, with "cache = false"'],
  ])('says how to mend it, for %s', async (_what, { page: view = "{{include 'box'}}", by, view: own }, url, advice) => {
    const app = express().use((_req, res, next) => void ((res.locals.t = String), next()));
    app.locals.shop = 'Acme';
    const files = {
      ...brick('page', { router: { url: '/:slug' }, data: () => ({ list: [{ id: 1 }] }), view }),
      ...brick('box', { data: { cache: { ...cache, by } }, view: own }),
    };
    const options = { use, locals: { currency: 'EUR' }, host: (site) => app.use(site.express) };
    const { request, logs } = await serve(files, options);
    expect([(await request(url)).status, logs.at(-1)]).toEqual([500, expect.stringContaining(advice)]);
  });
});

describe('a name in `by` that the brick neither has nor reads', () => {
  const siteWith = (by, load, view = '{{n}}') =>
    serve(brick('list', { router: { url: '/', json: true }, data: { cache: { ...cache, by }, default: load }, view }), {
      use,
      locals: { shop: 'Folio' },
    });
  const spreading = (params) => ({ n: Object.keys(params).length });

  test.each([
    ['categroy', 'category'],
    ['userid', 'userId'],
    ['user_id', 'userId'],
    ['tenat', 'tenant'],
  ])('fails it, cold or warm, if %s is a slip for %s', async (name, meant) => {
    const { request, logs } = await siteWith([name], spreading);
    const answers = [];
    for (const url of [`/?${meant}=1`, '/', `/?${meant}=2`, `/?${meant}=2&format=json`])
      answers.push((await request(url)).status);
    expect([answers, logs[0]]).toEqual([[500, 200, 500, 500], expect.stringContaining(`Did you mean "${meant}"?`)]);
  });

  test('is no slip if the brick reads it only at times', async () => {
    const { request } = await siteWith(['user', 'store'], () => ({}), '{{#if user}}{{store}}{{/if}}');
    expect((await request('/?story=1')).status).toBe(200);
  });

  test.each([
    ['nothing is like it', ['plan'], '?theme=dark'],
    ['it is one letter', ['q'], '?p=1'],
    ['it is a short word, like many others', ['size'], '?site=1'],
    ['the one like it is its plural', ['author'], '?authors=1'],
    ['the one like it is listed too', ['tag', 'tags'], '?tags=a'],
    ["the one like it is the site's", ['shops'], '?'],
    ['its view reads it after all', ['user'], '?users=a', '{{user}}'],
  ])('is only missing if %s', async (_why, by, query, view) => {
    const { request, logs } = await siteWith(by, spreading, view);
    const [json, html] = [await request(`/${query}&format=json`), await request(`/${query}`)];
    expect([json.status, html.status, logs]).toEqual([200, 200, []]);
  });
});

describe('the nonce', () => {
  const TAG = '<script nonce="{{cspNonce}}"></script>';

  test('stops the start, as a key that no two requests share', async () => {
    const site = makeSite(brick('box', { view: TAG, data: { cache: { ...cache, by: ['cspNonce'] } } }));
    await expect(site).rejects.toThrow('a brick of its own, with "cache = false"');
  });

  test('is the own of each request in a hole', async () => {
    const files = {
      ...brick('page', { router: { url: '/' }, data: { cache }, view: "{{include 'tag'}}" }),
      ...brick('tag', { view: TAG, data: { cache: false } }),
    };
    const { text, logs } = await serve(files, { use });
    const pages = [await text('/?cspNonce=a'), await text('/?cspNonce=b')];
    expect([pages, logs]).toEqual([['<script nonce="a"></script>', '<script nonce="b"></script>'], []]);
  });
});

describe('values that a handler can tell apart', () => {
  const one = { id: 1 };
  const VALUES = [
    [
      { price: 1, name: 1 },
      { name: 1, price: 1 },
    ],
    [[{ a: 1, b: 1 }], [{ b: 1, a: 1 }]],
    [{ a: undefined }, {}],
    [[undefined], Array(1), [], Object.assign([], { total: 3 })],
    [0, -0, NaN, null, undefined, 0n, '0', '', false],
    [new Date(0), new Date(1), new Date(NaN), new Date(0).toJSON()],
    [
      new Map([
        [1, 2],
        [3, 4],
      ]),
      new Map([
        [3, 4],
        [1, 2],
      ]),
      new Set([1, 2, 3, 4]),
      new Set([2, 1, 3, 4]),
    ],
    [
      [one, one],
      [one, { id: 1 }],
    ],
  ].flat();
  const rows = () => VALUES.map((value) => ({ value }));
  const each = VALUES.map((_, index) => `${index + 1} `).join('');

  test.each([
    ['a copy, as props', { props: ['value?'], cache }],
    ['a copy, in `by`', { cache: { ...cache, by: ['value'] } }],
    ['a copy, as arguments', { cache }],
  ])('never share %s', async (_how, options) => {
    const { site } = await makeSite({
      ...brick('page', { data: rows, view: "{{#each data}}{{include 'box' value=value}}{{/each}}" }),
      ...brick('box', { data: { ...options, default: counter() }, view: '{{n}} ' }),
    });
    expect([await site.render('page'), await site.render('page')]).toEqual([each, each]);
  });

  test.each([
    ['with props', ['value?']],
    ['without', undefined],
  ])('never share a need %s', async (_how, props) => {
    class Model {}
    const hidden = (value) => Object.defineProperty({}, 'secret', { value });
    const more = [new Model(), new Model(), { [Symbol.for('gt')]: 1 }, { [Symbol.for('gt')]: 2 }, hidden(1), hidden(2)];
    const all = [...VALUES, ...more, Object.create(null), new URL('http://a/'), new URL('http://b/'), /a/, /b/];
    const load = vi.fn(({ value }) => ({ value }));
    const { site } = await makeSite({
      ...brick('page', { view: "{{#each rows}}{{include 'row' value=value}}{{/each}}" }),
      ...brick('row', {
        data: { needs: ['echo'], default: ({ value, echo }) => Object.is(value, echo.value) },
        view: '{{data}}',
      }),
      ...brick('echo', { data: { props, default: load } }),
    });
    const twice = [...all, ...all].map((value) => ({ value }));
    expect([await site.render('page', { rows: twice }), load.mock.calls.length]).toEqual([
      'true'.repeat(twice.length),
      all.length,
    ]);
  });

  test('a missing field is not an undefined one', async () => {
    const data = { cache: { ...cache, by: ['a'] }, default: (params) => 'a' in params };
    const { site } = await makeSite(brick('box', { data, view: '{{data}}' }));
    expect([await site.render('box', {}), await site.render('box', { a: undefined })]).toEqual(['false', 'true']);
  });

  test.each([
    ['a model', new (class Book {})()],
    ['a subclass of Date', new (class Day extends Date {})()],
    ['a field under a symbol', { [Symbol('gt')]: 5 }],
    ['inherited fields', Object.create(Object.assign(Object.create(null), { id: 1 }))],
  ])('%s is refused in a key', async (_what, value) => {
    const { site } = await makeSite(brick('box', { data: { props: ['value'], cache }, view: '' }));
    await expect(site.render('box', { value })).rejects.toThrow(
      `The prop "value" of a cached brick can't be part of a key`,
    );
  });
});

describe('two cached bricks that were made in code under one name', () => {
  const make = (tenant) => Brick.create('Tenant', () => tenant, { cache });
  const makeBatch = (tenant) => Brick.create({ name: 'Tenant', batch: (list) => list.map(() => tenant), cache });

  test.each([
    ['outside a site', make, async () => () => new Lego()],
    ['in a site', make, async () => (await makeSite({})).site.lego],
    ['with a batch', makeBatch, async () => () => new Lego()],
  ])('have their own copies, %s', async (_where, create, open) => {
    const before = create('a');
    const lego = await open();
    const ask = async (made) => (await lego().pipe(made).done()).Tenant;
    expect([await ask(before), await ask(create('b')), await ask(create('c')), await ask(before)]).toEqual([...'abca']);
  });
});
