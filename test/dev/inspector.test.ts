import { once } from 'node:events';
import { get } from 'node:http';
import { expect, test } from 'vitest';
import { describeInBrowser } from '../support/browser.js';
import { eventually, HOME, launch, PATIENTLY, serveWith } from '../support/cli.js';
import { makeFolder, writeFiles } from '../support/site.js';

const after = (ms, result = '{}') => `export default () => new Promise((done) => setTimeout(done, ${ms}, ${result}));`;

const SITE = {
  'bricks/home/router.ts': `export const url = '/';
    export const get = async (req, res) => res.render(await res.lego().pipe('user').pipe('quick', 'slow').done());`,
  'bricks/home/view.hbs': `{{include 'menu'}}{{include 'ads'}}{{#each user.pets}}{{include 'card' pet=this}}{{/each}}`,
  'bricks/user/data.ts': after(150, `{ pets: ['Rex', 'Tom', 'Kit'] }`),
  'bricks/quick/data.ts': after(1),
  'bricks/slow/data.ts': after(400),
  'bricks/menu/data.ts': 'export const cache = { ttl: 60_000 };',
  'bricks/menu/view.hbs': 'menu',
  'bricks/ads/data.ts': `export default () => {\n  throw new Error('no ads');\n};`,
  'bricks/ads/view.hbs': '',
  'bricks/ads/fallback.hbs': '',
  'bricks/card/view.hbs': '<p>Pet: {{pet}}</p>',
  'bricks/card/style.css': '& { color: rgb(1, 2, 3) }',
};

test('dev listens on loopback unless told otherwise', async () => {
  const { output } = launch(makeFolder(HOME), ['dev', '--port', '0']);
  await eventually(() => expect(output.stdout).toMatch(/^Listening on http:\/\/127\.0\.0\.1:\d+\n/));
});

test('opens only to this machine', async () => {
  const { origin } = await serveWith(['dev'], HOME);
  const statusWith = async (headers, url = '/_bricks') =>
    (await once(get(origin + url, { headers }), 'response'))[0].resume().statusCode;
  const preview = '/_bricks/preview?name=home';

  for (const host of ['localhost:3000', 'shop.localhost', '[::1]:80']) expect(await statusWith({ host })).toBe(200);
  for (const host of ['shop.example', 'localhost.example', '127.0.0.1.example']) {
    expect([await statusWith({ host }), await statusWith({ host }, preview), await statusWith({ host }, '/')]).toEqual([
      403, 403, 200,
    ]);
  }
  expect(await statusWith({ 'x-forwarded-for': '127.0.0.2' })).toBe(403);
  expect(await statusWith({ 'sec-fetch-site': 'cross-site' }, preview)).toBe(403);
});

test("a preview runs the site's middleware and the brick's handlers, and tells what is wrong", async () => {
  const { text } = await serveWith(['dev'], {
    'brickpipe.config.ts': `export default { use: [(req, res, next) => { res.locals.who = 'Ada'; next(); }] };`,
    'bricks/post/router.ts': 'export const get = (req) => ({ number: req.params.id, query: req.query.name });',
    'bricks/post/view.hbs': "{{extend 'shell'}}<p>{{who}} {{number}}{{query}}</p>",
    'views/shell.hbs': 'the shell {{{block}}}',
  });
  const preview = (query) => text(`/_bricks/preview?${new URLSearchParams({ name: 'post', ...query })}`);
  expect(await preview({ params: '{"id":7}' })).toContain('<body><p>Ada 7</p></body>');
  expect(await preview({ params: '{"id":7}', as: 'html' })).toContain('&lt;p&gt;Ada 7');
  expect(await preview({ params: '{"id":7}', as: 'data' })).toContain('number: 7');
  expect(await preview({ params: '{' })).toContain('The parameters are not JSON');
  expect(await preview({ name: 'psot' })).toContain('Did you mean &quot;post&quot;?');
});

describeInBrowser('the inspector', (newTab) => {
  const namesIn = async (tab, rows) =>
    (await tab.locator(`.waterfall tbody ${rows} th`).allTextContents()).map((text) =>
      text.trim().replace(/\s+/g, ' '),
    );

  test('shows each request as it comes, as a waterfall, and keeps it over a reload', async () => {
    const { origin, folder, text } = await serveWith(['dev'], SITE);
    const tab = await newTab();
    await tab.goto(`${origin}/_bricks`);
    await text('/');
    await tab.getByText('cache miss').waitFor();
    await text('/?again');
    await tab.getByText('cache hit', { exact: true }).waitFor();

    const rows = ['home', 'user', 'quick', 'slow', 'menu cache hit', 'ads failed', 'ads fallback', 'card ×3'];
    expect(await namesIn(tab, 'tr')).toEqual(rows);
    const critical = await namesIn(tab, '.critical');
    expect(critical.slice(0, 3)).toEqual(['home', 'user', 'slow']);
    expect(await tab.locator('.problem mark').textContent()).toContain('no ads');

    writeFiles(folder, { 'bricks/home/view.hbs': 'edited' });
    await expect.poll(() => text('/'), PATIENTLY).toContain('edited');
    await tab.goto(`${origin}/_bricks?request=2`);
    expect(await namesIn(tab, 'tr')).toEqual(rows);
  });

  test('lists the routes, and renders a brick alone with parameters that can be edited', async () => {
    const { origin, text } = await serveWith(['dev'], SITE);
    await text('/');
    const tab = await newTab();
    await tab.goto(`${origin}/_bricks/routes`);
    expect(await tab.locator('.routes tbody').textContent()).toMatch(
      /GET\s*\/\s*home\s*home\s*bricks\/home\/router.ts/,
    );

    await tab.getByRole('link', { name: 'Bricks', exact: true }).click();
    await tab.getByRole('link', { name: 'card' }).click();
    const preview = tab.frameLocator('iframe');
    await preview.getByText('Pet: Rex').waitFor();
    await tab.getByLabel('Parameters').fill('{ "pet": "<Polly>" }');
    await preview.getByText('Pet: <Polly>').waitFor();
    await eventually(async () =>
      expect(await preview.locator('p').evaluate((p) => getComputedStyle(p).color)).toBe('rgb(1, 2, 3)'),
    );
  });
});
