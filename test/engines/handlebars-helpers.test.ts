import { cpSync, symlinkSync } from 'node:fs';
import { execFile } from 'node:child_process';
import { createRequire } from 'node:module';
import path from 'node:path';
import { promisify } from 'node:util';
import Handlebars from 'handlebars';
import packageOfHelpers from 'handlebars-helpers';
import { afterEach, describe, expect, test, vi } from 'vitest';
import { brick, makeFolder, makeSite } from '../support/site.js';

const builtIn = { ...Handlebars.helpers };
afterEach(() => {
  Object.assign(Handlebars, { helpers: { ...builtIn }, partials: {} });
  vi.restoreAllMocks();
});

class Model {
  get name() {
    return 'Ada';
  }
}

class User extends Model {
  get bound() {
    return () => 'called';
  }

  destroy() {
    return 'called';
  }
}
User.prototype.connection = 'secret';

// An inline partial makes its template the block of a helper.
describe.each([
  ['plain', ''],
  ['around an inline partial', '{{#*inline "unused"}}{{/inline}}'],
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

  test.each([
    '{{user.name}}',
    '{{#with user}}{{name}}{{/with}}',
    "{{lookup user 'name'}}",
    '{{#if user.name}}Ada{{/if}}{{#unless user.name}}nobody{{/unless}}',
    '{{> name user}}',
    '{{> name user n=1}}',
    '{{#with user}}{{> name n=1}}{{/with}}',
  ])("a model's getter is read in %s, unless the site says otherwise", async (view) => {
    const printed = vi.spyOn(console, 'error');
    const files = { 'views/partials/name.hbs': `${prefix}{{name}}` };
    const { render, logs } = await load(view, files);
    expect([await render({ user: new User() }), logs]).toEqual(['Ada', []]);
    const closed = await load(view, files, { handlebars: { allowProtoPropertiesByDefault: false } });
    expect(await closed.render({ user: new User() })).not.toContain('Ada');
    expect(printed).not.toHaveBeenCalled();
  });

  test.each(['destroy', 'bound', 'connection', 'constructor', '__proto__', '__lookupGetter__'])(
    "a model's %s is out of reach",
    async (key) => {
      const { render } = await load(`{{user.${key}}}{{lookup user key}}{{#if user.${key}}}!{{/if}}`);
      expect(await render({ user: new User(), key })).toBe('');
    },
  );

  test('allowProtoPropertiesByDefault opens neither constructors nor prototypes', async () => {
    const options = { handlebars: { allowProtoPropertiesByDefault: true } };
    const { render } = await load('{{user.constructor.name}}{{user.__proto__}}', {}, options);
    expect(await render({ user: new User() })).toBe('');
  });

  describe('an indented partial', () => {
    const indented = async (partial, data, options) => {
      const files = { 'views/partials/p.hbs': prefix + partial, 'views/partials/value.hbs': '{{text}}\n' };
      return (await load('<div>\n  {{> p}}\n</div>', files, options)).render(data);
    };

    test('has each of its lines indented, unless preventIndent is set', async () => {
      const partial = '<p>\n{{text}}\n</p>\n';
      expect(await indented(partial, { text: 'a' })).toBe('<div>\n  <p>\n  a\n  </p>\n</div>');
      const options = { handlebars: { preventIndent: true } };
      expect(await indented(partial, { text: 'a' }, options)).toBe('<div>\n  <p>\na\n</p>\n</div>');
    });

    test.each([
      '<textarea>{{text}}</textarea>',
      '<input value="{{text}}">',
      '<p>{{{text}}}</p>',
      '<p>{{safe}}</p>',
      '{{#each list}}<p>{{.}}</p>{{/each}}',
      '<p>\n  {{> value}}\n</p>',
      '<p>{{> value}}</p>',
      '{{#*inline "own"}}{{text}}{{/inline}}<p>\n  {{> own}}\n</p>',
      '<pre>a\nb</pre>',
      '<textarea>a\n{{none}}b</textarea>',
    ])('adds nothing to a value or to preformatted text: %j', async (partial) => {
      const text = 'a\nb';
      expect(await indented(partial, { text, list: [text], safe: new Handlebars.SafeString(text) })).toContain(text);
    });
  });

  test("a function of the view's context can be called in a loop and in a partial", async () => {
    const view = '{{#each list}}{{price .}}{{> row}}{{/each}}{{#with item}}{{price price}}{{/with}}';
    const { render } = await load(view, { 'views/row.hbs': '{{price .}}' }, { locals: { price: (n) => `€${n}` } });
    expect(await render({ list: [1], item: { price: 2 } })).toBe('€1€1€2');
  });

  test.each([
    '{{formatDat day}}',
    '{{#if (formatDat day)}}{{/if}}',
    '{{formatDat a=1}}',
    '{{#formatDat a=1}}x{{/formatDat}}',
  ])('an unknown helper fails, with the nearest name: %j', async (view) => {
    const { render } = await load(view, {}, { helpers: { formatDate: String } });
    await expect(render()).rejects.toMatchObject({
      message: expect.stringMatching(/"formatDat".*Did you mean "formatDate"/),
      file: expect.stringMatching(/view\.hbs$/),
    });
  });

  describe('where the data has a field called assets', () => {
    const data = { assets: 7, list: [{ assets: 8 }] };
    const style = { 'bricks/page/style.css': 'margin: 0;' };

    test("{{assets}} is the page's in <head>, and the field in a tag, a loop or a fragment", async () => {
      const view = '<head>{{assets}}</head><a id="{{assets}}">{{#each list}}{{assets}}{{/each}}{{this.assets}}</a>';
      expect(await (await load(view, style)).render(data)).toMatch(/<link .*<\/head><a [^>]*id="7".*>87<\/a>$/);
      expect(await (await load('<td>{{assets}}</td>')).render(data)).toBe('<td>7</td>');
    });

    test.each([
      ['a document', '<body>{{assets}}</body>', {}],
      ['a layout', "{{extend 'shell'}}", { 'views/shell.hbs': '{{assets}}{{{block}}}' }],
    ])('it fails elsewhere in %s', async (_place, view, files) => {
      await expect((await load(view, files)).render(data)).rejects.toThrow('{{this.assets}}');
    });
  });
});

