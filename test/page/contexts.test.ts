import { setTimeout as sleep } from 'node:timers/promises';
import { inspect } from 'node:util';
import Handlebars from 'handlebars';
import { describe, expect, onTestFinished, test } from 'vitest';
import { Brick, Lego } from 'brickpipe';
import { brick, serve, throwing } from '../support/site.js';

// A context is a chain of links, and no copy. No template or handler may be able to tell.
const locals = { secret: 'S', other: 'O', key: 'secret' };

/** The HTML of `card` in a page that passes it `n`, the same on each of more requests than it takes to warm up. */
async function cardOf(card, options = {}, more = {}) {
  const { text } = await serve(
    {
      ...brick('page', { view: `{{include 'card' n=1}}`, router: { url: '/' } }),
      ...brick('card', card),
      ...more,
    },
    { ...options, locals: { ...locals, ...options.locals } },
  );
  const answers = new Set();
  for (let count = 0; count < 25; count++) answers.add(await text('/'));
  expect(answers.size).toBe(1);
  return [...answers][0];
}

function own() {
  return this.secret;
}

describe('a Handlebars view', () => {
  test.each([
    ['{{secret}}{{n}}{{absent}}', 'S1'],
    ['{{"secret"}}{{this.secret}}{{./secret}}{{@root.secret}}', 'SSSS'],
    ['{{#each list}}{{../secret}}{{@root.other}}{{this}}{{/each}}', 'SOa'],
    ['{{lookup this key}}', 'S'],
    ['{{lookup @root key}}', 'S'],
    ['{{#each list}}{{lookup .. ../key}}{{/each}}', 'S'],
    ['{{#each none}}{{else}}{{lookup this key}}{{/each}}', 'S'],
    ['{{#if n}}{{lookup this key}}{{/if}}', 'S'],
    ['{{#yes}}{{lookup this key}}{{/yes}}', 'S'],
    ['{{#with this as |all|}}{{all.secret}}{{/with}}', 'S'],
    ['{{#each this}}{{#if (eq @key "secret")}}{{this}}{{/if}}{{/each}}', 'S'],
    ['{{own}}', 'S'],
    ['{{deep.own}}', 'S'],
    ['{{#if own}}yes{{/if}}', 'yes'],
    ['{{#if own includeZero=true}}yes{{/if}}', 'yes'],
    ['{{#with own}}{{this}}{{/with}}', 'S'],
    ['{{#each ownList}}{{this}}{{/each}}', 'S'],
    ['{{own 1}}', 'S'],
    ['{{#each inner}}{{root}}{{/each}}', 'S'],
    ['{{not 1}}', 'S'],
    ['{{toString}}', ''],
  ])('%s sees all that it would in a whole context', async (view, expected) => {
    const root = ({ data }) => data.root.secret;
    const fields = { list: ['a'], none: [], yes: true, own, deep: { own }, inner: [{ root }], not: own };
    const ownList = function () {
      return [this.secret];
    };
    expect(await cardOf({ view }, { locals: { ...fields, ownList } })).toBe(expected);
  });

  test.each([
    ['this', own],
    ['its options', (_n, options) => options.data.root.secret],
    ['the rest of its arguments', (...args) => args[1].data.root.secret],
    ['a parameter with a default', (_n, options = {}) => options.data.root.secret],
    ['its arguments', new Function('return arguments[1].data.root.secret')],
    ['a bound function', ((_n, options) => options.data.root.secret).bind(null)],
  ])('gives a helper the whole context through %s', async (_how, peek) => {
    expect(await cardOf({ view: '{{peek n}}' }, { helpers: { peek } })).toBe('S');
  });

  test.each(['{{late}}', '{{gt n 0}}'])('%s gives it to a helper that is registered later', async (view) => {
    const { text } = await serve(
      { ...brick('page', { view: `{{include 'card' n=1}}`, router: { url: '/' } }), ...brick('card', { view }) },
      { locals },
    );
    await text('/');
    Handlebars.registerHelper({ late: own, gt: own });
    onTestFinished(() => ['late', 'gt'].forEach((name) => Handlebars.unregisterHelper(name)));
    expect(await text('/')).toBe('S');
  });

  test('keeps what a function has written to its context', async () => {
    const write = function () {
      this.written = this.secret;
    };
    expect(await cardOf({ view: '{{write}}{{written}}' }, { locals: { write } })).toBe('S');
  });

  test('gives it to a partial', async () => {
    expect(await cardOf({ view: '{{> part}}' }, {}, { 'views/part.hbs': '{{secret}}' })).toBe('S');
  });
});

