import { describe, expect, test } from 'vitest';
import { tsx } from '../engines/jsx/support.js';
import { brick, serve, sleep, throwing } from '../support/site.js';

const router = { url: '/' };

test.each([
  ['view.xml.hbs', '<feed/>', 'application/xml'],
  ['view.txt.pug', '| <feed/>', 'text/plain'],
  ['VIEW.RSS.liquid', '<feed/>', 'application/rss+xml'],
  ['view.svg.hbs', '<feed/>', 'image/svg+xml'],
])('the middle extension of %s gives the Content-Type', async (file, source, type) => {
  const { request } = await serve(brick('feed', { router, [file]: source }), { rootClass: 'always' });
  const { headers, text } = await request('/');
  expect([headers.get('content-type'), text]).toEqual([`${type}; charset=utf-8`, '<feed/>']);
});

test.each([
  ['deferred', router],
  ['streamed', { ...router, stream: true }],
])('such a page has no script, and keeps its type, when a part is %s', async (_how, own) => {
  const { request } = await serve({
    ...brick('feed', { router: own, 'view.xml.hbs': "<feed>{{include 'item'}}</feed>" }),
    ...brick('item', { data: { defer: true, default: () => sleep(20) }, view: '<item/>' }),
  });
  const { headers, text } = await request('/');
  expect([headers.get('content-type'), text]).toEqual(['application/xml; charset=utf-8', '<feed><item/></feed>']);
});

test('a template that res.render names gives its type, and a handler may still set another', async () => {
  const get = (req, res) => (req.query.own ? res.type('text/csv') : res).render('map.xml', {});
  const { request } = await serve({ 'views/map.xml.hbs': '<map/>', ...brick('map', { router: { ...router, get } }) });
  const types = await Promise.all(
    ['/', '/?own=1'].map(async (url) => (await request(url)).headers.get('content-type')),
  );
  expect(types).toEqual(['application/xml; charset=utf-8', 'text/csv; charset=utf-8']);
});

test('a plain view wins over such a file beside it', async () => {
  const { text } = await serve(brick('page', { router, view: 'page', 'view.txt.hbs': 'mail' }));
  expect(await text('/')).toBe('page');
});

test.each([
  ['view.txt.hbs', 'Hello', 'Hello'],
  ['view.xml.hbs', '<rss></rss>', '<rss></rss>'],
  ['view.json.liquid', '["<b>"]', '["<b>"]'],
  ['view.svg.hbs', '<svg></svg>', '<svg class="brk-feed"></svg>'],
  ['view.html.hbs', '<p></p>', '<p class="brk-feed"></p>'],
])('a style gives a root class only to HTML and SVG: %s', async (file, source, sent) => {
  const { text } = await serve(brick('feed', { router, [file]: source, 'style.css': 'margin: 0;' }));
  expect(await text('/')).toBe(sent);
});

test('the fallback of a view that is not HTML gets no root class either', async () => {
  const { text } = await serve({
    ...brick('feed', { router, 'view.xml.hbs': "<feed>{{include 'item'}}</feed>" }),
    ...brick('item', {
      data: throwing('down'),
      'view.xml.hbs': '<item/>',
      fallback: '<none/>',
      'style.css': 'margin: 0;',
    }),
  });
  expect(await text('/')).toBe('<feed><none/></feed>');
});

test.each([
  ['whole', router],
  ['streamed', { ...router, stream: true }],
])('a character that XML has no way to write does not spoil a feed: %s', async (_how, own) => {
  const { text } = await serve({
    ...brick('feed', { router: own, 'view.xml.hbs': "<feed>{{include 'item'}}</feed>" }),
    ...brick('item', { data: () => ({ title: 'a\v\0b\tc' }), view: '<item>{{title}}</item>' }),
  });
  expect(await text('/')).toBe('<feed><item>a\ufffd\ufffdb\tc</item></feed>');
});

