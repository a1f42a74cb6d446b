import { AsyncLocalStorage } from 'node:async_hooks';
import { Brick, Lego } from 'brickpipe';
import Decimal from 'decimal.js';
import Handlebars from 'handlebars';
import { describe, expect, onTestFinished, test, vi } from 'vitest';
import { tsx } from '../engines/jsx/support.js';
import { brick, gate, makeSite, never, serve, sleep } from '../support/site.js';

const cache = { ttl: 60_000 };
const page = (view, router) => brick('page', { router: { url: '/', ...router }, view });
const withLocals = (locals) => [(_req, res, next) => void (Object.assign(res.locals, locals), next())];

describe('a shared fetch', () => {
  const visitor = new AsyncLocalStorage();
  const use = [(req, _res, next) => visitor.run(req.query.name, next)];
  const who = () => visitor.getStore() ?? 'nobody';

  test.each([
    ["its view's helper", { data: { cache }, view: '{{who}}' }],
    ['its data handler', { data: { cache, default: async () => (await sleep(1), { name: who() }) }, view: '{{name}}' }],
    ['its batch', { data: { cache, batch: (list) => list.map(() => ({ name: who() })) }, view: '{{name}}' }],
    ['its child', { data: { cache }, view: "{{include 'child'}}" }],
    ['the refresh of a stale copy', { data: { cache: { ttl: 0, stale: 60_000 } }, view: '{{who}}' }],
  ])("shows no visitor's AsyncLocalStorage to %s", async (_reader, box) => {
    const files = {
      ...page("{{include 'box'}} {{include 'hole'}}"),
      ...brick('box', box),
      ...brick('child', { data: async () => ({}), view: '{{who}}' }),
      ...brick('hole', { data: { cache }, view: "{{include 'own'}}" }),
      ...brick('own', { router: { get: () => ({}) }, view: '{{who}}' }),
    };
    const { text } = await serve(files, { use, helpers: { who } });
    for (const name of ['ada', 'bo', 'cy']) expect(await text(`/?name=${name}`)).toBe(`nobody ${name}`);
  });

  test('is as blind outside a site, and keeps nothing that the fetch before it entered', async () => {
    const load = () => [who(), visitor.enterWith('the first fetch')][0];
    const Box = Brick.create('Box', load, { cache: { ...cache, by: ['id'] } });
    const ask = (id) => visitor.run('ada', () => new Lego().start({ id }).pipe(Box).done());
    expect([(await ask(1)).Box, (await ask(2)).Box]).toEqual(['nobody', 'nobody']);
  });

  test('is not batched with instances that may see the request', async () => {
    const batch = (list, context) => list.map(({ own }) => ({ name: own ? context.req.query.name : 'shared' }));
    const spy = vi.fn(batch);
    const { text } = await serve({
      ...page("{{include 'card' own=true}} {{include 'box'}}"),
      ...brick('box', { data: { cache }, view: "{{include 'card'}}" }),
      ...brick('card', { data: { batch: spy }, view: '{{name}}' }),
    });
    expect(await text('/?name=ada')).toBe('ada shared');
    expect(spy.mock.calls.map(([list]) => list.length)).toEqual([1, 1]);
  });

  test("has its own copy of the `by` values, which the visitor's code may go on to change", async () => {
    const fetch = gate();
    const filter = { genre: 'poetry' };
    const box = { data: { cache: { ...cache, by: ['filter'] }, default: fetch.wait }, view: '{{filter.genre}}' };
    const { site } = await makeSite(brick('box', box));
    const first = site.render('box', { filter });
    await fetch.reached;
    filter.genre = "ada's";
    fetch.open({});
    expect([await first, await site.render('box', { filter: { genre: 'poetry' } })]).toEqual(['poetry', 'poetry']);
  });
});

