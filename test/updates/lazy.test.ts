import { expect, test, vi } from 'vitest';
import { z } from 'zod';
import { addressesIn, byHeader, greeting, page, plain } from './support.js';
import { brick, makeSite, serve } from '../support/site.js';

const LAZY = "{{include 'greeting' name='Ann'}}";
const CRAWLER = { headers: { 'User-Agent': 'Googlebot/2.1' } };
const mainOf = (html) => /<main>(.*)<\/main>/.exec(plain(html))[1];

test('the page goes out with the loading view, and the brick does not run', async () => {
  const load = vi.fn(() => ({}));
  const { request } = await serve({ ...page(LAZY), ...greeting({ data: { default: load } }) });
  const { text, headers } = await request('/posts/1');
  expect([mainOf(text), load.mock.calls]).toEqual(['<p class="loading">Waiting for Ann</p>', []]);
  expect(headers.get('vary')).not.toContain('User-Agent');
});

test.each([
  [undefined, 'lazy=true', true],
  [undefined, "lazy='visible'", true],
  [true, 'lazy=false', false],
  [true, 'defer=true', true],
])('with the export %s and %s on the include, also in a cached parent', async (lazy, argument, isLazy) => {
  const include = `{{include 'greeting' name='Ann' ${argument}}}`;
  const cached = brick('cached', { view: include, data: { cache: { ttl: 60_000 } } });
  const { text } = await serve({
    ...page(`${include}{{include 'cached'}}`),
    ...cached,
    ...greeting({ data: { lazy } }),
  });
  for (const path of ['/posts/1', '/posts/2']) {
    expect(addressesIn(await text(path)).map((url) => url.split('?')[0])).toEqual(isLazy ? [path, path] : []);
  }
});

test("the loading view sees the schema's defaults, and the brick its output", async () => {
  const props = z.object({
    name: z
      .string()
      .default('you')
      .transform((name) => `${name}!`),
  });
  const { text } = await serve({ ...page("{{include 'greeting'}}"), ...greeting({ data: { props } }) });
  const html = await text('/posts/1');
  expect(html + (await text(addressesIn(html)[0]))).toMatch(/Waiting for you!<.*Hello you!</);
});

test('a crawler gets it inline, in an answer that no shared cache keeps', async () => {
  const get = (req, res) => res.set('Cache-Control', 'public, max-age=60').render();
  const { request } = await serve({ ...page(LAZY, { get }), ...greeting() });
  const { text, headers } = await request('/posts/1', CRAWLER);
  expect([mainOf(text), headers.get('cache-control')]).toEqual([
    '<p class="greeting">Hello Ann</p>',
    'private, max-age=60',
  ]);
  expect(headers.get('vary')).toContain('User-Agent');
});

test('a crawler gets one page of a list that goes on without end', async () => {
  const list = brick('list', {
    view: "[{{n}}]{{include 'list' n=next}}",
    data: { props: ['n'], lazy: 'visible', default: ({ n }) => ({ next: n + 1 }) },
  });
  const { text } = await serve({ ...page("{{include 'list' n=1}}"), ...list });
  expect(mainOf(await text('/posts/1', CRAWLER))).toBe('[1]');
});

test('one with auth shows its fallback to a signed-out visitor', async () => {
  const { text } = await serve(
    { ...page(LAZY), ...greeting({ router: { auth: true }, fallback: 'Sign in' }) },
    { authenticate: byHeader },
  );
  expect(plain(await text(addressesIn(await text('/posts/1'))[0]))).toBe('Sign in');
});

test('it is inline where no script could fetch it', async () => {
  const feed = brick('feed', { 'view.xml.hbs': LAZY, router: { url: '/feed' } });
  const { site, text } = await serve({ ...feed, ...page(LAZY), ...greeting() });
  expect(await text('/feed')).toBe('<p class="greeting">Hello Ann</p>');
  expect(await site.render('post')).toMatch(/<\/title><\/head>.*<main><p class="greeting">Hello Ann<\/p><\/main>/);
});

test('on a page that streams in order, the script is linked', async () => {
  const late = brick('late', { view: LAZY, data: () => new Promise((resolve) => setTimeout(resolve, 20, {})) });
  const { text } = await serve({ ...page("{{include 'late'}}", { stream: true }), ...late, ...greeting() });
  expect(await text('/posts/1')).toMatch(/<script type="module".*<!--brick /);
});

test('a brick with a computed name is lazy on a site with a secret, and else is inline with a warning', async () => {
  const files = { ...page("{{include id name='Ann' lazy=true}}"), ...greeting({ data: { lazy: undefined } }) };
  expect(await (await serve(files, { secret: 'secret' })).text('/posts/greeting')).toContain('Waiting');
  const { text, logs } = await serve(files);
  expect([mainOf(await text('/posts/greeting')), logs]).toEqual([
    expect.stringContaining('Hello'),
    [expect.stringContaining('give the site a "secret"')],
  ]);
});

test.each([
  ['the export without props', greeting({ data: { props: undefined } }), /greeting\/data\.js: "lazy" needs props/],
  [
    'the argument without props',
    { ...page("\n{{include 'a' lazy=true}}"), ...brick('a', { view: '' }) },
    /view\.hbs:2: "a" can't be lazy, because it has no props/,
  ],
])('%s stops the start', async (_name, files, message) => {
  await expect(makeSite(files)).rejects.toThrow(message);
});

test('a brick that wraps markup is rendered with its page', async () => {
  const { text } = await serve({
    ...page("{{#include 'a' lazy=true}}x{{/include}}"),
    ...brick('a', { view: '[{{{block}}}]', data: { props: [] } }),
  });
  expect(mainOf(await text('/posts/1'))).toBe('[x]');
});

test('to a brick without props, lazy is an argument like any other', async () => {
  const { text, logs } = await serve({
    ...page("{{include 'image' lazy=true}}"),
    ...brick('image', { view: '{{lazy}}' }),
  });
  expect([mainOf(await text('/posts/1')), logs]).toEqual(['true', []]);
});