describe("a text view's values", () => {
  const engines = { '.ejs': 'ejs', '.njk': 'nunjucks', '.twig': 'twig' };
  const value = '?a=1&b="<i>",\n';
  const data = () => ({ value });
  const VIEWS = { hbs: '{{value}}', pug: '= value', ejs: '<%= value %>', liquid: '{{ value }}' };

  test('are printed as they are in TSX, except in an HTML page', async () => {
    const { text } = await serve({
      ...brick('note', { router, data, 'view.txt.tsx': tsx('({ value }) => <>{value}</>') }),
      ...brick('html', { router: { url: '/html' }, view: "{{include 'note'}}" }),
    });
    expect([await text('/'), await text('/html')]).toEqual([value, expect.stringContaining('&lt;i&gt;')]);
  });

  test.each([
    ['whole', router, {}],
    ['streamed', { ...router, stream: true }, {}],
    ['cached', router, { cache: { ttl: 60_000 } }],
  ])('are sent as text, whatever type an include or a layout sets: %s', async (_how, own, options) => {
    const get = (req, res) => (res.type('html'), req.query.slow ? sleep(5).then(data) : data());
    const view = "{{extend 'frame'}}{{value}}{{include 'part'}}";
    const { request } = await serve({
      ...brick('note', { router: own, data: { ...options, default: data }, 'view.txt.hbs': view }),
      ...brick('part', { router: { get }, 'view.txt.hbs': '{{value}}' }),
      ...brick('frame', { router: { get }, 'view.txt.hbs': '{{{block}}}' }),
    });
    for (const url of ['/', '/', '/?slow=1']) {
      const { headers, text } = await request(url);
      expect([headers.get('content-type'), text]).toEqual(['text/plain; charset=utf-8', value + value]);
    }
  });

  describe.each(Object.entries({ ...VIEWS, njk: VIEWS.liquid, twig: VIEWS.liquid }))('in .%s', (engine, source) => {
    test.each([
      ['txt', value],
      ['csv', '"?a=1&b=""<i>"",\n"'],
      ['ics', '?a=1&b="<i>"\\,\\n'],
      ['json', '?a=1\\u0026b=\\"\\u003ci\\u003e\\",\\n'],
    ])('are escaped as .%s needs, in a page and by site.render', async (type, sent) => {
      const files = brick('page', { router, data, [`view.${type}.${engine}`]: source });
      const { origin, site } = await serve(files, { engines });
      expect([await (await fetch(origin)).text(), await site.render('page')]).toEqual([sent, sent]);
    });

    test.each([{}, { cache: { ttl: 60_000 } }])('are escaped as HTML wherever that is read: %o', async (options) => {
      const mail = (_req, res) => res.render('note', { value }, (_error, text) => res.json(text));
      const { text, request } = await serve(
        {
          ...brick('note', { router, data: { ...options, default: data }, [`view.txt.${engine}`]: source }),
          ...brick('html', { router: { url: '/html' }, view: "{{include 'note'}}" }),
          ...brick('text', { router: { url: '/text' }, 'view.txt.hbs': "{{include 'note'}}" }),
          ...brick('typed', {
            router: { url: '/typed', get: (_req, res) => res.type('html').render('note', { value }) },
          }),
          ...brick('mail', { router: { url: '/mail', get: mail }, view: '' }),
        },
        { engines },
      );
      for (let round = 0; round < 2; round++) {
        expect([await text('/'), await text('/text'), (await request('/mail')).json]).toEqual([value, value, value]);
        const pages = [
          await text('/html'),
          await text('/typed'),
          await text('/', { headers: { 'hx-request': 'true' } }),
        ];
        for (const page of pages) expect(page).toContain('&lt;i&gt;');
      }
    });
  });
});

test.each([
  ['=1+1', "'=1+1"],
  ['@SUM(A1,A2)', `"'@SUM(A1,A2)"`],
  [' -2+cmd|x', "' -2+cmd|x"],
  ['-5.2e3', '-5.2e3'],
  ['+1 (555) 010-0100', '+1 (555) 010-0100'],
  ['-', '-'],
  ['a=b', 'a=b'],
  ['\ufdd3=1+1', `"'\t=1+1"`],
])('a spreadsheet shows the value %j, and runs none of it', async (value, cell) => {
  const { site } = await serve({ 'views/row.csv.hbs': '{{value}},"{{value}}",{{{formula}}}' });
  const quoted = cell.startsWith('"') ? cell : `"${cell}"`;
  expect(await site.render('row.csv.hbs', { value, formula: '=A1' })).toBe(`${cell},${quoted},=A1`);
});