test.each([
  ['view.pug', '= secret + n + Math.max(1, 2) + typeof escape', 'S12undefined'],
  ['view.pug', '= locals[key]', 'S'],
  ['view.ejs', '<%= secret + n %>', 'S1'],
  ['view.ejs', '<%= locals[key] %>', 'S'],
  ['view.tsx', 'export default ({ secret, n }) => <>{secret}{n}</>;', 'S1'],
  ['view.tsx', 'export default (props) => <>{props[props.key]}</>;', 'S'],
  ['view.tsx', 'const A = ({ secret }) => secret; export default (props) => <A {...props} key="k" />;', 'S'],
  ['view.tsx', 'export default ({ n, ...rest }) => <>{rest.secret}</>;', 'S'],
])('%s: %s', async (file, source, expected) => {
  expect(await cardOf({ [file]: source }, { locals: { escape: undefined }, engines: { '.ejs': 'ejs' } })).toBe(
    expected,
  );
});

test('a brick that a component includes out of sight inherits everything', async () => {
  const more = {
    'bricks/card/inner.tsx': `import * as jsx from 'brickpipe/jsx'; const { Include: I } = jsx;
      export const Inner = () => <I brick="leaf" />;`,
    ...brick('leaf', { view: '{{secret}}' }),
  };
  const view = `import { Inner } from './inner.tsx'; export default ({ n }) => <Inner />;`;
  expect(await cardOf({ 'view.tsx': view }, {}, more)).toBe('S');
});

test.each([
  '(req, res) => res.render({ out: res.locals.secret })',
  '(req, res) => { const { secret: out } = res.locals; res.render({ out }); }',
  '(req, res) => res.render({ out: res.locals[res.locals.key] })',
  '(req, res) => res.render({ out: res["locals"].secret })',
  '(req, res) => res.render({ out: res.status(200).locals.secret })',
  '(req, res) => { const all = res.locals; return { out: all.secret }; }',
  '(req, res) => { res.locals.out = { ...res.locals }.secret; res.render(); }',
  '(req, { locals }) => ({ out: locals.secret })',
  '(...args) => ({ out: args[1].locals.secret })',
  '(req, res) => void setTimeout(() => res.render({ out: res.locals.secret }))',
  '(req, res) => res.render("secret", {})',
  '(req, res) => res.render(...["secret", {}])',
  'async (req, res) => ({ out: (await res.lego().pipe("secret").done()).secretView })',
])('the router handler %s sees all that it would in a whole context', async (source) => {
  const card = { view: '{{out}}', router: `exports.get = ${source};` };
  expect(await cardOf(card, {}, brick('secret', { view: '{{secret}}' }))).toBe('S');
});

test('a data handler that takes its whole object gets a plain one, with every field', async () => {
  const seen = [];
  await cardOf({ view: '{{n}}', data: (params) => void seen.push(params) });
  expect(seen.at(-1)).toMatchObject({ ...locals, n: 1 });
  expect([Object.getPrototypeOf(seen.at(-1)), Object.getOwnPropertySymbols(seen.at(-1))]).toEqual([
    Object.prototype,
    [],
  ]);
});

test('a fallback, and what stands around a data handler, see every field', async () => {
  expect(await cardOf({ view: '{{n}}', data: throwing('down'), fallback: '{{secret}}' })).toBe('S');
  const peek = [(params) => ({ out: params.secret })];
  expect(await cardOf({ view: '{{out}}', data: { default: () => ({}), around: peek } })).toBe('S');
  expect(await cardOf({ view: '{{out}}', data: () => ({}) }, { around: peek })).toBe('S');
});

