// An include gets a run only when it needs one. With `concurrency`, each has one from the start, and nothing may differ.
import { ServerResponse } from 'node:http';
import net from 'node:net';
import { text } from 'node:stream/consumers';
import { redirect } from 'brickpipe';
import fc from 'fast-check';
import { expect, onTestFinished, test } from 'vitest';
import { z } from 'zod';
import { makeSite, never, serve } from '../support/site.js';

const boom = () => {
  throw new Error('boom');
};

const GETS = {
  renders: (_req, res) => res.render({ text: 'rendered' }),
  returns: () => ({ text: 'returned' }),
  nothing() {},
  writesLocals: (_req, res) => ((res.locals.text = 'written'), res.render()),
  replacesLocals: (_req, res) => ((res.locals = { text: 'replaced' }), res.render()),
  writesRealLocals: (req) => ((req.res.locals.late = 'late'), {}),
  changesResult(_req, res) {
    const result = { text: 'first' };
    res.render(result);
    result.text = res.locals.text = 'second';
  },
  rendersTwice: (_req, res) => (res.render({ text: 'once' }), res.render({ text: 'twice' })),
  setsHeader: (_req, res) => res.set('x-brick', 'early').render({ text: 'set' }),
  setsHeaderLate: (_req, res) => (res.render({}), void res.set('x-brick', 'late')),
  throwsLate: (_req, res) => (res.render({ text: 'done' }), boom()),
  throws: boom,
  passes: (_req, _res, next) => next(),
  redirects: (_req, res) => res.redirect('/away'),
  sends: (_req, res) => res.status(418).send('tea'),
  showsOther: (_req, res) => res.render('other', { text: 'named' }),
  waits: (_req, res) => void setImmediate(() => res.render({ text: 'waited' })),
  getterUsesResponse: (_req, res) => ({
    get text() {
      return res.statusCode;
    },
  }),
  badGetter: () => ({
    get text() {
      return boom();
    },
  }),
};

const DATAS = {
  returns: ({ text }) => ({ text: `${text}+data` }),
  writes: (params) => void (params.text = 'written'),
  list: () => [1, 2],
  spreads: (...args) => ({ text: Object.keys({ ...args[1] }).join() }),
  signal: (_params, { signal }) => ({ text: signal.aborted }),
  tags: (_params, { tag }) => tag('one'),
  request: (_params, { req }) => void (req.res.locals.late = req.method),
  waits: async () => ({ text: 'waited' }),
  throws: boom,
  redirects: () => redirect('/gone'),
};

const PROPS = {
  list: ['n', 'text?'],
  lacking: ['n', 'absent?', 'wanted'],
  schema: z.object({ n: z.number().transform((n) => n + 1) }),
  refusing: z.object({ n: z.string() }),
  waiting: z.object({ n: z.number() }).refine(async () => true),
};

/** `#` is the name of the next brick. */
const VIEWS = {
  hbs: {
    plain: '<i>{{n}} {{text}} {{late}} {{data}}</i>',
    includes: '<b>{{text}}{{include # n=n}}{{late}}</b>',
    wraps: '<b>{{#include # n=n}}<u>{{text}}</u>{{/include}}{{{block}}}</b>',
    fills: '{{#contentFor "top"}}<s>{{text}}</s>{{/contentFor}}<b>{{include # n=n}}</b>',
    extends: '{{extend "frame"}}<b>{{text}}</b>',
    fails: '<b>before{{include # n=n}}{{boom}}</b>',
  },
  pug: {
    plain: 'i #{n} #{text} #{late} #{data}',
    includes: 'b\n  = text\n  != brick(#, { n })\n  = late',
    wraps: 'b\n  +brick(#, { n })\n    u= text\n  != block',
    fills: '+contentFor("top")\n  s= text\nb!= brick(#, { n })',
    extends: '- layout("frame")\nb= text',
    fails: 'b before\n  != brick(#, { n })\n  = boom()',
  },
};

const oneOf = (table) => fc.constantFrom(...Object.keys(table));
const maybe = (table, freq) => fc.option(oneOf(table), { nil: undefined, freq });
const aBrick = fc.record({
  get: maybe(GETS, 2),
  data: maybe(DATAS, 2),
  props: fc.oneof(fc.constant(undefined), maybe(PROPS, 2)),
  engine: oneOf(VIEWS),
  view: oneOf(VIEWS.hbs),
  hasFallback: fc.boolean(),
});
const chains = fc.sample(fc.array(aBrick, { minLength: 1, maxLength: 3 }), { seed: 7, numRuns: 200 });

