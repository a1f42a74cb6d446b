import { type } from 'arktype';
import { remote } from 'brickpipe';
import express from 'express';
import * as v from 'valibot';
import { describe, expect, test, vi } from 'vitest';
import { z } from 'zod';
import { brick, clientOf, listen, makeSite, never, serve, sleep, throwing } from '../support/site.js';

const titled = ({ id }) => ({ title: `Book ${id}`, cost: 310 });
const CARD = z.object({ id: z.number(), title: z.string() });
const cardOf = (id) => ({ id, title: `Book ${id}` });
const CARDS = `{{#each ids}}{{include 'card' id=this}}{{/each}}`;

const card = ({ router, data, ...files } = {}) =>
  brick('card', {
    view: '<li>{{title}}</li>',
    router: { json: CARD, ...router },
    data: { props: ['id'], ...(!data?.batch && { default: titled }), ...data },
    ...files,
  });

const page = (view = CARDS, { include = { cards: ['card'] }, router, data, file = 'view' } = {}) =>
  brick('page', {
    [file]: view,
    router: { url: '/', json: { include }, ...router },
    data: { default: () => ({ ids: [1, 2], title: 'Shelf', cost: 1 }), ...data },
  });

async function api(files, options) {
  const site = await serve(files, { authenticate: (req) => req.get('x-user'), ...options });
  const get = (url = '/', user) =>
    site.request(url, { headers: { accept: 'application/json', ...(user && { 'x-user': user }) } });
  return { ...site, get };
}

const isAnn = (req) => req.user === 'ann';
const KEPT = { ttl: 60_000 };