test.each([
  ['its view', { 'bricks/list/view.pug': 'p= names.shift()' }],
  ['a child', { 'bricks/list/view.hbs': "<p>{{include 'first'}}</p>" }],
])("a copy's data is what the handler gave, though %s has changed it", async (_changer, view) => {
  const { text } = await serve({
    ...brick('list', { router: { url: '/', json: true }, data: { cache, default: () => ({ names: ['a', 'b'] }) } }),
    ...brick('first', { data: ({ names }) => names.shift(), view: '{{data}}' }),
    ...view,
  });
  expect([await text('/'), await text('/?format=json')]).toEqual(['<p>a</p>', '{"names":["a","b"]}']);
});

describe('a hole gets what it would without the cache', () => {
  const price = brick('price', { router: { get: () => ({}) }, view: '{{currency}}{{{block}}}' });
  const options = { locals: { currency: 'EUR' }, use: withLocals({ currency: 'USD' }) };

  test.each([
    ['an argument', { view: "{{include 'price' currency='EUR'}}" }, 'EUR'],
    ["a layout's argument", { view: "{{extend 'price' currency='EUR'}}" }, 'EUR'],
    ['data', { data: { cache, default: () => ({ currency: 'EUR' }) }, view: "{{include 'price'}}" }, 'EUR'],
    [
      "a loop's item",
      {
        data: { cache, default: () => ({ list: [{ currency: 'EUR' }] }) },
        view: "{{#each list}}{{include 'price'}}{{/each}}",
      },
      'EUR',
    ],
    ['an argument of a brick in between', { view: "{{include 'between' currency='EUR'}}" }, 'EUR'],
    ['nothing inside', { view: "{{include 'between'}}" }, 'USD'],
  ])("when %s sets what the site's local happens to be", async (_what, box, expected) => {
    const files = { ...page("{{include 'box'}}"), ...brick('box', { data: { cache }, ...box }), ...price };
    const { text } = await serve({ ...files, ...brick('between', { view: "{{include 'price'}}" }) }, options);
    expect([await text('/'), await text('/')]).toEqual([expected, expected]);
  });

  test('from the bricks above the cached one', async () => {
    const files = {
      ...page("{{include 'box' currency='GBP'}} {{include 'box' currency='CHF'}}"),
      ...brick('box', { data: { cache }, view: "{{include 'price'}}" }),
      ...price,
    };
    const { text, logs } = await serve(files, options);
    expect([await text('/'), await text('/'), logs]).toEqual(['GBP CHF', 'GBP CHF', []]);
  });
});