test("a function in a brick with props sees the site's locals, and nothing of the parent", async () => {
  const { text } = await serve(
    {
      ...brick('page', { view: `{{include 'card' n=1}}`, router: { url: '/' }, data: () => ({ parents: 'P' }) }),
      ...brick('card', { view: '{{all}}', data: { props: ['n'] } }),
    },
    {
      locals: {
        secret: 'S',
        all() {
          return [this.secret, this.n, this.parents].join();
        },
      },
    },
  );
  expect(await text('/')).toBe('S,1,');
});

test("a hole sees all of its cached parent's data, in a copy that is its own request's", async () => {
  const whole = function () {
    return `${this.secret}${this.shelf.books.push('new')}`;
  };
  const { text } = await serve(
    {
      ...brick('page', { view: `{{include 'shelf'}}`, router: { url: '/' } }),
      ...brick('shelf', {
        view: `{{include 'named'}}|{{include 'unnamed'}}|{{include 'named'}}`,
        data: { cache: { ttl: 60_000 }, default: () => ({ shelf: { books: ['old'] }, title: 'T' }) },
      }),
      ...brick('named', {
        view: '{{title}}{{n}}',
        router: { get: (_req, res) => ({ n: res.locals.shelf.books.push('x') }) },
      }),
      ...brick('unnamed', { view: '{{whole}}', data: { cache: false } }),
    },
    { locals: { ...locals, whole } },
  );
  expect([await text('/'), await text('/'), await text('/')]).toEqual(Array(3).fill('T2|S3|T4'));
});

describe.each([
  ['plain', {}],
  ['cached', { cache: { ttl: 60_000, by: ['n'] } }],
])("a %s brick's parameters act as a plain copy", (_kind, options) => {
  const own = ({ secret, n, added }) => ({ secret, n, added });

  test.each([
    ['are set', (params) => void Object.assign(params, { secret: 'T', added: 'A' }), 'TA'],
    ['are deleted', (params) => void delete params.secret, ''],
    ['are set to undefined', (params) => void (params.secret = undefined), ''],
    ['are frozen', (params) => ({ added: Object.isFrozen(Object.freeze(params)) }), 'Strue'],
    ['are a prototype', (params) => void (Object.create(params).secret = 'T'), 'S'],
    ['are changed late', (params) => void setImmediate(() => (params.secret = 'T')), 'S'],
  ])('when they %s', async (_what, data, expected) => {
    const { text } = await serve(
      {
        ...brick('page', { view: `{{include 'card' n=1}}|{{secret}}{{include 'inner'}}`, router: { url: '/' } }),
        ...brick('card', { view: `{{secret}}{{added}}|{{include 'inner'}}`, data: { ...options, default: data } }),
        ...brick('inner', { view: '{{secret}}{{added}}', data: () => sleep(5) }),
      },
      { locals },
    );
    expect([await text('/'), await text('/')]).toEqual(Array(2).fill(`${expected}|${expected}|SS`));
  });

  test('when they are listed, spread, serialised or logged', async () => {
    const seen = [];
    function data(params) {
      params.added = 'A';
      const copies = [{ ...params }, JSON.parse(JSON.stringify(params)), Object.fromEntries(Object.entries(params))];
      seen.push([copies.map(own), Object.keys(params).slice(-2), inspect(params).includes("secret: 'S'")]);
    }
    await cardOf({ view: '', data: { ...options, default: data } });
    for (const one of seen)
      expect(one).toEqual([Array(3).fill({ secret: 'S', n: 1, added: 'A' }), ['n', 'added'], true]);
  });
});

test('with no request, parameters can be cloned', async () => {
  const Clone = Brick.create('Clone', (params) => structuredClone(params));
  expect(await new Lego().start({ id: 1 }).pipe(Clone).done()).toEqual({ id: 1, Clone: { id: 1 } });
});

