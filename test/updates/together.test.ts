import { setTimeout as sleep } from 'node:timers/promises';
import { isUpdate, redirect } from 'brickpipe';
import express from 'express';
import fc from 'fast-check';
import { describe, expect, test, vi } from 'vitest';
import { brick, serve } from '../support/site.js';
import { rawRequest } from './raw.js';
import { actionsIn, addressesIn, ANN, byHeader, comments, greeting, page, plain, post } from './support.js';

const FRAMED = { 'Brick-Request': 'instances', Accept: 'text/html' };
const PAGE = { ...FRAMED, 'Brick-Request': 'page' };
const THREE = ['Ann', 'Bo', 'Cy'].map((name) => `{{include 'greeting' name='${name}'}}`).join('');
const FORM = "{{include 'comments' postId=id}}";

const together = ([first, ...rest]) => [first, ...rest.map((url) => url.split('_brick=')[1])].join(',');

/** Each event as `name id text`, without marks. */
function eventsIn(text) {
  const field = (event, name) => [...event.matchAll(new RegExp(`^${name}: (.*)$`, 'gm'))].map(([, value]) => value);
  const line = (event) => ['event', 'id', 'data'].flatMap((name) => field(event, name)).join(' ');
  return text
    .split('\n\n')
    .slice(0, -1)
    .map((event) => plain(line(event)).trim());
}

async function askTogether(files, options, headers = {}) {
  const site = await serve(files, options);
  const url = together(addressesIn(await site.text('/posts/1', { headers: ANN })));
  return { ...site, url, answer: await site.request(url, { headers: { ...FRAMED, ...headers } }) };
}

describe('instances that are asked for together', () => {
  test("run their page's get once, and come in the order in which they are ready", async () => {
    const get = vi.fn(() => ({}));
    const data = { default: ({ name }) => sleep(name === 'Ann' ? 60 : 0, {}) };
    const { answer } = await askTogether({ ...page(THREE, { get }), ...greeting({ view: '{{name}}', data }) });
    expect([eventsIn(answer.text), get.mock.calls.length]).toEqual([
      ['html 1 Bo', 'html 2 Cy', 'html 0 Ann', 'done'],
      2,
    ]);
  });

  test('share a batch', async () => {
    const batch = vi.fn((list) => list.map(() => ({})));
    await askTogether({ ...page(THREE), ...greeting({ data: { batch } }) });
    expect(batch.mock.calls.map(([list]) => list.length)).toEqual([3]);
  });

  test('fail one by one', async () => {
    const load = ({ name }) => (name === 'Bo' ? Promise.reject(new Error('Down')) : {});
    const { answer } = await askTogether({
      ...page(THREE),
      ...greeting({ view: '{{name}}', data: { default: load } }),
    });
    expect(eventsIn(answer.text).sort()).toEqual(['done', 'failed 1 500', 'html 0 Ann', 'html 2 Cy']);
  });

  test.each([
    ['sets a cookie', (req, res) => res.cookie('a', 'b').render()],
    ['redirects', () => Promise.reject(redirect('/in'))],
  ])('leave one that %s too late to be asked for alone', async (_name, late) => {
    const get = async (req, res) => (res.locals.name === 'Bo' ? sleep(40).then(() => late(req, res)) : res.render());
    const { answer, logs } = await askTogether({ ...page(THREE), ...greeting({ view: '{{name}}', router: { get } }) });
    expect([eventsIn(answer.text), logs]).toEqual([['html 0 Ann', 'html 2 Cy', 'failed 1 0', 'done'], []]);
  });

  test('each pass their own guard', async () => {
    const secret = brick('secret', { view: 'Secret', data: { props: [], lazy: true }, router: { auth: true } });
    const files = { ...page(`{{include 'secret'}}${THREE}`), ...greeting(), ...secret };
    const { answer } = await askTogether(files, { authenticate: byHeader });
    expect([answer.text.includes('Secret'), eventsIn(answer.text)]).toEqual([
      false,
      expect.arrayContaining(['failed 0 401']),
    ]);
  });

  test('are refused if a guard is around any of them, though their addresses are from before it', async () => {
    const filesWith = (view) => ({
      ...page(`{{include 'greeting' name='Ann'}}${view}`),
      ...greeting(),
      ...brick('other', { view: 'Other', data: { props: [], lazy: true } }),
      ...brick('members', { view: "{{include 'other'}}", fallback: 'No', router: { guard: byHeader } }),
    });
    const options = { secret: 'a secret that is long enough' };
    const { url } = await askTogether(filesWith("{{include 'other'}}"), options);
    const { request } = await serve(filesWith("{{include 'members'}}"), options);
    const statusFor = async (more) => (await request(url, { headers: { ...FRAMED, ...more } })).status;
    expect([await statusFor({}), await statusFor(ANN)]).toEqual([403, 200]);
  });
});