describe('a hole shows the same with and without a cache around it', () => {
  class Price {
    cents = 550;
    toString() {
      return `$${this.cents / 100}`;
    }
  }
  /** As an ORM's are: its fields are getters, and it can reach its connection. */
  class Row {
    _options = { connect() {} };
    constructor(values) {
      this.values = values;
    }
    get title() {
      return this.values.title;
    }
    get draft() {
      return true;
    }
    toJSON() {
      return { title: this.title };
    }
  }
  const emma = new Row({ title: 'Emma' });
  const hbs = (view) => ({ 'view.hbs': view });
  const njk = (view) => ({ 'view.njk': view });
  const liquid = (view) => ({ 'view.liquid': view });
  const jsx = (view) => ({ 'view.tsx': tsx(view) });
  const passing = (value) => jsx(`() => <Include brick="hole" it={${value}} />`);
  const LOOP = liquid('{{ forloop.index }}{{ forloop.last }}');

  test.each([
    ['an element', passing('<b>&amp;</b>'), jsx('({ it }) => <i>{it}</i>'), '<i><b>&amp;</b></i>'],
    ['one with an include', passing('<b><Include brick="leaf" /></b>'), jsx('({ it }) => it'), '<b>leaf</b>'],
    ['one in a list', passing('[{ label: <b /> }]'), jsx('({ it }) => it[0].label'), '<b></b>'],
    ['raw HTML', passing("raw('<b>')"), hbs('{{it}}{{{it}}}'), '<b><b>'],
    ["a helper's safe string", hbs("{{include 'hole' it=(bold)}}"), hbs('{{it}}'), '<b>'],
    [
      "a macro's result",
      njk("{% macro m() %}<b>{% endmacro %}{{ brick('hole', it=m()) | safe }}"),
      njk('{{ it }}'),
      '<b>',
    ],
    ['data that looks like markup', hbs("{{include 'hole' it=fake}}"), hbs('{{it.string}}'), '&lt;b&gt;'],
    ['an instance that prints itself', hbs("{{include 'hole'}}"), hbs('{{price}} {{price.cents}}'), '$5.5 550'],
    ["Liquid's loop", liquid("{% for n in list %}{% include 'hole' %}{% endfor %}"), LOOP, '1false2true'],
    [
      'that loop as an argument',
      liquid("{% for n in list %}{% include 'hole' it: forloop %}{% endfor %}"),
      liquid('{{ it.rindex }}'),
      '21',
    ],
    [
      "Nunjucks' loop",
      njk("{% for n in list %}{{ brick('hole', { it: { loop: loop } }) }}{% endfor %}"),
      hbs('{{it.loop.index}}'),
      '12',
    ],
    [
      "a model as a loop's item",
      hbs("{{#each rows}}{{include 'hole'}}{{/each}}"),
      njk('{{ title }}{{ draft }}'),
      'Emmatrue',
    ],
    ['the same through a partial', hbs('{{#each rows}}{{> row n=1}}{{/each}}'), hbs('{{title}}{{n}}'), 'Emma1'],
    ['null for its arguments', { 'view.pug': "+brick('hole', null)" }, hbs('{{list}}'), '1,2'],
    ['a model as its arguments', { 'view.pug': "!= brick('hole', rows[0])" }, hbs('{{title}}'), 'Emma'],
  ])('given %s', async (_what, outer, inner, expected) => {
    const fields = () => ({ price: new Price(), fake: { string: '<b>' }, list: [1, 2], rows: [emma] });
    const options = { engines: { '.njk': 'nunjucks' }, helpers: { bold: () => new Handlebars.SafeString('<b>') } };
    for (const cached of [{}, { cache }]) {
      const files = {
        ...brick('page', { router: { url: '/' }, data: { ...cached, default: fields }, ...outer }),
        ...brick('hole', { router: { get: () => sleep(1).then(() => ({})) }, ...inner }),
        ...brick('leaf', { view: 'leaf' }),
        'views/row.hbs': "{{include 'hole'}}",
      };
      const { text, logs } = await serve(files, options);
      expect([await text('/'), await text('/'), logs]).toEqual([expected, expected, []]);
    }
  });

  test('unless an element inside its data has an include, which has no view to be part of', async () => {
    const { request, logs } = await serve({
      ...brick('page', { router: { url: '/' }, ...jsx('() => <Include brick="box" />') }),
      ...brick('box', { data: { cache }, ...passing('[<Include brick="leaf" />]') }),
      ...brick('hole', { data: { cache: false }, ...jsx('({ it }) => it') }),
      ...brick('leaf', { view: 'leaf' }),
    });
    expect([(await request('/')).status, logs[0]]).toEqual([
      500,
      expect.stringContaining('<Include> works only while'),
    ]);
  });

  test('where the data is itself a model', async () => {
    const files = {
      ...brick('page', { router: { url: '/' }, data: { cache, default: () => emma }, view: "{{include 'hole'}}" }),
      ...brick('hole', { data: { cache: false }, view: '{{title}} {{draft}}' }),
    };
    const { text } = await serve(files);
    expect([await text('/'), await text('/')]).toEqual(['Emma true', 'Emma true']);
  });
});

test('a function for tags may sort what it is given', async () => {
  const data = { cache: { ...cache, by: ['ids'], tags: ({ ids }) => ids.sort().map(String) } };
  const { site } = await makeSite(brick('box', { data, view: '{{ids}}' }));
  expect(await site.render('box', { ids: [3, 1, 2] })).toBe('3,1,2');
});