describe.each([
  ['an uncached page', {}],
  ['a cached page', { cache: KEPT }],
])('the parts of %s', (_name, data) => {
  test.each([
    ['view.hbs', `{{> first}}{{#include 'panel'}}${CARDS}{{/include}}{{include 'last'}}`],
    ['view.pug', `include /first\n+brick('panel')\n  each id in ids\n    != brick('card', { id })\n!= brick('last')`],
    [
      'view.liquid',
      `{% render 'first.liquid' %}{% wrap 'panel' %}{% for id in ids %}{% include 'card' id: id %}{% endfor %}{% endwrap %}{% include 'last' %}`,
    ],
    [
      'view.ejs',
      `<%- include('/first') %><%- brick('panel', {}, ids.map((id) => brick('card', { id })).join('')) %><%- brick('last') %>`,
    ],
    [
      'view.njk',
      `{% include 'first.njk' %}{% set all %}{% for id in ids %}{{ brick('card', { id: id }) }}{% endfor %}{% endset %}{{ brick('panel', {}, all | safe) }}{{ brick('last') }}`,
    ],
    [
      'view.tsx',
      `import { Include } from 'brickpipe/jsx';
       const First = () => <Include brick="card" id={0} />;
       export default ({ ids }) =>
         <><First /><Include brick="panel">{ids.map((id) => <Include brick="card" id={id} />)}</Include><Include brick="last" /></>;`,
    ],
  ])('come from partials, loops, wrapped markup and plain templates in %s', async (file, view) => {
    const panel = vi.fn(() => ({}));
    const { get, text } = await api(
      {
        ...page(view, { file, data, include: { first: 'card', cards: ['card'] } }),
        ...card(),
        ...brick('panel', { view: '<div>{{{block}}}</div>', data: panel }),
        'views/first.hbs': `{{include 'card' id=0}}`,
        'views/first.pug': `!= brick('card', { id: 0 })`,
        'views/first.liquid': `{% include 'card' id: 0 %}`,
        'views/first.ejs': `<%- brick('card', { id: 0 }) %>`,
        'views/first.njk': `{{ brick('card', { id: 0 }) }}`,
        'views/last.hbs': `{{include 'card' id=3}}`,
      },
      { engines: { '.ejs': 'ejs', '.njk': 'nunjucks' } },
    );
    for (const _time of [1, 2])
      expect((await get()).json).toEqual({ first: cardOf(0), cards: [0, 1, 2, 3].map(cardOf) });
    expect(panel).not.toHaveBeenCalled();
    expect((await text('/')).match(/Book \d/g)).toEqual(['Book 0', 'Book 1', 'Book 2', 'Book 3']);
  });

  test('are all that runs, and no HTML is made of them', async () => {
    const [ran, printed] = [vi.fn(), vi.fn()];
    const { get } = await api(
      {
        ...page(`{{extend 'shell'}}{{include 'advert'}}${CARDS}`, { data }),
        ...card({ view: '{{printed}}{{include "advert"}}' }),
        ...brick('advert', { view: `{{include 'card' id=9}}`, router: { json: true }, data: ran }),
        'views/shell.hbs': `{{printed}}{{include 'card' id=8}}{{{block}}}`,
      },
      { helpers: { printed } },
    );
    expect((await get()).json).toEqual({ cards: [1, 2].map(cardOf) });
    expect([ran.mock.calls, printed.mock.calls]).toEqual([[], []]);
  });

  test('are in the order of the page, and only those that it prints', async () => {
    const view = `<% const hidden = brick('card', { id: 9 }), late = brick('card', { id: 3 }) %>
      <%- brick('card', { id: 1 }, brick('card', { id: 2 })) %><%- brick('panel', { body: late }) %>`;
    const { get } = await api(
      {
        ...page(view, { file: 'view.ejs', data, include: { cards: ['card'], panel: 'panel', none: 'other' } }),
        ...card({ view: '{{{block}}}' }),
        ...brick('panel', { view: '{{{body}}}', router: { json: true }, data: { props: ['body'] } }),
        ...brick('other', { view: '', router: { json: true } }),
      },
      { engines: { '.ejs': 'ejs' } },
    );
    for (const _time of [1, 2])
      expect((await get()).json).toEqual({ cards: [1, 2, 3].map(cardOf), panel: {}, none: null });
  });

  test.each([
    ['auth', { router: { auth: true } }],
    ['guard', { router: { guard: isAnn } }],
    ['guard, before its data', { router: { guard: isAnn }, data: () => ({}) }],
    ['view', { view: '{{#if staff}}{{{block}}}{{/if}}', data: { cache: false } }],
    ['inner wrapper', { view: `{{#include 'inner'}}{{{block}}}{{/include}}`, data: () => ({}) }],
  ])('stay hidden in markup that a wrapper hides by its %s', async (_name, files) => {
    const { get } = await api(
      {
        ...page(`{{#include 'panel'}}${CARDS}{{/include}}`, { data }),
        ...card(),
        ...brick('panel', { view: '{{{block}}}', fallback: 'No', ...files }),
        ...brick('inner', { view: '{{{block}}}', fallback: 'No', router: { guard: isAnn } }),
      },
      { use: [(req, res, next) => ((res.locals.staff = req.get('x-user') === 'ann'), next())] },
    );
    expect((await get('/', 'ann')).json).toEqual({ cards: [1, 2].map(cardOf) });
    expect((await get()).json).toEqual({ cards: [] });
  });

  test('are asked their guards for each visitor, however deep and however cached', async () => {
    const { get } = await api({
      ...page(CARDS, { data }),
      ...card({ view: `{{include 'stock' id=id}}`, router: { json: { data: CARD, include: { stock: 'stock' } } } }),
      ...brick('stock', {
        view: '',
        fallback: '',
        router: { json: true, guard: isAnn },
        data: { props: ['id'], cache: KEPT, default: () => ({ left: 4 }) },
      }),
    });
    for (const _time of [1, 2]) {
      expect((await get('/', 'ann')).json.cards).toEqual(
        [1, 2].map((id) => ({ ...cardOf(id), stock: { id, left: 4 } })),
      );
      const { json, headers } = await get('/', 'bo');
      expect(json.cards).toEqual([1, 2].map((id) => ({ ...cardOf(id), stock: null })));
      expect(headers.get('brick-failed')).toBe('cards.0.stock;status=403, cards.1.stock;status=403');
    }
  });

  test('are refused with the page, by a brick that is not named and by the layout', async () => {
    const { get } = await api({
      ...page(`{{extend 'shell'}}{{include 'frame'}}${CARDS}`, { data }),
      ...card(),
      ...brick('frame', { view: `{{include 'staff'}}` }),
      ...brick('staff', { view: `{{include 'card' id=9}}`, router: { guard: (req) => req.user !== 'bo' } }),
      ...brick('shell', { view: '{{{block}}}', router: { auth: true } }),
    });
    expect((await get('/', 'ann')).json).toEqual({ cards: [1, 2].map(cardOf) });
    expect([(await get('/', 'bo')).status, (await get()).status]).toEqual([403, 401]);
  });

  test('are null where they would fall back, and the answer says so and is kept nowhere', async () => {
    let isDown = true;
    const load = ({ id }) => (!isDown ? titled({ id }) : id === 1 ? never() : throwing('The password is x')());
    const { get } = await api({
      ...page(CARDS, { data }),
      ...card({ fallback: '', data: { default: load, timeout: 20 } }),
    });
    const failed = await get();
    expect([failed.status, failed.json]).toEqual([200, { cards: [null, null] }]);
    expect(failed.headers.get('brick-failed')).toBe('cards.0;status=504, cards.1;status=500');
    expect(failed.headers.get('cache-control')).toBe('no-store');
    isDown = false;
    const { json, headers } = await get();
    expect([json.cards, headers.get('brick-failed')]).toEqual([[1, 2].map(cardOf), null]);
  });

  test.each([
    ['has no fallback', { data: { default: throwing('The password is x') } }],
    ['is critical', { fallback: '', data: { default: throwing('The password is x'), critical: true } }],
    ['is deferred with no fallback', { data: { default: async () => throwing('The password is x')(), defer: true } }],
    ["doesn't fit its schema", { data: { default: () => ({ title: ['The password is x'] }) } }],
  ])('fail the request if one %s', async (_name, files) => {
    const { status, json } = await (await api({ ...page(CARDS, { data }), ...card(files) })).get();
    expect([status, json.detail, json.faults]).toEqual([500, 'Internal Server Error', undefined]);
  });

  test('take the part around them with them, as far as the nearest fallback', async () => {
    const { get } = await api({
      ...page(CARDS, { data }),
      ...card({ view: `{{include 'stock' id=id}}`, fallback: '', router: { json: { include: { stock: 'stock' } } } }),
      ...brick('stock', {
        view: '',
        router: { json: true },
        data: { props: ['id'], cache: false, default: ({ id }) => (id === 2 ? throwing('Down')() : {}) },
      }),
    });
    for (const _time of [1, 2]) {
      const { json, headers } = await get();
      expect([json.cards, headers.get('brick-failed')]).toEqual([[{ stock: { id: 1 } }, null], 'cards.1;status=500']);
    }
  });

  test.each(['lazy', 'defer'])('are waited for if they have %s', async (option) => {
    const slow = async (params) => (await sleep(10), titled(params));
    const { get } = await api({
      ...page(CARDS, { data }),
      ...card({ loading: '', data: { [option]: true, default: slow } }),
    });
    expect((await get()).json).toEqual({ cards: [1, 2].map(cardOf) });
  });

  test('fail alone if they are lazy', async () => {
    const { get } = await api({
      ...page(CARDS, { data }),
      ...card({ data: { lazy: true, default: throwing('Down') } }),
    });
    expect((await get()).json).toEqual({ cards: [null, null] });
  });

  test('share a batch and their needs', async () => {
    const shop = vi.fn(() => ({ name: 'Book' }));
    const batch = vi.fn((list) => list.map(({ id, shop }) => ({ title: `${shop.name} ${id}` })));
    const { get } = await api({
      ...page(CARDS, { data }),
      ...card({ data: { batch, needs: ['shop'] } }),
      ...brick('shop', { data: shop }),
    });
    expect((await get()).json).toEqual({ cards: [1, 2].map(cardOf) });
    expect([batch.mock.calls.length, shop.mock.calls.length]).toEqual([1, 1]);
  });

  test('may be remote', async () => {
    const other = express().get('/1', (_req, res) => res.send('<p>Offer</p>'));
    const { origin } = clientOf(await listen(other));
    const { get } = await api({
      ...page(CARDS, { data }),
      ...brick('card', {
        fallback: '',
        router: { json: (html) => ({ html }) },
        data: { props: ['id'], default: remote({ url: ({ id }) => `${origin}/${id}` }) },
      }),
    });
    expect((await get()).json).toEqual({ cards: [{ html: '<p>Offer</p>' }, null] });
  });

  test('are narrowed by ?include=, and the others do not run', async () => {
    const [stock, reviews] = [vi.fn(() => ({ left: 4 })), vi.fn(() => ({ list: [] }))];
    const { get } = await api({
      ...page(`${CARDS}{{include 'reviews'}}`, {
        data,
        router: {
          json: {
            data: ({ ids }) => ({ reviews: ids }),
            include: { first: 'card', cards: ['card'], reviews: 'reviews' },
          },
          input: z.strictObject({}),
        },
      }),
      ...card({ view: `{{include 'stock'}}`, router: { json: { data: CARD, include: { stock: 'stock' } } } }),
      ...brick('stock', { view: '', router: { json: true }, data: stock }),
      ...brick('reviews', { view: '', router: { json: true }, data: reviews }),
    });
    expect((await get('/?include=')).json).toEqual({});
    expect((await get('/?include=cards&format=json')).json).toEqual({ cards: [1, 2].map(cardOf) });
    expect([stock.mock.calls, reviews.mock.calls]).toEqual([[], []]);
    expect((await get('/?include=first.stock,cards&include=reviews')).json).toEqual({
      first: { ...cardOf(1), stock: { left: 4 } },
      cards: [1, 2].map(cardOf),
      reviews: { list: [] },
    });
  });
});