test.each([
  ['extend', "{{extend 'shell'}}"],
  ['include', "{{include 'shell'}}"],
  ['url', "{{#if (url 'home')}}{{/if}}"],
  ['action', "{{action 'add'}}"],
  ['fill', "{{#fill 'footer'}}{{/fill}}"],
  ['contentFor', "{{#contentFor 'head'}}{{/contentFor}}"],
  ['contentOf', "{{contentOf 'head'}}"],
  ['assets', '{{assets}}'],
])('a helper called %s stops the start at each call that could mean either', async (name, view) => {
  const options = { helpers: { [name]: () => 'own' } };
  const { mistakes } = await makeSite(brick('page', { view: `\n${view}\n${view}` }), options).catch((error) => error);
  expect(mistakes).toMatchObject(
    [2, 3].map((line) => ({ line, message: expect.stringContaining(`"${name}" is both`) })),
  );
  const { site } = await makeSite(brick('page', { view: `{{${name} 1 2 3}}` }), options);
  expect(await site.render('page')).toBe('own');
});

describe.each([
  ['the global Handlebars', () => packageOfHelpers()],
  ['an instance of its own', () => packageOfHelpers({ handlebars: Handlebars.create() })],
])('handlebars-helpers, on %s,', (_instance, helpers) => {
  test("stops the start only where its extend takes a layout's place", async () => {
    const files = {
      ...brick('a', { view: "{{extend 'b'}}" }),
      ...brick('b', { view: '{{#with (extend x y)}}{{/with}}' }),
    };
    await expect(makeSite(files, { helpers: helpers() })).rejects.toThrow(/1 mistake:\n.*a.view\.hbs:1: "extend"/);
  });

  test('keeps the lines of errors', async () => {
    const view = '{{#each list}}{{uppercase .}}{{/each}}\n{{#if fail}}{{/if}}';
    const { site } = await makeSite(brick('a', { view }), { helpers: helpers() });
    expect(await site.render('a', { list: ['a'] })).toBe('A\n');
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

test('a helper counts even if the app first loads Handlebars after the site has rendered', async () => {
  const cwd = makeFolder({ 'bricks/note/view.hbs': '[{{year}}]{{#each letters}}{{this}}{{/each}}' });
  const script = `const site = await (await import('brickpipe')).createSite();
    const show = async () => console.log(await site.render('note', { letters: new Set('ab') }));
    await show();
    (await import('handlebars')).default.registerHelper('year', () => 1815);
    await show();`;
  const { stdout } = await promisify(execFile)(process.execPath, ['--input-type=module', '-e', script], { cwd });
  expect(stdout).toBe('[]ab\n[1815]ab\n');
});