test('a slow include has the values that it was given, though the same object is passed again', async () => {
  function times(count, { fn }) {
    const item = {};
    return Array.from({ length: count }, (_, n) => fn(Object.assign(item, { n }))).join('');
  }
  const { text } = await serve(
    {
      ...brick('a', { view: `{{#times 3}}{{include 'slow'}}{{/times}}`, router: { url: '/a' } }),
      ...brick('b', {
        'view.pug': "- const args = {}\neach n in [0, 1, 2]\n  - args.n = n\n  != brick('slow', args)",
        router: { url: '/b' },
      }),
      ...brick('slow', { view: '{{n}}', data: () => sleep(1) }),
    },
    { helpers: { times } },
  );
  expect([await text('/a'), await text('/b')]).toEqual(['012', '012']);
});

test('a view that comes later has what its handler returned, though that object has changed since', async () => {
  const shared = {};
  const data = ({ n }) => Object.assign(shared, { value: n });
  const { text } = await serve(
    {
      ...brick('page', {
        view: `{{#each list}}{{include 'leaf' n=this}}{{include 'parent' n=this}}{{/each}}`,
        router: { url: '/' },
      }),
      ...brick('leaf', { view: '{{value}}', data }),
      ...brick('parent', { view: `{{include 'slow'}}`, data }),
      ...brick('slow', { view: '{{value}}', data: () => sleep(1) }),
    },
    { locals: { list: [1, 2] } },
  );
  expect(await text('/')).toBe('1122');
});

test("a copy of a context can be cloned, apart from Express's settings", async () => {
  const files = brick('page', {
    router: { url: '/:id' },
    data: (params) => structuredClone({ ...params, settings: undefined }),
  });
  expect(await (await serve(files, { locals: { shop: 'Folio' } })).text('/7')).toBe('{"shop":"Folio","id":"7"}');
});

test.each([
  ['a data handler', (pass) => ({ default: (_params, context) => pass({ ...context }) })],
  ['a cached one', (pass) => ({ cache: { ttl: 1000 }, default: (_params, context) => pass({ ...context }) })],
  ['a batch', (pass) => ({ batch: (_list, context) => pass({ ...context }) })],
])("the signal and tag come along when %s's second argument is spread", async (_name, data) => {
  let spread;
  const pass = (given) => ((spread = given), new Promise(() => {}));
  const { request } = await serve(brick('page', { router: { url: '/' }, data: { timeout: 20, ...data(pass) } }));
  expect((await request('/')).status).toBe(504);
  // A copy that is being made has a timer of its own.
  await expect.poll(() => spread.signal.aborted).toBe(true);
  expect(spread.tag).toBeTypeOf('function');
});

test.each([
  ['a data handler', { default: (_params, { signal: _signal, ...rest }) => rest.req.url }],
  ['a batch', { batch: (_list, context) => [{ ...context }.req.url] }],
])('so does req, for %s', async (_name, data) => {
  const { text } = await serve(brick('page', { router: { url: '/' }, data, view: '{{data}}' }));
  expect(await text('/?a')).toBe('/?a');
});

describe('a TSX view that takes its context apart', () => {
  test.each([
    ['by name', 'export default ({ n, secret: s, absent = 3, "other": o }) => <>{n}{s}{absent}{o}</>;', '1S3O'],
    ['with a rest', 'export default ({ n, ...rest }) => <>{n}{rest.secret}</>;', '1S'],
    ['by a computed name', 'export default ({ key, [key]: value }) => <>{value}</>;', 'S'],
    ['and reads `arguments`', 'export default function ({ n }) { return <>{n}{arguments[0].secret}</>; }', '1S'],
    ['in an inner pattern', 'export default ({ secret: { length } }) => <>{length}</>;', '1'],
    ['under a name that every object has', 'export default ({ toString }) => <>{typeof toString}</>;', 'function'],
    [
      'after an overload that names less',
      `export default function View({ n }: { n: 1 }): unknown;
       export default function View({ n, secret }: any) { return <>{n}{secret}</>; }`,
      '1S',
    ],
    [
      'and is then wrapped under its own name',
      `function View({ n }) { return <>{n}</>; }
       const Inner = View;
       View = (all) => <><Inner {...all} />{all.secret}</>;
       export default View;`,
      '1S',
    ],
  ])('%s', async (_how, source, html) => {
    const view = { 'bricks/card/view.tsx': `import 'brickpipe/jsx';\n${source}` };
    expect(await cardOf({}, {}, view)).toBe(html);
  });
});
