import { once } from 'node:events';
import { get } from 'node:http';
import compression from 'compression';
import { describe, expect, test, vi } from 'vitest';
import { brick, gate, serve, sleep, soon } from '../support/site.js';
import { BROWSER, openStream } from '../support/stream.js';

const shell = {
  'views/shell.hbs': "<html><head>{{contentOf 'head'}}</head><body>{{{block}}}<footer></footer></body></html>",
};
const page = (view, router) => ({
  ...shell,
  ...brick('page', { router: { url: '/', ...router }, view: `{{extend 'shell'}}${view}` }),
});
const slow = (name, control, more) =>
  brick(name, { data: { defer: true, default: control.wait }, view: `<p>${name}</p>`, ...more });
/** A page whose gate opens only after the first byte. A timer could fire before that, on a busy machine. */
async function textAfter(late, files) {
  const stream = await openStream((await serve(files)).origin);
  late.open();
  await stream.ended;
  return stream.text;
}
const MODES = [
  ['defer', {}],
  ['stream', { stream: true }],
];

describe.each(MODES)('with %s', (_mode, router) => {
  const files = (control, more) => ({ ...page("<h1></h1>{{include 'late'}}", router), ...slow('late', control, more) });

  test.each([
    ['plainly', []],
    ['behind compression', [compression()]],
  ])('the first chunk arrives early, %s', async (_how, use) => {
    const late = gate();
    const { origin } = await serve(files(late), { use });
    const stream = await openStream(origin, { 'accept-encoding': 'gzip' });
    await stream.until('<h1>');
    expect(stream.text).not.toContain('</html>');
    expect(stream.response.headers).toMatchObject({
      'x-accel-buffering': 'no',
      vary: expect.stringContaining('User-Agent'),
      ...(use[0] && { 'content-encoding': 'gzip' }),
    });
    late.open();
    expect([await stream.ended, stream.text]).toEqual([true, expect.stringMatching(/<p>late<\/p>.*<\/body><\/html>$/)]);
  });

  test('crawlers, fragments, JSON and site.render get complete content', async () => {
    const { site, text, request } = await serve(files({ wait: () => sleep(5) }, { loading: 'loading' }), {
      json: true,
    });
    const whole = '<html><head></head><body><h1></h1><p>late</p><footer></footer></body></html>';
    const crawled = await request('/', { headers: { 'user-agent': 'Mozilla/5.0 (compatible; Googlebot/2.1)' } });
    expect([crawled.text, crawled.headers.has('content-length'), await site.render('page')]).toEqual([
      whole,
      true,
      whole,
    ]);
    expect([await text('/?format=fragment'), await text('/?format=json')]).toEqual(['<h1></h1><p>late</p>', '{}']);
  });

  test.each([{ 'hx-request': 'true', 'hx-boosted': 'true' }, { 'sec-fetch-dest': 'empty' }])(
    'a page that a script fetches is complete: %j',
    async (headers) => {
      const { text } = await serve(files({ wait: () => sleep(5) }, { loading: 'loading' }));
      expect(await text('/', { headers })).toBe(
        '<html><head></head><body><h1></h1><p>late</p><footer></footer></body></html>',
      );
    },
  );

  test('a failure after the first byte shows the fallback', async () => {
    const late = gate();
    const stream = await openStream((await serve(files(late, { fallback: '<p>sorry</p>' }))).origin);
    late.fail(new Error('down'));
    expect([await stream.ended, stream.text]).toEqual([true, expect.stringContaining('<p>sorry</p>')]);
  });

  test('with no fallback, it visibly breaks the response off, and is logged', async () => {
    const late = gate();
    const { origin, logs } = await serve(files(late));
    const stream = await openStream(origin);
    late.fail(new Error('down'));
    expect([await stream.ended, stream.text.includes('</html>')]).toEqual([false, false]);
    expect(stream.text).toMatch(/role="alert".*Something went wrong/);
    expect(logs).toEqual([
      expect.stringContaining('Brick "late" failed (page > late): down'),
      expect.stringContaining('broken off'),
    ]);
  });

  test('what was written before it broke off arrives, also behind compression', async () => {
    const late = gate();
    const failOnFirstByte = (req, res, next) => {
      const { write } = res;
      res.write = (chunk) => (late.fail(new Error('down')), write.call(res, chunk));
      next();
    };
    const { origin } = await serve(files(late), { use: [compression(), failOnFirstByte] });
    const stream = await openStream(origin, { 'accept-encoding': 'gzip' });
    expect(await stream.ended).toBe(false);
    await stream.until('<h1></h1>');
  });

  test('a failure before the first byte is an ordinary error page', async () => {
    const { request } = await serve(files({ wait: () => Promise.reject(new Error('down')) }));
    expect((await request('/')).status).toBe(500);
  });

  test("when the visitor leaves, every running brick's signal aborts", async () => {
    const [a, b] = [gate(), gate()];
    const { origin, logs } = await serve({
      ...page("<h1></h1>{{include 'a'}}{{include 'box'}}", router),
      ...slow('a', a),
      ...brick('box', { view: "{{include 'b'}}" }),
      ...slow('b', b),
    });
    (await openStream(origin)).leave();
    const signals = (await Promise.all([a.reached, b.reached])).map(([, { signal }]) => signal);
    await soon(() => expect(signals.map(({ aborted }) => aborted)).toEqual([true, true]));
    expect(logs).toEqual([]);
  });

  test.each([
    ['sets a header', (res) => res.set('X-Late', '1').render(), 'res.set', '<p>late</p>'],
    ['redirects', (res) => res.redirect('/login'), 'res.redirect', 'sorry'],
  ])('a brick that %s after the first byte gets a logged error that names it', async (_what, act, used, shown) => {
    const handler = gate();
    const { origin, logs } = await serve(files({ wait() {} }, { router: { get: handler.wait }, fallback: 'sorry' }));
    const stream = await openStream(origin);
    act((await handler.reached)[1]);
    expect([await stream.ended, stream.text]).toEqual([true, expect.stringContaining(shown)]);
    expect(logs).toEqual([expect.stringMatching(`Brick "late" .*${used} was used after the first byte`)]);
  });

  test('a reader that stalls holds the writing back, and no chunk splits a character', async () => {
    const text = '€😀é'.repeat(3_000_000);
    let res;
    const chunks = [];
    const spy = (req, response, next) => {
      const { write } = (res = response);
      res.write = (chunk) => (chunks.push(chunk), write.call(res, chunk));
      next();
    };
    const late = gate();
    const { origin } = await serve(files(late, { view: '{{{text}}}' }), { use: [spy] });
    const [response] = await once(get(origin, { headers: { 'user-agent': BROWSER }, agent: false }), 'response');
    late.open({ text });
    await vi.waitFor(() => expect(chunks.length).toBeGreaterThan(2), 10_000);
    await sleep(200);
    expect(res.writableLength).toBeLessThan(200_000);
    expect(res.writableEnded).toBe(false);
    expect(Buffer.concat(await response.toArray()).includes(text)).toBe(true);
    expect(chunks.some((chunk) => chunk.toString().includes('\uFFFD'))).toBe(false);
  });
});