test('a cached page keeps its parts until a tag of theirs is invalidated, and gives each reader its own', async () => {
  const load = vi.fn(({ id }, { tag }) => (tag(`book:${id}`), { title: `Book ${id}`, seen: [] }));
  const json = ({ id, title, seen }) => ({ id, title: title.repeat(seen.push(1)) });
  const { get, site, text } = await api({
    ...page(CARDS, { data: { cache: KEPT }, router: { cdn: true } }),
    ...card({ router: { json }, data: { default: load } }),
  });
  for (const _time of [1, 2, 3]) expect((await get()).json).toEqual({ cards: [1, 2].map(cardOf) });
  expect(load).toHaveBeenCalledTimes(2);
  expect((await get('/?format=json')).headers.get('cache-control')).toMatch(/^public/);
  await site.invalidate('book:2');
  await get();
  expect(load).toHaveBeenCalledTimes(4);
  expect(await text('/')).toBe('<li>Book 1</li><li>Book 2</li>');
});

test("a CDN gets no JSON with parts that holds what the page's handler gave", async () => {
  const router = { cdn: true, json: { data: true, include: { cards: ['card'] } }, get: () => ({ now: Math.random() }) };
  const { get } = await api({ ...page(CARDS, { data: { cache: KEPT }, router }), ...card() });
  expect((await get('/?format=json')).headers.get('cache-control')).toBe('private');
});

