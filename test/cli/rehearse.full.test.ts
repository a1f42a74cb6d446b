import { expect, test } from 'vitest';
import { run } from '../support/cli.js';
import { makeFolder } from '../support/site.js';

const data = (more = '') => `${more}\nexport default () => ({});`;
const page = (name, view, more = '') => ({
  [`bricks/${name}/router.ts`]: `export const url = '/${name}'; ${more}`,
  [`bricks/${name}/view.hbs`]: view,
});
const part = (name, more, { view = '', fallback } = {}) => ({
  [`bricks/${name}/data.ts`]: data(more),
  [`bricks/${name}/view.hbs`]: view,
  ...(fallback && { [`bricks/${name}/fallback.hbs`]: 'sorry' }),
});

async function rehearse(files, ...args) {
  const { code, stdout, stderr } = await run(makeFolder(files), ['rehearse', '--json', ...args]);
  const pages = Object.fromEntries(JSON.parse(stdout).map((one) => [one.url, one]));
  return { code, pages, stderr };
}

const SHOP = {
  'brickpipe.config.ts': 'export default { timeout: 1000 };',
  ...page(
    'home',
    `{{extend 'shell'}}{{include 'box'}}{{include 'plain'}}{{include 'price'}}{{include 'tips'}}{{include 'late'}}`,
  ),
  'bricks/home/data.ts': data(`export const needs = ['weather'];`),
  'bricks/plain/view.hbs': 'no handler',
  ...part('shell', '', { view: '{{{block}}}' }),
  ...part('weather', 'export const timeout = 200;'),
  ...part('box', 'export const cache = { ttl: 60_000 };', { view: `{{include 'inner'}}`, fallback: true }),
  ...part('inner', 'export const timeout = 300;'),
  ...part('price', 'export const critical = true;'),
  ...part('tips'),
  ...part('late', 'export const defer = true;'),
  ...page('moved', '', `export const get = (req, res) => res.redirect('/home');`),
  'bricks/book/router.ts': `export const url = '/books/:id';`,
  'bricks/book/view.hbs': '',
};

test('prints what each brick does to each page, and tells of its progress', async () => {
  const { code, stdout, stderr } = await run(makeFolder(SHOP), ['rehearse']);
  expect([code, stderr]).toEqual([0, 'Rehearsing 1/2 /home\nRehearsing 2/2 /moved\n']);
  expect(stdout).toMatchInlineSnapshot(`
    "PAGE    LONGEST  BRICK    IF IT FAILS     IF IT TIMES OUT
    /home   2.5 s    home     down (500)      down (504)       the page itself
                     weather  page survives   page survives
                     box      falls back      falls back
                     inner    box falls back  box falls back
                     price    down (500)      down (504)       critical
                     tips     down (500)      down (504)       ✗ has no fallback
                     late     down (500)      down (504)       ✗ has no fallback
                     shell    down (500)      down (504)       the layout itself
    /moved  -        skipped, redirects to /home

    Rehearsed 1 page, and skipped 1.
    ✗ 2 bricks can take a page down: tips, late.
      Add a fallback view, or export critical = true if the page is useless without it.
    Not asked for, since they need a URL: /books/:id
    "
  `);
});

test('--strict fails for a brick that takes a page down, until it has a fallback or is critical', async () => {
  const before = await rehearse(SHOP, '--strict');
  const unsafe = before.pages['/home'].bricks.filter((brick) => brick.unsafe);
  expect([before.code, unsafe.map(({ name }) => name)]).toEqual([1, ['tips', 'late']]);
  expect(unsafe[0]).toEqual({
    name: 'tips',
    role: 'include',
    critical: false,
    failing: { result: 'down', status: 500 },
    timingOut: { result: 'down', status: 504 },
    unsafe: true,
  });
  const mended = { ...SHOP, ...part('tips', 'export const critical = true;'), 'bricks/late/fallback.hbs': '' };
  expect((await rehearse(mended, '--strict')).code).toBe(0);
});

