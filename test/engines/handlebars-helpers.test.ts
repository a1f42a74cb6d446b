import { cpSync, symlinkSync } from 'node:fs';
import { createRequire } from 'node:module';
import path from 'node:path';
import Handlebars from 'handlebars';
import packageOfHelpers from 'handlebars-helpers';
import { afterEach, describe, expect, test, vi } from 'vitest';
import { brick, makeFolder, makeSite } from '../support/site.js';

const builtIn = { ...Handlebars.helpers };
afterEach(() => {
  Object.assign(Handlebars, { helpers: { ...builtIn }, partials: {} });
  vi.restoreAllMocks();
});

class User {
  get name() {
    return 'Ada';
  }
}

// An inline partial sends a template to Handlebars' own compiler.
describe.each([
  ['compiled', ''],
  ['left to Handlebars', '{{#*inline "unused"}}{{/inline}}'],
])('in a template that is %s', (_form, prefix) => {
  async function load(view, files = {}, options = {}) {
    const made = await makeSite({ 'bricks/page/view.hbs': prefix + view, ...files }, options);
    return { ...made, render: (data) => made.site.render('page', data) };
  }

  describe('a global helper', () => {
    const register = () =>
      Handlebars.registerHelper({
        year: () => 2030,
        date: (value, { hash }) => new Handlebars.SafeString(`<${value}${hash.end ?? ''}>`),
        bold(options) {
          return `<b>${options.fn(this)}</b>`;
        },
      });
    const view = "{{year}} {{date (year) end='!'}} {{#bold}}{{n}}{{/bold}}{{#each list}}{{year}}{{/each}}";
    const html = '2030 <2030!> <b>1</b>2030';

    test('works when it was registered before the site was made', async () => {
      register();
      const { render, logs } = await load(view);
      expect([await render({ n: 1, list: [0] }), logs]).toEqual([html, []]);
    });

    test('works when it is registered afterwards', async () => {
      const { render } = await load(view);
      register();
      expect(await render({ n: 1, list: [0] })).toBe(html);
    });

    test("works, as does a partial, when a later brick's module registers it", async () => {
      const data = `const Handlebars = require('handlebars');
        Handlebars.registerHelper('twice', (n) => n * 2);
        Handlebars.registerPartial('late', '!');
        module.exports = () => ({});`;
      const { render, logs } = await load('{{twice 2}}{{> late}}', brick('zebra', { 'data.cjs': data }));
      expect([await render(), logs]).toEqual(['4!', []]);
    });

    test("gives way to a field, to the site's helper and to the page's, but can take a field of its name", async () => {
      register();
      Handlebars.registerHelper('include', () => 'global');
      const { render } = await load("{{year}}|{{date date}}|{{#bold}}x{{/bold}}|{{include 'card'}}", {
        'views/card.hbs': 'card',
      });
      expect(await render({ year: 1999, date: 'd', bold: true })).toBe('1999|<d>|x|card');
      expect(await render({ year: null, date: () => 'f', bold: undefined })).toBe('|f||card');
      expect(await (await load('{{year}}', {}, { helpers: { year: () => 'own' } })).render()).toBe('own');
    });

    test("is found on the project's own copy of Handlebars", async () => {
      const project = makeFolder();
      const ours = path.dirname(createRequire(import.meta.url).resolve('handlebars/package.json'));
      const theirs = path.join(project, 'node_modules', 'handlebars');
      for (const part of ['package.json', 'lib/index.js', 'dist/cjs'])
        cpSync(path.join(ours, part), path.join(theirs, part), { recursive: true });
      symlinkSync(path.dirname(ours), path.join(theirs, 'node_modules'), 'junction');
      createRequire(path.join(project, 'app.js'))('handlebars').registerHelper('year', () => 2031);
      const { render } = await load('{{year}}', {}, { views: path.join(project, 'views') });
      expect([await render(), Handlebars.helpers.year]).toEqual(['2031', undefined]);
    });
  });

  test('a global partial may be text or compiled, and gives way to a file', async () => {
    Handlebars.registerPartial({
      text: "{{n}}{{include 'both'}}",
      made: Handlebars.compile('<{{n}}>'),
      both: 'global',
    });
    const { render } = await load('{{> text}} {{> made n=2}} {{> both}}', { 'views/both.hbs': 'file' });
    expect(await render({ n: 1 })).toBe('1file <2> file');
  });

  test.each(['{{user.name}}', '{{#with user}}{{name}}{{/with}}', "{{lookup user 'name'}}", '{{> name user}}'])(
    "a model's getter in %s gets one warning, and the option that it names works",
    async (view) => {
      const printed = vi.spyOn(console, 'error');
      const files = { 'views/partials/name.hbs': `${prefix}{{name}}` };
      const { render, logs } = await load(view, files);
      expect([await render({ user: { id: 1 } }), logs]).toEqual(['', []]);
      expect([await render({ user: new User() }), await render({ user: new User() })]).toEqual(['', '']);
      expect(logs).toEqual([expect.stringMatching(/\.hbs: "name" .*allowProtoPropertiesByDefault: true/)]);
      expect(printed).not.toHaveBeenCalled();

      for (const allowProtoPropertiesByDefault of [true, false]) {
        const set = await load(view, files, { handlebars: { allowProtoPropertiesByDefault } });
        expect([await set.render({ user: new User() }), set.logs]).toEqual([
          allowProtoPropertiesByDefault ? 'Ada' : '',
          [],
        ]);
      }
    },
  );

  test('allowProtoPropertiesByDefault opens neither constructors nor prototypes', async () => {
    const options = { handlebars: { allowProtoPropertiesByDefault: true } };
    const { render } = await load('{{user.constructor.name}}{{user.__proto__}}', {}, options);
    expect(await render({ user: new User() })).toBe('');
  });

  test.each([
    [true, '<pre>\n  a\nb\n</pre>'],
    [false, '<pre>\n  a\n  b\n</pre>'],
  ])('preventIndent: %s', async (preventIndent, html) => {
    const files = { 'views/partials/lines.hbs': '{{text}}\n' };
    const { render } = await load('<pre>\n  {{> lines}}\n</pre>', files, { handlebars: { preventIndent } });
    expect(await render({ text: 'a\nb' })).toBe(html);
  });
});