test('a part may be a part of itself, and ?include= has limits', async () => {
  const { get } = await api({
    ...page(`{{include 'card' id=2}}`, { include: { card: 'card' } }),
    ...card({
      view: `{{#if id}}{{include 'card' id=next}}{{/if}}`,
      router: { json: { data: ({ id }) => ({ id }), include: { card: 'card' } } },
      data: { default: ({ id }) => ({ next: id - 1 }) },
    }),
  });
  expect((await get()).json).toEqual({ card: { id: 2, card: { id: 1, card: { id: 0, card: null } } } });
  expect((await get(`/?include=${Array(8).fill('card').join('.')}`)).status).toBe(200);
  for (const [asked, detail] of [
    ['card.crad', 'there is no part "crad". Did you mean "card"?'],
    ['constructor', 'there is no part "constructor"'],
    [Array(9).fill('card').join('.'), 'deeper than the limit of 8'],
    ['card,'.repeat(201), 'longer than the limit of 1000'],
  ]) {
    const { status, json } = await get(`/?include=${asked}`);
    expect([status, json.detail]).toEqual([400, expect.stringContaining(detail)]);
  }
});

test('Brick-Failed is bounded, and counts what it leaves out', async () => {
  const { get } = await api({
    ...page(CARDS, { data: { default: () => ({ ids: Array.from({ length: 500 }, (_, id) => id) }) } }),
    ...card({ fallback: '', data: { default: throwing('Down') } }),
  });
  const names = (await get()).headers.get('brick-failed').split(', ');
  expect(names.join(', ').length).toBeLessThan(1024);
  expect(names.at(-1)).toBe(`*;count=${501 - names.length}`);
});