describe('defer', () => {
  test('sends the rest of the page with the loading view, then each brick as it is ready', async () => {
    const [a, b] = [gate(), gate()];
    const { origin } = await serve({
      ...page("{{include 'a'}}{{include 'b' defer=true}}"),
      ...slow('a', a, { loading: 'loading a' }),
      ...slow('b', b, { data: b.wait }),
    });
    const stream = await openStream(origin);
    await stream.until('<footer>');
    expect(stream.text).toContain('loading a');
    b.open();
    await stream.until('<p>b</p>');
    a.open();
    expect([await stream.ended, stream.text]).toEqual([true, expect.stringMatching(/<p>b<\/p>.*<p>a<\/p>/)]);
  });

  test('fills every place where the brick is printed', async () => {
    const late = gate();
    const text = await textAfter(late, {
      ...brick('page', { router: { url: '/' }, 'view.pug': "- const late = brick('late')\nmain!= late + late" }),
      ...slow('late', late),
    });
    expect(text.match(/<template data-bp="\d"><p>late/g)).toHaveLength(2);
  });

  test.each([
    ['<title>', '</title>', false],
    ['<meta content="a > b', '">', false],
    ['<!-- ', ' -->', false],
    ['<meta content="<title>">', '', true],
    ['<script>a <b</script>', '', true],
  ])('marks a slot after %s only if a comment can stand there', async (before, after, marked) => {
    const late = gate();
    const text = await textAfter(late, {
      ...page("{{include 'late'}}"),
      'views/shell.hbs': `<head>${before}{{contentOf 'head'}}${after}</head><body>{{{block}}}</body>`,
      ...slow('late', late, { view: "{{contentFor 'head' 'x'}}" }),
    });
    expect(text).toContain(`${before}${marked ? '<!--bp:0--><!--/bp:0-->' : ''}${after}</head>`);
  });

  test.each([
    ['<li class="a"><a href="/">a</a></li>', true],
    ['<li class="a > </ul>"><a href=/>a</a></li>', true],
    ['<li class=a="b></ul>"></li>', false],
    ['<li><a><a></a></a></li>', false],
    ['<li><a></li></a>', false],
    ['<li><abbr></a></li>', false],
  ])('reads %s after rows that look like it', async (row, isTidy) => {
    const late = gate();
    const text = await textAfter(late, {
      ...page(`<ul>${'<li class="a"><a href="/">a</a></li>'.repeat(3)}${row}</ul>{{include 'late'}}`),
      ...slow('late', late, { view: 'late' }),
    });
    expect(text.includes('$bp.repair(')).toBe(!isTidy);
  });

  test("repairs a long page that isn't ASCII from its own text", async () => {
    const long = '<i>€😀é</i>'.repeat(500);
    const late = gate();
    const text = await textAfter(late, {
      ...page(`${long}<p>{{include 'late'}}</p>${long}`),
      ...slow('late', late, { view: '<div>late</div>' }),
    });
    const [sent, source] = text.split('$bp.source=[');
    expect([sent.split(long).length, source.split(long).length]).toEqual([3, 3]);
    expect(sent).not.toContain('</body>');
    expect(source).toMatch(/<\/script><\/body><\/html>$/);
  });

  test.each([
    ['a textarea', '<textarea>@</textarea>'],
    ['an attribute', '<a title="@"></a>'],
    ['a template', '<template>@</template>'],
    ['a script', '<script>@</script>'],
    ['noscript', '<noscript>@</noscript>'],
  ])('waits for a brick in %s', async (_where, place) => {
    const { text } = await serve({
      ...page(place.replace('@', "{{include 'late'}}")),
      ...slow('late', { wait: () => sleep(20) }, { view: 'late', loading: 'loading' }),
    });
    expect(await text('/')).toBe(
      `<html><head></head><body>${place.replace('@', 'late')}<footer></footer></body></html>`,
    );
  });

  test('goes on deferring the other bricks once such a brick has arrived', async () => {
    const other = gate();
    const { origin } = await serve({
      ...page("<textarea>{{include 'late'}}</textarea>{{include 'other'}}"),
      ...slow('late', { wait: () => sleep(20) }, { view: 'late' }),
      ...slow('other', other),
    });
    const stream = await openStream(origin);
    await stream.until('<textarea>late</textarea>');
    other.open();
    expect([await stream.ended, stream.text]).toEqual([true, expect.stringMatching(/<footer>.*<p>other<\/p>/)]);
  });

  test('waits in a page that is not HTML', async () => {
    const get = (req, res) => res.type('xml').render();
    const { text } = await serve({
      ...brick('page', { router: { url: '/', get }, view: "<feed>{{include 'late'}}</feed>" }),
      ...slow('late', { wait: () => sleep(20) }),
    });
    expect(await text('/')).toBe('<feed><p>late</p></feed>');
  });

  test("has no effect in a piped brick's fallback", async () => {
    const get = (req, res) => res.lego().pipe('broken').done();
    const { text } = await serve({
      ...page('{{{brokenView}}}', { get }),
      ...brick('broken', { data: () => Promise.reject(new Error('down')), view: '', fallback: "{{include 'late'}}" }),
      ...slow('late', { wait: () => sleep(5) }, { loading: 'loading' }),
    });
    expect(await text('/')).toContain('<body><p>late</p><footer>');
  });

  test('leaves no trace when the brick is ready in time, or the include says defer=false', async () => {
    const { request } = await serve({
      ...page("{{include 'quick'}}{{include 'slow' defer=false}}"),
      ...slow('quick', { wait: async () => {} }, { loading: 'loading' }),
      ...slow('slow', { wait: () => sleep(10) }),
    });
    const { text, headers } = await request('/');
    expect([text, headers.has('content-length')]).toEqual([
      '<html><head></head><body><p>quick</p><p>slow</p><footer></footer></body></html>',
      true,
    ]);
  });
});