describe("a function in an inner brick's data", () => {
  const files = (view) => ({
    ...brick('box', { data: { cache }, view: "{{include 'inner'}}" }),
    ...brick('inner', {
      data: () => ({ label() {}, deep: { format() {} }, n: 1, rows: [{ label: 'a', deep: 2 }] }),
      view,
    }),
    ...brick('between', { data: () => ({ label: 'a', deep: 2 }), view: "{{include 'hole'}}" }),
    ...brick('hole', { data: { cache: false }, view: '{{label}}{{deep}}{{n}}' }),
  });
  const hidden = "{{include 'hole' label='a' deep=2}}";

  test.each([
    ["a hole's argument", hidden],
    ["a loop's item", "{{#each rows}}{{include 'hole'}}{{/each}}"],
    ['a brick in between', "{{include 'between'}}"],
  ])('need not be stored if %s hides it', async (_what, view) => {
    const { site } = await makeSite(files(view));
    expect([await site.render('box'), await site.render('box')]).toEqual(['a21', 'a21']);
  });

  test.each([
    [`${hidden}{{include 'hole' deep=2}}`, '"label" is one'],
    [`{{include 'hole' label='a'}}${hidden}`, 'format()'],
  ])('is refused if any hole would get it: %s', async (view, message) => {
    const refusal = { code: 'NOT_CACHEABLE', message: expect.stringContaining(message) };
    await expect((await makeSite(files(view))).site.render('box')).rejects.toMatchObject(refusal);
  });
});

test.each([
  ['a pipeline', ({ box }) => box],
  ['a hole', (_data, got) => got],
])('%s gets a copy of its own of any value, in which what was shared still is', async (_reader, pick) => {
  function make() {
    const author = { name: 'Ada', text: 'long '.repeat(100) };
    const value = {
      rows: Object.assign([{ author }, { author }], { total: 9 }),
      byId: new Map([[1, author]]),
      kinds: [new Set([[1]]), new Float64Array([1.5]), Buffer.from('a'), /a/g, new Date(1), 1n, undefined],
    };
    return Object.assign(value, { self: value });
  }
  let got;
  const { site } = await makeSite({
    ...brick('box', { data: { cache, default: () => ({ value: make() }) }, view: "{{include 'hole'}}" }),
    ...brick('hole', { data: { cache: false, default: ({ value }) => void (got = { value }) }, view: '' }),
  });
  for (let round = 0; round < 3; round++) {
    const { value } = pick(await site.lego().pipe('box').done(), got);
    const { rows, byId, kinds, self } = value;
    expect(value).toStrictEqual(make());
    expect([rows.total, new Set([rows[0].author, rows[1].author, byId.get(1)]).size, self === value]).toEqual([
      9,
      1,
      true,
    ]);
    rows.pop().author.name = 'changed';
    for (const change of [([set]) => [...set][0].pop(), (all) => all[1].fill(0), (all) => all[2].fill(0)])
      change(kinds);
    kinds[4].setTime(2);
  }
});

test.each([
  ['a URL', new URL('https://shop.example/a'), 'https://shop.example/a'],
  ['a Decimal', new Decimal('1.10').plus(2), '3.1'],
])('%s is stored by its toJSON, wherever it is in the data', async (_kind, value, json) => {
  const data = { top: value, list: [[value]], map: new Map([['key', value]]), set: new Set([value]), at: new Date(0) };
  const { site } = await makeSite({
    ...brick('box', { data: { cache, default: () => data } }),
    ...brick('bare', { data: { cache, default: () => value } }),
  });
  expect(await site.lego().pipe('box', 'bare').done()).toEqual({
    box: { top: json, list: [[json]], map: new Map([['key', json]]), set: new Set([json]), at: new Date(0) },
    bare: json,
  });
});