test("a part's data is its props and its handlers' results, and none of its caller's context", async () => {
  class Book {
    title = 'Emma';
    cost = 310;
    toJSON = () => ({ title: this.title });
  }
  const { get } = await api({
    ...page(`{{include 'card' id=1 title='Old' defer=true}}`, { include: { card: 'card' } }),
    ...brick('card', { view: '', router: { json: true, get: () => ({ seen: true }) }, data: () => new Book() }),
  });
  expect((await get()).json).toEqual({ card: { id: 1, title: 'Emma', seen: true } });
});

describe.each([
  ['zod', z.object({ title: z.string(), by: z.object({ name: z.string() }) })],
  ['valibot', v.object({ title: v.string(), by: v.object({ name: v.string() }) })],
  ['ArkType', type({ title: 'string', by: { name: 'string' } })],
  ['asynchronous', v.objectAsync({ title: v.string(), by: v.object({ name: v.string() }) })],
])('a schema that is %s', (_name, schema) => {
  const book = () => ({ title: 'Emma', cost: 310, by: { name: 'Jane', email: 'jane@shop.example' } });
  const SENT = { title: 'Emma', by: { name: 'Jane' } };

  test('sends only its own fields, of a page, a part and a piped brick', async () => {
    const { get } = await api({
      ...page(CARDS, {
        router: { json: { data: schema, include: { cards: ['card'] } } },
        data: { default: () => ({ ...book(), ids: [1] }) },
      }),
      ...card({ router: { url: '/cards/:id', json: schema }, data: { default: book } }),
      ...brick('piping', {
        router: { url: '/piped', get: (_req, res) => res.lego().start({ id: 1 }).pipe('card').done() },
      }),
    });
    expect((await get()).json).toEqual({ ...SENT, cards: [SENT] });
    expect((await get('/cards/1')).json).toEqual(SENT);
    expect((await get('/piped')).json).toEqual({ id: 1, card: SENT });
  });

  test("fails with data that doesn't fit, and tells only the log why", async () => {
    const { get, logs } = await api({
      ...page(),
      ...card({ router: { url: '/cards/:id', json: schema }, fallback: '' }),
    });
    expect((await get('/cards/1')).json).toMatchObject({ status: 500, detail: 'Internal Server Error' });
    expect(logs.join()).toContain(`The "json" of "card" doesn't fit its data. by: `);
    expect((await get()).headers.get('brick-failed')).toBe('cards.0;status=500, cards.1;status=500');
  });
});