describe('stream', () => {
  test('flushes in document order as far as it is ready, with no script', async () => {
    const [a, b] = [gate(), gate()];
    const { origin } = await serve({
      ...page("<h1></h1>{{include 'a'}}<hr>{{include 'b'}}", { stream: true }),
      ...slow('a', a),
      ...slow('b', b),
    });
    const stream = await openStream(origin);
    b.open();
    await sleep(20);
    expect(stream.text).toBe('<html><head></head><body><h1></h1>');
    a.open();
    await stream.ended;
    expect(stream.text).toBe('<html><head></head><body><h1></h1><p>a</p><hr><p>b</p><footer></footer></body></html>');
  });

  test('holds a slot for a brick that may fill it, and a brick that may yet fall back', async () => {
    const [titled, inner] = [gate(), gate()];
    const { origin } = await serve({
      ...page("{{include 'titled'}}{{include 'box'}}", { stream: true }),
      ...slow('titled', titled, { view: "{{include 'title'}}" }),
      'views/title.hbs': "{{#contentFor 'head'}}<title>T</title>{{/contentFor}}",
      ...brick('box', { view: "<div>{{include 'inner'}}</div>", fallback: 'sorry' }),
      ...slow('inner', inner),
    });
    const stream = await openStream(origin);
    titled.open();
    await stream.until('<body>');
    inner.fail(new Error('down'));
    await stream.ended;
    expect(stream.text).toBe('<html><head><title>T</title></head><body>sorry<footer></footer></body></html>');
  });
});