const ROADS = ['', '/streamed', '', '/cached', '/liquid'];
const brokenOff = () => ({ status: 500, text: 'broken off', headers: new Headers() });

function filesOf() {
  const files = {
    'bricks/other/view.hbs': '<q>{{text}}</q>',
    'bricks/end/view.hbs': '<hr>{{text}}{{{block}}}',
    'bricks/frame/view.hbs': '<div>{{{block}}}</div>',
    'bricks/page/router.js': { url: '/:name' },
    'bricks/page/view.hbs': '{{contentOf "top"}}{{#each twice}}{{include ../name n=this}}{{/each}}',
    'bricks/streamed/router.js': { url: '/streamed/:name', stream: true },
    'bricks/streamed/view.hbs': '{{#each twice}}{{include ../name n=this}}{{/each}}',
    'bricks/cached/router.js': { url: '/cached/:name' },
    'bricks/cached/data.js': { cache: { ttl: 60_000 } },
    'bricks/cached/view.hbs': '{{#each twice}}{{include ../name n=this}}{{/each}}',
    'bricks/liquid/router.js': { url: '/liquid/:name' },
    'bricks/liquid/view.liquid': '{% for n in twice %}{% include name n: n %}{% endfor %}',
  };
  chains.forEach((chain, index) =>
    chain.forEach(({ get, data, props, engine, view, hasFallback }, depth) => {
      const folder = `bricks/b${index}-${depth}`;
      const next = depth + 1 < chain.length ? `b${index}-${depth + 1}` : 'end';
      const block = engine === 'hbs' ? '{{{block}}}' : '\n!= block';
      files[`${folder}/view.${engine}`] = VIEWS[engine][view].replace(/(?<=include |\()#/, `"${next}"`) + block;
      if (get) files[`${folder}/router.js`] = { get: GETS[get] };
      // A prop that a view leaves out would stop the start.
      const own = {
        ...(data && { default: DATAS[data] }),
        ...(props && !(props === 'lacking' && depth > 0) && { props: PROPS[props] }),
      };
      if (Object.keys(own).length > 0) files[`${folder}/data.js`] = own;
      if (hasFallback) files[`${folder}/fallback.hbs`] = '<em>sorry {{n}} {{text}}</em>{{{block}}}';
    }),
  );
  return files;
}

test('an include does the same with a run and without', async () => {
  const options = { locals: { twice: [1, 2] }, helpers: { boom } };
  const sites = [await serve(filesOf(), options), await serve(filesOf(), { ...options, concurrency: 1000 })];
  const statuses = new Set();
  for (const [index, chain] of chains.entries()) {
    const seen = [];
    for (const { request, logs } of sites) {
      const {
        status,
        text: body,
        headers,
      } = await request(`${ROADS[index % ROADS.length]}/b${index}-0`).catch(brokenOff);
      const told = logs
        .splice(0)
        .flatMap((entry) => entry.match(/^(?!Repeated).*/)?.[0].replace(/\S*site-\w+/g, '') ?? []);
      seen.push({ status, body, told, header: headers.get('x-brick'), location: headers.get('location') });
    }
    expect(seen[0], JSON.stringify(chain)).toEqual(seen[1]);
    statuses.add(seen[0].status);
  }
  expect([...statuses].sort()).toEqual([200, 302, 303, 418, 500]);
});

test('includes that have no run still count towards the limits', async () => {
  const files = {
    'bricks/page/router.js': { url: '/:name' },
    'bricks/page/view.hbs': '{{include name}}',
    'bricks/deep/view.hbs': '<i>{{include "deep"}}</i>',
    'bricks/wide/view.hbs': '{{#each rows}}{{include "row"}}{{/each}}',
    'bricks/row/view.hbs': '<hr>',
  };
  const { request, logs } = await serve(files, {
    locals: { rows: Array(19).fill(1) },
    limits: { bricks: 20, depth: 9 },
  });
  expect([(await request('/deep')).status, (await request('/wide')).status]).toEqual([500, 500]);
  expect(logs.join()).toMatch(/nested more than 9 deep[^]*more than 20 bricks/);
});

test('with no request, an include can clone its context', async () => {
  const { site } = await makeSite({
    'bricks/page/view.hbs': '{{include "row" n=1}}',
    'bricks/row/data.js': { default: (params) => ({ copy: structuredClone(params) }) },
    'bricks/row/view.hbs': '{{copy.n}}',
  });
  expect(await site.render('page')).toBe('1');
});

test('a pipeline that an include starts after its view ends with the page', async () => {
  const signals = [];
  const { text: get } = await serve({
    'bricks/page/router.js': { url: '/' },
    'bricks/page/view.hbs': '{{include "row"}}',
    'bricks/row/router.js': {
      get: (_req, res) => (
        res.render({}),
        void res
          .lego()
          .pipe('slow')
          .done(() => {})
      ),
    },
    'bricks/row/view.hbs': '<hr>',
    'bricks/slow/data.js': { default: (_params, { signal }) => (signals.push(signal), never()) },
  });
  expect([await get('/'), signals[0].aborted]).toEqual(['<hr>', true]);
});

const NAMED = {
  'bricks/page/router.js': { url: '/:name' },
  'bricks/page/view.hbs': '{{#each rows}}<p>{{../name}}</p>{{/each}}{{include "late"}}',
  'bricks/late/data.js': { default: async () => ({}) },
  'bricks/late/view.hbs': '<hr>',
};
const pageOf = (name, rows) => `<p>${name}</p>`.repeat(rows) + '<hr>';

test("a page's bytes stay as they are for middleware that keeps them", async () => {
  const kept = [];
  function keep(req, res, next) {
    const { end } = res;
    res.end = (chunk) => ((res.end = end), kept.push(chunk), res.end(chunk));
    next(req.params.name === 'bea' ? void (res.end = end) : undefined);
  }
  const { request } = await serve(NAMED, { locals: { rows: Array(500).fill(1) }, use: [keep] });
  for (const name of ['ada', 'bea', 'cat', 'bea']) await request(`/${name}`);
  expect(kept.map(String)).toEqual([pageOf('ada', 500), pageOf('cat', 500)]);
});

test("a page's bytes stay as they are for an agent that wraps the end of every response", async () => {
  const { request } = await serve(NAMED, { locals: { rows: Array(500).fill(1) } });
  const { end } = ServerResponse.prototype;
  const held = [];
  ServerResponse.prototype.end = function (chunk) {
    if (held.push(() => end.call(this, chunk)) === 2) for (const send of held) send();
  };
  onTestFinished(() => delete ServerResponse.prototype.end);
  const pages = await Promise.all([request('/ada'), request('/bea')]);
  expect(pages.map((page) => page.text)).toEqual([pageOf('ada', 500), pageOf('bea', 500)]);
});

test("a page's bytes stay as they are for an agent that delays what every socket writes", async () => {
  const { request, server } = await serve(NAMED, { locals: { rows: Array(500).fill(1) } });
  const { write } = net.Socket.prototype;
  const [held, sockets] = [[], new Set()];
  net.Socket.prototype.write = function (...args) {
    if (this.server !== server) return write.apply(this, args);
    held.push(() => write.apply(this, args));
    if (sockets.add(this).size === 2) setImmediate(() => held.splice(0).forEach((send) => send()));
    return true;
  };
  onTestFinished(() => delete net.Socket.prototype.write);
  const pages = await Promise.all([request('/ada'), request('/bea')]);
  expect(pages.map((page) => page.text)).toEqual([pageOf('ada', 500), pageOf('bea', 500)]);
});

test('a reader that has stalled gets its own pages', async () => {
  const { request, origin } = await serve(NAMED, { locals: { rows: Array(4000).fill(1) } });
  const { hostname, port } = new URL(origin);
  const socket = net.connect(port, hostname).pause();
  const ask = (last) => `GET /ada HTTP/1.1\r\nHost: x\r\n${last ? 'Connection: close\r\n' : ''}\r\n`;
  // One at a time, until the system takes no more of them.
  for (let count = 1; count <= 250; count++) {
    socket.write(ask(count === 250));
    expect((await request('/bea')).text).toBe(pageOf('bea', 4000));
  }
  const all = await text(socket);
  expect(all.split(pageOf('ada', 4000)).length - 1).toBe(250);
});