describe("a field or a getter that a cached model's toJSON leaves out", () => {
  class Recipe {
    draft = true;
    toJSON = () => ({ title: this.title });
    get title() {
      return 'Soup';
    }
    get hidden() {
      return true;
    }
    get note() {
      return undefined;
    }
  }
  const list = (view) => ({
    ...brick('list', {
      router: { url: '/', json: true },
      data: { cache, default: () => ({ recipe: new Recipe() }) },
      view: "{{include 'card' recipe=recipe}}",
    }),
    ...brick('card', { data: { props: ['recipe'], cache: false }, view }),
  });

  test.each(['hidden', 'draft'])('fails a hole that reads it, and does not pass for empty: %s', async (name) => {
    const { request, logs } = await serve(list(`{{#unless recipe.${name}}}{{recipe.title}}{{/unless}}`));
    expect((await request('/')).status).toBe(500);
    expect(logs.join()).toContain(`"${name}" of a cached model is left out by its toJSON`);
  });

  test('is no trouble if it is empty or unread, and stays out of JSON', async () => {
    const { text } = await serve(list('{{recipe.title}}{{recipe.note}}'));
    expect([await text('/'), await text('/?format=json')]).toEqual(['Soup', '{"recipe":{"title":"Soup"}}']);
  });
});

describe("what a cached model's toJSON changes, or makes of the models inside it", () => {
  const decimal = Object.create({ toJSON: () => ({ $decimal: '1.50' }), toString: () => '1.50' }, { constructor: {} });
  class Line {
    quantity = 2;
    get total() {
      return 4;
    }
    toJSON() {
      return { quantity: this.quantity };
    }
  }
  class Order {
    id = 7;
    lines = [new Line()];
    tax = decimal;
    get price() {
      return 12.5;
    }
    toJSON() {
      return { price: 1250, id: String(this.id), lines: this.lines.map((line) => line.toJSON()), tax: this.tax };
    }
  }
  const files = (view) => ({
    ...brick('order', { data: { cache, default: () => new Order() } }),
    ...brick('page', {
      router: { url: '/', json: true },
      data: { cache: { ...cache, by: ['order'] }, needs: ['order'], default: ({ order }) => ({ order }) },
      view: "{{include 'hole'}}",
    }),
    ...brick('direct', {
      router: { url: '/direct', json: true },
      data: { cache, default: () => ({ order: new Order() }) },
      view: "{{include 'hole'}}",
    }),
    ...brick('hole', { data: { cache: false }, view }),
  });

  test('does not take a getter that keeps changing, or a list that toJSON sorts, for a change', async () => {
    let ticks = 0;
    class Basket {
      lines = [new Line(), Object.assign(new Line(), { quantity: 3 })];
      get age() {
        return ++ticks;
      }
      toJSON() {
        return { age: this.age, lines: this.lines.map((line) => line.toJSON()).reverse() };
      }
    }
    const { site } = await makeSite(brick('basket', { data: { cache, default: () => new Basket() } }));
    const { basket } = await site.lego().pipe('basket').done();
    expect([basket.age, basket.lines.map(({ quantity }) => quantity)]).toEqual([1, [3, 2]]);
  });

  test("fails a read where the stored model is a loop's item, and leaves a masked field as it is", async () => {
    const user = Object.assign(Object.create({ toJSON: () => ({ mail: 'a***' }) }, { constructor: {} }), {
      mail: 'ada',
    });
    const { site } = await makeSite({
      ...brick('all', { data: { cache, default: () => ({ orders: [new Order()], user }) } }),
      ...brick('list', { data: { needs: ['all'] }, view: "{{#each all.orders}}{{include 'row'}}{{/each}}" }),
      ...brick('row', { view: '{{price}}' }),
    });
    await expect(site.render('list')).rejects.toThrow('"price" of a cached model');
    expect({ ...(await site.lego().pipe('all').done()).all.user }).toEqual({ mail: 'a***' });
  });

  test('is stored though its members throw or reject when they are looked at', async () => {
    class Post {
      title = 'Hello';
      get kind() {
        throw new Error('Not loaded');
      }
      async toHTML(renderer) {
        return renderer.render(this);
      }
    }
    const { site } = await makeSite(brick('post', { data: { cache, default: () => ({ post: new Post() }) } }));
    expect((await site.lego().pipe('post').done()).post.post.title).toBe('Hello');
  });

  describe.each(['/direct', '/'])('at %s', (url) => {
    test.each([
      ['price', '{{order.price}}'],
      ['total', '{{#each order.lines}}{{total}}{{/each}}'],
    ])('fails a hole that reads %s', async (name, view) => {
      const { request, logs } = await serve(files(view));
      expect([(await request(url)).status, logs.join()]).toEqual([500, expect.stringContaining(`"${name}" of a`)]);
    });

    test('is no trouble if it is unread, and JSON is as it would be', async () => {
      const { text } = await serve(files('{{order.id}} {{order.tax}} {{order.lines.0.quantity}}'));
      expect(await text(url)).toBe('7 1.50 2');
      expect(await text(`${url}?format=json`)).toBe(JSON.stringify({ order: new Order() }));
    });
  });
});