test('a piped brick has its parts, and is named if it fails, unless a filter has left it out', async () => {
  const get = (_req, res) => res.lego().pipe('page', 'offers', 'fraud-score').done();
  const site = await api({
    ...page(),
    ...card({ fallback: '', data: { default: ({ id }) => (id === 1 ? titled({ id }) : throwing('Down')()) } }),
    ...brick('offers', { data: throwing('Down') }),
    ...brick('fraud-score', { data: throwing('Down') }),
    ...brick('home', { router: { url: '/home', get, json: ({ page, offers }) => ({ page, offers }) } }),
  });
  const { json, headers } = await site.get('/home');
  expect(json).toEqual({ page: { cards: [cardOf(1), null] }, offers: null });
  expect(headers.get('brick-failed')).toBe('page.cards.1;status=500, offers;status=500');
  expect(headers.get('cache-control')).toBe('no-store');
});

test('piped bricks that give one object each send their own form of it', async () => {
  const book = { id: 1, title: 'Emma', cost: 310 };
  const piping =
    (...names) =>
    (_req, res) =>
      res
        .lego()
        .pipe(...names)
        .done();
  const { get } = await api({
    ...brick('short', { router: { json: ({ id }) => ({ id }) }, data: () => book }),
    ...brick('long', { router: { json: CARD }, data: () => book }),
    ...brick('outer', { router: { json: true, get: async (req, res) => (await piping('short')(req, res)).short } }),
    ...brick('both', { router: { url: '/both', get: piping('short', 'long') } }),
    ...brick('nested', { router: { url: '/nested', get: piping('outer') } }),
  });
  expect((await get('/both')).json).toEqual({ short: { id: 1 }, long: { id: 1, title: 'Emma' } });
  expect((await get('/nested')).json).toEqual({ outer: { id: 1 } });
});

test('parts use up no flash message', async () => {
  const session = { flash: { info: ['Saved'] } };
  const get = async (req) => (await sleep(1), { info: req.session.flash.info.splice(0) });
  const site = await api(
    { ...page(`{{include 'card' id=1}}`), ...card({ router: { get } }) },
    { use: [(req, _res, next) => ((req.session = session), next())] },
  );
  expect([(await site.get()).status, session]).toEqual([200, { flash: { info: ['Saved'] } }]);
});

test('an include that a part is given deep inside a prop is never sent', async () => {
  const view = `<%- brick('panel', { rows: [brick('card', { id: 1 })] }) %>`;
  const { get, logs } = await api(
    {
      ...page(view, { file: 'view.ejs', include: { panel: 'panel', card: 'card' } }),
      ...card(),
      ...brick('panel', { view: '', router: { json: true }, data: { props: ['rows'] } }),
    },
    { engines: { '.ejs': 'ejs' } },
  );
  expect([(await get()).status, logs.join()]).toEqual([500, expect.stringContaining('the result of an include')]);
});

test.each([
  [{ include: { cards: ['plain'] } }, '"json.include.cards" names "plain", which has no "json"'],
  [{ include: { cards: ['crad'] } }, 'Did you mean "card"?'],
  [{ include: { cards: ['card', 'plain'] } }, '"json.include" must be'],
  [{ include: { 'a.b': 'card' } }, '"json.include" must be'],
  [{ title: z.string() }, '"json.title" is not an option'],
  [{ data: undefined }, '"json.data" is undefined'],
])('a mistake in json stops the start: %#', async (json, message) => {
  const files = { ...page(CARDS, { router: { json } }), ...card(), ...brick('plain', { view: '' }) };
  await expect(makeSite(files, { json: true })).rejects.toThrow(message);
});

test('a wrong name in the view of a page with parts is blamed on the view alone', async () => {
  const { mistakes } = await makeSite({ ...page(`{{include 'crad'}}${CARDS}`), ...card() }).catch((error) => error);
  expect(mistakes.map(({ file }) => file)).toEqual([expect.stringMatching(/view\.hbs$/)]);
});

test("a part that the view can't include is warned of", async () => {
  const { logs } = await makeSite({ ...page(`{{include 'shelf'}}`), ...card(), ...brick('shelf', { view: CARDS }) });
  expect(logs.join()).toContain(`names "card", which the view of "page" doesn't include`);
});