test('whatever is sent in place of what the script sends gets an answer, and runs nothing unsigned', async () => {
  const run = vi.fn(() => 'Thanks');
  const seen = new Set();
  const data = { live: true, default: ({ name }, { tag }) => (seen.add(name), tag(name), {}) };
  const files = { ...page(THREE + FORM), ...greeting({ data }), ...comments({ add: { run } }).files };
  const { origin, text, request, logs } = await serve(files);
  const html = await text('/posts/1?_complete=1');
  const tokens = [...addressesIn(html), ...actionsIn(html)].map((url) => url.split('_brick=')[1]);
  const tickets = [...html.matchAll(/"live":\["(.+?)"/g)].map(([, ticket]) => ticket);
  const { headers } = await request(actionsIn(html)[0], post({ text: 'Hello' }, PAGE));
  const real = fc.constantFrom(...tokens, ...tickets, headers.get('brick-after'), headers.get('brick-form'), 'page');
  const cut = fc.tuple(real, fc.nat(200)).map(([one, at]) => one.slice(0, at));
  const piece = fc.oneof({ arbitrary: real, weight: 4 }, cut, fc.string().map(encodeURIComponent));
  const joint = fc.constantFrom(',', ',', ',', '~', '~~', '', '.', '&_brick=');
  const value = fc.tuple(piece, fc.array(fc.tuple(joint, piece), { maxLength: 3 })).map((all) => all.flat(2).join(''));
  const script = fc.constantFrom('page', 'instances', 'instances', 'true', '');

  const statuses = new Set();
  for (const [query, wants, after, form] of fc.sample(fc.tuple(value, script, piece, piece), {
    seed: 24,
    numRuns: 400,
  })) {
    const sent = { 'Brick-Request': wants, 'Brick-After': after, 'Brick-Form': form };
    const response = await fetch(`${origin}/posts/1?_brick=${query}`, { headers: sent });
    statuses.add(response.status);
    await response.body?.cancel();
  }
  expect([[...statuses].sort(), [...seen], run.mock.calls.length, logs]).toEqual([
    [200, 400],
    ['Ann', 'Bo', 'Cy'],
    1,
    [],
  ]);
});

describe('after an action', () => {
  async function act(files, options, fields = { text: 'Hello' }) {
    const site = await serve(files, options);
    const [action] = actionsIn(await site.text('/posts/1'));
    const answer = await site.request(action, post(fields, PAGE));
    const given = [...answer.headers].filter(([name]) => /^brick-(after|form)$/.test(name));
    const reload = (more) =>
      site.request('/posts/1?_brick=page', { headers: { ...PAGE, ...Object.fromEntries(given), ...more } });
    return { ...site, action, answer, reload };
  }

  test('the page has the result, in that instance alone', async () => {
    const files = {
      ...page(`${FORM}{{include 'comments' postId=2}}`),
      ...comments({ add: { run: () => 'Thanks' } }).files,
    };
    const { answer, reload } = await act(files);
    const { text, headers } = await reload();
    expect([answer.status, text.match(/Thanks|post-\d/g)]).toEqual([204, ['post-1', 'Thanks', 'post-2']]);
    expect(headers.get('cache-control')).toMatch(/private|no-store/);
  });

  test.each([
    ["refresh: 'self'", { refresh: 'self' }, 'Hello', 200, false],
    ['refused input', {}, 'x', 422, false],
    ['a result that is too long to hand back', { run: () => 'x'.repeat(5000) }, 'Hello', 200, true],
    [
      'a result of a class',
      {
        run: () =>
          new (class Receipt {
            id = 1;
          })(),
      },
      'Hello',
      200,
      true,
    ],
  ])('%s is answered with the instance', async (_name, add, text, status, reloads) => {
    const { answer } = await act({ ...page(FORM), ...comments({ add }).files }, {}, { text });
    expect([answer.status, answer.text, answer.headers.has('brick-after')]).toEqual([
      status,
      expect.stringContaining('<section'),
      reloads,
    ]);
  });

  test('cached copies are made anew, once each, for later visitors too, and only with its receipt', async () => {
    const { files, saved } = comments();
    const load = vi.fn(() => ({ count: saved.length }));
    const count = brick('count', { view: '[{{count}}]', data: { props: [], cache: { ttl: 60_000 }, default: load } });
    const { reload, text } = await act({
      ...page(`{{include 'count'}}{{include 'count'}}${FORM}`),
      ...files,
      ...count,
    });
    expect((await reload({ 'brick-after': '99999999999.forged' })).text).toContain('[0][0]');
    expect((await reload()).text).toContain('[1][1]');
    expect([await text('/posts/1'), load.mock.calls.length]).toEqual([expect.stringContaining('[1][1]'), 2]);
  });

  test('a receipt is good on its own host alone', async () => {
    const load = vi.fn(() => ({}));
    const count = brick('count', { view: '', data: { props: [], cache: { ttl: 60_000 }, default: load } });
    const { origin, answer } = await act({ ...page(`{{include 'count'}}${FORM}`), ...comments().files, ...count });
    async function loadsAfterReloadAt(host) {
      await rawRequest(origin, '/posts/1?_brick=page', {
        ...PAGE,
        host,
        'Brick-After': answer.headers.get('brick-after'),
      });
      return load.mock.calls.length;
    }
    expect([await loadsAfterReloadAt('other.test'), await loadsAfterReloadAt('127.0.0.1')]).toEqual([1, 2]);
  });

  test('the page comes without its deferred bricks, and each of those when it is ready', async () => {
    const slow = brick('slow', { view: 'Late', loading: 'Soon', data: { defer: true, default: () => sleep(30, {}) } });
    const { reload } = await act({ ...page(`{{include 'slow'}}${FORM}`), ...comments().files, ...slow });
    expect(eventsIn((await reload()).text)).toEqual([
      expect.stringMatching(/^html 0 <!DOC.*Soon.*Hello/),
      'html Late',
      'done',
    ]);
  });

  test('a guard in a deferred brick still refuses the whole page', async () => {
    const slow = brick('slow', {
      view: '',
      data: { defer: true },
      router: { guard: async (req) => sleep(20, !byHeader(req)) },
    });
    const { reload } = await act({ ...page(`{{include 'slow'}}${FORM}`), ...comments().files, ...slow });
    expect(await reload(ANN)).toMatchObject({ status: 403, text: expect.not.stringContaining('Hello') });
  });

  test('the same submit is not carried out twice', async () => {
    const { files, saved } = comments();
    const { request, action } = await act({ ...page(FORM), ...files });
    const send = () => request(action, post({ text: 'Again' }, { ...PAGE, 'Brick-Submit': '7' }));
    expect([(await send()).status, (await send()).status, saved]).toEqual([204, 409, ['1:Hello', '1:Again']]);
  });
});

test.each([{ 'Sec-Fetch-Mode': 'navigate', 'Sec-Fetch-Site': 'cross-site' }, { Accept: 'text/html,*/*;q=0.8' }])(
  'a browser that navigates to an address, with %o, is sent to its page',
  async (headers) => {
    const { origin, text } = await serve({ ...page(THREE), ...greeting() });
    for (const url of [
      addressesIn(await text('/posts/1?a=b'))[0],
      '/posts/1?a=b&_brick=page',
      '/posts/1?_brick=old&a=b',
    ])
      expect(await rawRequest(origin, url, headers)).toMatchObject({ status: 303, location: '/posts/1?a=b' });
  },
);

test('isUpdate tells requests to addresses from those for pages, before and after the site has had them', async () => {
  const seen = [];
  const note = (req, res, next) => (seen.push(isUpdate(req)), next());
  const host = (site) => express().use(note, site.express);
  const { text } = await serve({ ...page(THREE), ...greeting() }, { host, use: [note] });
  await text(addressesIn(await text('/posts/1?not_brick=1'))[0]);
  await text('/posts/1?_brick=page', { headers: PAGE });
  expect(seen).toEqual([false, false, true, true, false, false]);
});
