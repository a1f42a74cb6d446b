import { Brick } from 'brickpipe';
import express from 'express';
import express4 from 'express4';
import { describe, expect, test, vi } from 'vitest';
import { brick, makeSite, serve } from '../support/site.js';

const authenticate = (req) => req.get('x-user');
const ADA = { headers: { 'x-user': 'ada' } };
const user = (critical) =>
  brick('user', { router: { auth: true, get: (req) => ({ name: req.user }) }, data: { critical } });
const asks = (needs, view, more) => ({ data: { needs, ...more }, view });

describe('a path parameter never satisfies a need', () => {
  test.each([
    ['of the page', '/users/:user', asks(['user'], '{{user.name}}')],
    ['if it is a wildcard', '/users/*user', asks(['user'], '{{user.name}}')],
    ['of an include', '/users/:user', { view: "{{include 'inner'}}" }],
    ['that is passed on as an argument', '/users/:user', { view: "{{include 'inner' user=user}}" }],
    ['of a hole', '/users/:user', { data: { cache: { ttl: 60_000, by: ['user'] } }, view: "{{include 'inner'}}" }],
  ])('%s', async (_where, url, page) => {
    const files = {
      ...user(true),
      ...brick('page', { router: { url }, ...page }),
      ...brick('inner', asks(['user'], '{{user.name}}')),
    };
    const { request } = await serve(files, { authenticate });
    expect([(await request('/users/bo')).status, (await request('/users/bo', ADA)).text]).toEqual([401, 'ada']);
  });

  test('and the need gets the parameter', async () => {
    const files = {
      ...brick('book', { data: ({ book }) => ({ title: `Book ${book}` }) }),
      ...brick('page', { router: { url: '/:book' }, ...asks(['book'], '{{book.title}}') }),
    };
    expect(await (await serve(files)).text('/7')).toBe('Book 7');
  });
});

describe("a need's auth holds when its key is there already", () => {
  const use = [
    (_req, res, next) => void (Object.assign(res.locals, { user: { name: 'given' }, plan: 'given' }), next()),
  ];
  const page = (needs) => brick('page', { router: { url: '/' }, ...asks(needs, '[{{user.name}}]') });

  test.each([
    ['critical', true, ['user'], 401],
    ['critical, behind another need', true, ['plan'], 401],
    ['not critical', false, ['user'], 200],
  ])('if it is %s', async (_kind, critical, needs, status) => {
    const plan = brick('plan', { data: { needs: ['user'], critical: true } });
    const { request } = await serve({ ...user(critical), ...plan, ...page(needs) }, { authenticate, use });
    const refused = await request('/');
    expect([refused.status, refused.text.includes('given')]).toEqual([status, false]);
    expect((await request('/', ADA)).text).toBe('[given]');
  });

  test('a program with no request may still supply it', async () => {
    const { site } = await makeSite({ ...user(true), ...page(['user']) }, { authenticate });
    expect(await site.render('page', { user: { name: 'given' } })).toBe('[given]');
  });
});

test.each([
  ['its own server', undefined],
  ['Express 5', (site) => express().use(site.express)],
  ['Express 4', (site) => express4().use(site.express)],
])('a need called settings runs on %s, though Express has a local of that name', async (_host, host) => {
  const files = {
    ...brick('settings', { data: () => ({ theme: 'dark' }) }),
    ...brick('page', { router: { url: '/' }, ...asks(['settings'], '{{settings.theme}}') }),
  };
  expect(await (await serve(files, { host })).text('/')).toBe('dark');
});

describe('in debug, a need that later askers would have run differently', () => {
  const posts = [1, 2].map((id) => ({ id, authorId: id * 10, shop: { id: 1 } }));
  const files = (author) => ({
    ...brick('page', { data: () => ({ posts }), view: "{{#each posts}}{{include 'post'}}{{/each}}" }),
    ...brick('post', asks(['author'], '{{author}} ')),
    ...brick('author', author),
    ...brick('account', { data: ({ authorId }) => authorId }),
  });

  test.each([
    ['reads an item’s field', { data: async ({ authorId }) => authorId }],
    ['is cached by one', { data: { cache: { ttl: 1000, by: ['authorId'] }, default: ({ authorId }) => authorId } }],
    ['needs a brick that reads one', { data: { needs: ['account'], default: ({ account }) => account } }],
  ])('is warned of, when it %s', async (_how, author) => {
    const { site, logs } = await makeSite(files(author), { debug: true });
    expect(await site.render('page')).toBe('10 10 ');
    expect(logs).toEqual([expect.stringMatching(/"post" needs "author".*"authorId".*props/)]);
  });

  test('is not, when it reads only what they share', async () => {
    const { site, logs } = await makeSite(files({ data: ({ shop }) => shop.id }), { debug: true });
    expect([await site.render('page'), logs]).toEqual(['1 1 ', []]);
  });
});

describe('keys that collide are reported', () => {
  const data = () => 1;
  const files = {
    ...brick('order-list', { data }),
    ...brick('order/list', { data }),
    ...brick('user', { data, view: '' }),
    ...brick('user-view', { data }),
    ...brick('summary', { data: { needs: ['order-list'] } }),
  };

  test.each([
    ['in a stage', (lego) => lego.pipe('order-list', 'order/list'), 'orderList'],
    ['across stages', (lego) => lego.pipe('order-list').pipe('order/list'), 'orderList'],
    ['with a view', (lego) => lego.pipe('user', 'user-view'), 'userView'],
    ['with a need', (lego) => lego.pipe('order/list').pipe('summary'), 'orderList'],
    ['with a brick made in code', (lego) => lego.pipe('order-list', Brick.create('orderList', vi.fn())), 'orderList'],
  ])('%s', async (_where, pipe, key) => {
    const { site, logs } = await makeSite(files);
    await site.lego().pipe('order-list').pipe('order-list', 'summary').done();
    expect(logs).toEqual([]);
    await pipe(site.lego()).done();
    expect(logs).toEqual([expect.stringContaining(`both have the key "${key}"`)]);
  });

  test('at load, among needs', async () => {
    const { logs } = await makeSite({ ...files, ...brick('other', { data: { needs: ['order/list'] } }) });
    expect(logs).toEqual([expect.stringContaining('both needed as "orderList"')]);
  });
});