describe('an unknown helper', () => {
  const helpers = { formatDate: String };
  const logsOf = async (view, files, options) =>
    (await makeSite({ 'bricks/page/view.hbs': view, ...files }, { helpers, ...options })).logs;
  const middleware = (_req, _res, next) => next();

  test.each([
    '\n{{formatDat day}}',
    '\n{{#each days}}{{#if (formatDat .)}}{{/if}}{{/each}}',
    '\n{{#formatDat a=1}}{{/formatDat}}',
  ])('gets a warning with its line and the nearest name: %j', async (view) => {
    const warning = expect.stringMatching(/view\.hbs:2: .*"formatDat".*Did you mean "formatDate"/);
    expect(await logsOf(view)).toEqual([warning]);
    expect(await logsOf(view, {}, { use: [middleware] })).toEqual([warning]);
  });

  test('is reported once, in the partial that calls it', async () => {
    const logs = await logsOf('{{> row}}', { 'views/partials/row.hbs': '{{pluralise n}}' });
    expect(logs).toEqual([expect.stringMatching(/row\.hbs:1: .*"pluralise"/)]);
  });

  test.each([
    ["the site's locals", '{{price n}}', {}, { locals: { price: String } }],
    ["the site's middleware", '{{price n}}', {}, { use: [middleware] }],
    ["the host app's middleware", '{{price n}}', { 'app.js': 'res.locals.price = format;' }, {}],
    ['a data handler', '{{price n}}', brick('page', { 'data.ts': 'export default () => ({ price: String })' }), {}],
    ['a translator', "{{t 'hello'}}{{__ 'hello'}}", {}, {}],
    ['helperMissing', '{{price n}}', {}, { helpers: { helperMissing: () => '' } }],
    ['a field', '{{price}}{{shop.price n}}{{./price n}}{{#each a as |price|}}{{price n}}{{/each}}', {}, {}],
  ])('is not suspected where %s may answer', async (_source, view, files, options) => {
    expect(await logsOf(view, files, options)).toEqual([]);
  });
});

test.each([
  ['extend', "{{extend 'shell'}}"],
  ['include', "{{include 'shell'}}"],
  ['url', "{{#if (url 'home')}}{{/if}}"],
  ['contentFor', "{{#contentFor 'head'}}{{/contentFor}}"],
  ['contentOf', "{{contentOf 'head'}}"],
  ['assets', '{{assets}}'],
])("a helper called %s gets a warning where it takes the page's call", async (name, view) => {
  const { logs } = await makeSite(brick('page', { view: `\n${view}` }), { helpers: { [name]: () => '' } });
  expect(logs).toEqual([expect.stringMatching(new RegExp(`view\\.hbs:2: .*helper "${name}"`))]);
});

describe.each([
  ['the global Handlebars', () => packageOfHelpers()],
  ['an instance of its own', () => packageOfHelpers({ handlebars: Handlebars.create() })],
])('handlebars-helpers, on %s,', (_instance, helpers) => {
  test("is warned of only where its extend takes a layout's place", async () => {
    const files = {
      ...brick('a', { view: "{{extend 'b'}}" }),
      ...brick('b', { view: '{{#with (extend x y)}}{{/with}}' }),
    };
    const { logs } = await makeSite(files, { helpers: helpers() });
    expect(logs).toEqual([expect.stringMatching(/a.view\.hbs:1: .*helper "extend"/)]);
  });

  test('keeps templates compiled', async () => {
    const view = '{{#each list}}{{uppercase .}}{{/each}}\n{{#if fail}}{{/if}}';
    const { site } = await makeSite(brick('a', { view }), { helpers: helpers() });
    expect(await site.render('a', { list: ['a'] })).toBe('A\n');
    // Only compiled code knows the line that it is on.
    await expect(site.render('a', { fail: () => JSON.parse('') })).rejects.toMatchObject({ line: 2 });
  });

  test("leaves Liquid's own filters alone", async () => {
    const view = "{{ day | date: '%Y' }} {{ '<' | raw }} {{ '' | default: 'none' }} {{ 'a b' | camelcase }}";
    const { site } = await makeSite(brick('a', { 'view.liquid': view }), { helpers: helpers() });
    expect(await site.render('a', { day: new Date(2030, 5) })).toBe('2030 < none aB');
  });
});

test('handlebars-helpers leaves layouts alone when it is only registered globally', async () => {
  packageOfHelpers();
  const files = { ...brick('a', { view: "{{extend 'shell'}}{{uppercase 'a'}}" }), 'views/shell.hbs': '[{{{block}}}]' };
  const { site, logs } = await makeSite(files);
  expect([await site.render('a'), logs]).toEqual(['[A]', []]);
});