describe('the data of a cached brick', () => {
  const shelf = (data) => ({
    ...brick('box', { router: { url: '/', json: true }, data: { cache, ...data }, view: "{{n}}{{include 'child'}}" }),
    ...brick('asks', { router: { url: '/asks' }, data: { needs: ['box'], default: ({ box }) => box } }),
  });

  test.each(['/?format=json', '/asks'])('is given to %s with no view run', async (url) => {
    const child = vi.fn(never);
    const { request } = await serve({ ...shelf({ default: () => ({ n: 1 }) }), ...brick('child', { data: child }) });
    expect([(await request(url)).json, (await request(url)).json]).toEqual([{ n: 1 }, { n: 1 }]);
    expect(child).not.toHaveBeenCalled();
  });

  test('is fetched once for JSON and then HTML, and both end with its tag', async () => {
    let n = 0;
    const data = { cache: { ...cache, tags: ['box'] }, default: () => ({ n: ++n }) };
    const { site, text } = await serve({ ...shelf(data), ...brick('child', { view: '!' }) });
    expect([await text('/?format=json'), await text('/')]).toEqual(['{"n":1}', '1!']);
    await site.invalidate('box');
    expect([await text('/'), await text('/?format=json')]).toEqual(['2!', '{"n":2}']);
  });

  test('does not outlive its ttl as HTML that was made from it', async () => {
    let n = 0;
    const now = vi.spyOn(performance, 'now');
    const start = performance.now();
    const { text } = await serve({ ...shelf({ default: () => ({ n: ++n }) }), ...brick('child', { view: '' }) });
    const at = (ms, url) => (now.mockReturnValue(start + ms), text(url));
    const answers = [await at(0, '/?format=json'), await at(50_000, '/'), await at(70_000, '/')];
    now.mockRestore();
    expect(answers).toEqual(['{"n":1}', '1', '2']);
  });

  test.each([
    ['before', [50_000, 70_000], [1, 2]],
    ['only after', [70_000], [2]],
  ])(
    'does not outlive the ttl of the HTML that it came with, if asked for %s that ends',
    async (_when, times, seen) => {
      let n = 0;
      const { request } = await serve({ ...shelf({ default: () => ({ n: ++n }) }), ...brick('child', { view: '' }) });
      const start = performance.now();
      const now = vi.spyOn(performance, 'now').mockReturnValue(start);
      onTestFinished(() => now.mockRestore());
      await request('/');
      const answers = [];
      for (const ms of times) {
        now.mockReturnValue(start + ms);
        answers.push((await request('/?format=json')).json.n);
      }
      expect(answers).toEqual(seen);
    },
  );

  test('is fetched again for a view, if the copy has lost something of a model', async () => {
    const model = Object.assign(Object.create({ toJSON: () => ({}) }), { n: 'hidden from JSON' });
    const { text } = await serve({ ...shelf({ default: () => model }), ...brick('child', { view: '' }) });
    expect([await text('/?format=json'), await text('/')]).toEqual(['{}', 'hidden from JSON']);
  });
});