test('the longest time adds up what waits in turn, and stops at the deadline', async () => {
  const timed = (name, ms, more = '', rest) => part(name, `export const timeout = ${ms}; ${more}`, rest);
  const { pages } = await rehearse({
    'brickpipe.config.ts': 'export default { timeout: 1000, deadline: 9000 };',
    ...timed('a', 100),
    ...timed('b', 200),
    ...timed('c', 400, `export const needs = ['a'];`),
    ...timed('d', 800, '', { view: `{{include 'b'}}` }),
    ...timed('endless', 0),
    ...page('beside', `{{include 'a'}}{{include 'b'}}`),
    ...page('nested', `{{include 'd'}}{{include 'b'}}`),
    ...page('shared', `{{include 'e'}}{{include 'c'}}`),
    ...timed('e', 10, `export const needs = ['a'];`),
    ...page('stages', '', `export const get = (req, res) => res.lego().pipe('a', 'b').pipe('d').done();`),
    ...page('capped', `{{include 'endless'}}`),
  });
  expect(Object.fromEntries(Object.values(pages).map(({ url, longest }) => [url, longest]))).toEqual({
    '/beside': 200,
    '/nested': 800 + 200,
    '/shared': 100 + 400,
    '/stages': 200 + 800 + 200 + 1000,
    '/capped': 9000,
  });
});

test('skips what it cannot judge, takes a user, and counts a page that is broken already', async () => {
  const files = {
    'brickpipe.config.ts': `export default { authenticate: () => null, signIn: '/sign-in' };`,
    ...page('account', `{{include 'orders'}}`, 'export const auth = true;'),
    ...part('orders', '', { fallback: true }),
    'bricks/api/router.ts': `export const url = '/api';`,
    'bricks/api/data.ts': data(),
    ...page('feed', '', `export const get = (req, res) => void res.type('text/event-stream').flushHeaders();`),
    ...page('broken', '', `export const get = () => { throw new Error('No database'); };`),
  };
  const { code, pages } = await rehearse(files, '--strict');
  expect(code).toBe(1);
  expect(pages).toMatchObject({
    '/account': { status: 401, skipped: 'needs a user: pass --user' },
    '/api': { status: 200, bricks: [{ name: 'api', role: 'page', unsafe: false }] },
    '/feed': { skipped: 'is a stream of events' },
    '/broken': { broken: 'answers 500 Internal Server Error: No database (in broken)' },
  });

  const named = await rehearse(files, '--strict', '--user', '{"id":1}', '/account', '/acount');
  expect(named.code).toBe(1);
  expect(named.pages).toMatchObject({
    '/account': { bricks: [{ name: 'orders', failing: { result: 'fallback', fallback: 'orders' } }] },
    '/acount': { broken: 'answers 404 Not Found' },
  });
});

test('takes a route that the config declares, which has no folder', async () => {
  const { pages } = await rehearse({
    'brickpipe.config.ts': `export default { routes: [{ url: '/ping', handler: () => ({ ok: true }) }] };`,
    ...part('unused'),
  });
  expect(pages['/ping']).toMatchObject({ status: 200, bricks: [{ role: 'page', failing: { status: 500 } }] });
});

test('sends nothing but GET, and leaves the store, the breakers and the log alone', async () => {
  const { pages, stderr } = await rehearse({
    'brickpipe.config.ts': `
      const tell = (text) => console.log('seen:', text);
      export default {
        store: { kind: 'brickpipe-store', connect: () => tell('store') },
        logger: { error: () => tell('log'), warn: () => tell('log') },
        use: [(req, res, next) => (tell(req.method), next())],
      };`,
    ...page('home', `{{include 'fuse'}}{{include 'after'}}`, 'export const get = () => ({}); export const post = get;'),
    ...part('fuse', 'export const critical = true; export const breaker = { failures: 1, cooldown: 600_000 };'),
    ...part('after', '', { fallback: true }),
  });
  expect(stderr.match(/seen: .*/g)).toEqual(Array(1 + 3 * 2).fill('seen: GET'));
  expect(pages['/home'].bricks.at(-1)).toMatchObject({ name: 'after', failing: { result: 'fallback', status: 200 } });
});

test.each([
  [['books/7'], 'A URL must start with a slash: /books/7'],
  [['--user', '{id:1}'], `Give JSON, such as '{"id":1}'.`],
])('refuses %j', async (args, message) => {
  expect(await run(makeFolder(), ['rehearse', ...args])).toMatchObject({
    code: 1,
    stderr: expect.stringContaining(message),
  });
});
