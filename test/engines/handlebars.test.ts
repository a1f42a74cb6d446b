import path from 'node:path';
import Handlebars from 'handlebars';
import { describe, expect, test } from 'vitest';
import { makeSite, sleep, writeFiles } from '../support/site.js';

/** Every mistake that stops these files from loading, with its file relative to the site. */
async function mistakesOf(files, options) {
  const error = await makeSite(files, options).then(
    () => expect.unreachable('The site loaded.'),
    (thrown) => thrown,
  );
  return error.mistakes.map(({ code, message, file, line }) => ({ code, message, line, file: inSite(file) }));
}

const inSite = (file) => file.replaceAll(path.sep, '/').replace(/^.*\/site-\w+\//, '');

// An inline partial makes its template the block of a helper.
describe.each([
  ['plain', ''],
  ['around an inline partial', '{{#*inline "unused"}}{{/inline}}'],
])('a template that is %s', (_form, prefix) => {
  const withPrefix = (files) =>
    Object.fromEntries(
      Object.entries(files).map(([name, text]) => [name, name.endsWith('.hbs') ? prefix + text : text]),
    );

  async function render(view, params = {}, files = {}, options = {}) {
    const { site } = await makeSite(withPrefix({ 'bricks/page/view.hbs': view, ...files }), options);
    return site.render('page', params);
  }

  const card = { 'bricks/card/view.hbs': '<i>{{name}}</i>' };
  const post = { 'bricks/post/router.js': { url: '/posts/:id' }, 'bricks/post/view.hbs': '' };

  test('includes a brick, unescaped in two braces or three, by a literal or a computed name', async () => {
    const view = "{{include 'card' name='a&b'}}{{{include 'card'}}}{{include which name=(lookup . 'which')}}";
    expect(await render(view, { name: 'root', which: 'card' }, card)).toBe('<i>a&amp;b</i><i>root</i><i>card</i>');
  });

  test("shows an included brick the loop's item, or the object it is given, under its arguments", async () => {
    const view =
      "{{#each list}}{{include 'card'}}{{/each}}|{{include 'card' other}}{{include 'card' other name='arg'}}";
    const params = { name: 'root', list: [{ name: 'item' }, 'text', null, ['list']], other: { name: 'other' } };
    expect(await render(view, params, card)).toBe(
      '<i>item</i><i>root</i><i>root</i><i>root</i>|<i>other</i><i>arg</i>',
    );
  });

  test('passes an include through a helper as HTML, also when it arrives later', async () => {
    const helpers = { same: (value) => value, trim: (options) => options.fn({}).trim() };
    const files = { ...card, 'bricks/card/data.js': { default: () => sleep(1).then(() => ({ name: '$&' })) } };
    const view = "{{same (include 'card')}}{{#trim}}{{include 'card'}}{{/trim}}";
    expect(await render(view, {}, files, { helpers })).toBe('<i>$&amp;</i><i>$&amp;</i>');
  });

  test('extends a layout and fills its slots', async () => {
    const files = { 'views/shell.hbs': "{{title}}[{{contentOf 'head'}}]{{assets}}<main>{{{block}}}</main>" };
    const view =
      "{{extend 'shell' title='T'}}{{#contentFor 'head'}}<b>{{x}}</b>{{/contentFor}}{{contentFor 'head' x}}<p>";
    expect(await render(view, { x: '<' }, files)).toBe('T[<b>&lt;</b>&lt;]<main><p></main>');
  });

  test('builds URLs, escaped like any value, with the query in the order written', async () => {
    const view = "{{url 'post' id=7 a=1 b=2}} {{{url 'post' params}}} {{{url 'post' params id=9}}}";
    expect(await render(view, { params: { id: 8, q: 'x' } }, post)).toBe(
      '/posts/7?a&#x3D;1&amp;b&#x3D;2 /posts/8?q=x /posts/9?q=x',
    );
  });

  test('reads fields that are named like its helpers', async () => {
    const params = { url: '<u>', include: 'i', extend: 'e', contentOf: 'o', contentFor: 'f', assets: '<a>' };
    const view =
      '{{url}} {{include}}{{extend}}{{contentOf}}{{contentFor}} {{#url}}{{.}}{{/url}} {{assets}}{{{assets}}}';
    expect(await render(view, params)).toBe('&lt;u&gt; ieof &lt;u&gt; &lt;a&gt;<a>');
  });

  test('reads block parameters that are named like its helpers', async () => {
    const view = "{{#each list as |url assets|}}{{url}}{{assets}}{{url 'post' id=url}}{{/each}}";
    expect(await render(view, { list: ['x'] }, post)).toBe('x0/posts/x');
  });

  test("is not configured by fields that are named like Handlebars' options", async () => {
    const params = {
      x: '<',
      noEscape: true,
      strict: true,
      data: 'd',
      cache: 1,
      helpers: { x: () => 'no' },
      partials: 1,
    };
    expect(await render('{{x}}{{data}}{{absent}}{{@root.cache}}', params)).toBe('&lt;d1');
  });

  test("calls the site's helpers as Handlebars does", async () => {
    const helpers = {
      title: () => 'helper',
      link: (text, { hash }) => new Handlebars.SafeString(`<a href="${hash.to}">${text}</a>`),
      times: (count, { fn }) =>
        Array.from({ length: count }, (_, i) => fn({}, { data: { i }, blockParams: [i] })).join(''),
    };
    const view = "{{title}} {{link 'x' to='/'}} {{#times 2 as |n|}}{{@i}}{{include 'card' name=n}}{{/times}}";
    expect(await render(view, { title: 'field' }, card, { helpers })).toBe(
      'helper <a href="/">x</a> 0<i>0</i>1<i>1</i>',
    );
  });

  test('may include its own brick, and goes on with its own page afterwards', async () => {
    const view = "({{#each children}}{{include 'page'}}{{#if name}}{{include 'card' ..}}{{/if}}{{/each}})";
    const leaf = (name) => ({ name, children: [] });
    const params = { name: 'a', children: [{ name: 'b', children: [leaf('c')] }, leaf('d')] };
    expect(await render(view, params, card)).toBe('((()<i>b</i>)<i>a</i>()<i>a</i>)');
  });

  test('finds partials in views and views/partials, where the page helpers work', async () => {
    const files = {
      ...card,
      'views/top.hbs': "{{include 'card'}}{{> deep/row}}",
      'views/partials/deep/row.html': '{{@index}}\n',
      'views/partials/Last.HANDLEBARS': '\uFEFFa\r\n{{name}}\r\n',
    };
    const view = "{{#each list}}{{> top name='given'}}{{/each}}\n  {{> Last list.[0]}}\n";
    expect(await render(view, { list: [{ name: 'item' }] }, files)).toBe('<i>given</i>0\n\n  a\n  item\n');
  });

  test('reads a changed partial again in development only', async () => {
    const files = withPrefix({ 'bricks/page/view.hbs': '{{> note}}', 'views/partials/note.hbs': 'old' });
    for (const debug of [true, false]) {
      const { site, folder } = await makeSite(files, { debug });
      expect(await site.render('page')).toContain('old');
      writeFiles(folder, { 'views/partials/note.hbs': 'new' });
      expect(await site.render('page')).toContain(debug ? 'new' : 'old');
    }
  });

  test("throws a helper's own error, with the file and the line", async () => {
    const error = new Error('No stock');
    const fail = () => {
      throw error;
    };
    const files = { 'views/partials/row.hbs': '\n{{#each list}}\n{{.}}\n{{fail}}\n{{/each}}' };
    await expect(render('{{> row}}', { list: [1] }, files, { helpers: { fail } })).rejects.toBe(error);
    expect([inSite(error.file), error.line]).toEqual(['views/partials/row.hbs', 4]);
    expect(Object.keys(error)).not.toContain('file');
  });
});

describe("Handlebars' own partials", () => {
  test.each(['views/frame.hbs', 'views/partials/frame.hbs'])(
    'fill %s with inline partials and a block',
    async (file) => {
      const { site } = await makeSite({
        'bricks/page/view.hbs':
          "{{#> frame}}{{#*inline 'side'}}{{include 'card'}}{{/inline}}body{{/frame}}{{#> no}}!{{/no}}",
        'bricks/card/view.hbs': '<i>',
        [file]: '{{> side}}|{{> @partial-block}}',
      });
      expect(await site.render('page')).toBe('<i>|body!');
    },
  );

  test('may be left open by a file in views for a later one to fill, but not for nobody', async () => {
    const files = { 'views/a.hbs': '[{{> side}}]', 'views/z.hbs': '{{#> a}}{{#*inline "side"}}z{{/inline}}{{/a}}' };
    const { site } = await makeSite({ ...files, 'bricks/page/view.hbs': "{{include 'z'}}" });
    expect(await site.render('page')).toBe('[z]');
    const shell = { 'views/shell.hbs': '\n{{> sied}}', 'bricks/page/view.hbs': "{{include 'shell'}}" };
    expect(await mistakesOf({ ...files, ...shell })).toMatchObject([{ file: 'views/shell.hbs', line: 2 }]);
  });

  test('climb with `../` from outside the block that defines them', async () => {
    const view = "{{#each list}}{{#*inline 'p'}}{{../n}}{{../../n}}{{n}}{{/inline}}{{> p n=3}}{{/each}}";
    const { site } = await makeSite({ 'bricks/page/view.hbs': view });
    expect(await site.render('page', { n: 1, list: [{ n: 2 }] })).toBe('13');
  });

  test('stay defined after their template has included itself', async () => {
    const { site } = await makeSite({
      'bricks/tree/view.hbs':
        "{{#*inline 'p'}}{{n}}{{/inline}}{{#each kids}}{{include 'tree'}}{{#if n}}{{> p}}{{/if}}{{/each}}",
    });
    expect(await site.render('tree', { kids: [{ n: 1, kids: [{ n: 2, kids: [] }] }] })).toBe('21');
  });

  test('may have a computed name, which cannot leave the views folder', async () => {
    const { site, folder } = await makeSite({
      'bricks/page/view.hbs': "{{> (lookup . 'name')}}",
      'views/partials/fine.hbs': 'fine',
      'secret.hbs': 'secret',
    });
    expect(await site.render('page', { name: 'fine' })).toBe('fine');
    const absolute = path.join(folder, 'secret');
    const names = [
      '../secret',
      'partials/../../secret',
      '..\\secret',
      absolute,
      'fine\0',
      'constructor',
      'x'.repeat(5000),
    ];
    for (const name of names) await expect(site.render('page', { name })).rejects.toThrow('There is no partial');
  });
});

test("a block that a helper keeps cannot reach a later request's page", async () => {
  const kept = [];
  const { site } = await makeSite(
    {
      'bricks/page/view.hbs': "{{#*inline 'x'}}{{/inline}}{{#keep}}{{include 'card'}}{{/keep}}",
      'bricks/card/view.hbs': '{{user}}',
    },
    { helpers: { keep: ({ fn }) => void kept.push(fn) } },
  );
  await site.render('page', { user: 'first' });
  await site.render('page', { user: 'second' });
  expect(kept[0]({})).toBe('');
});

describe('at load', () => {
  test.each([
    ['a broken tag', '\n\n{{#if}', 3, 'Parse error'],
    ['an unclosed comment', '\n{{!-- never', 2, 'Lexical error'],
    ['the wrong closing tag', '\n{{#if a}}\n{{/each}}', 2, "if doesn't match each"],
    ['a hook called by name', '\n{{helperMissing 1}}', 2, 'Only Handlebars itself'],
    ['a parameter from outside', "{{#each a as |b|}}{{#*inline 'p'}}\n{{b.c}}{{/inline}}{{/each}}", 2, '{{> row b=b}}'],
    ['a decorator', '\n{{* activate}}', 2, 'The only decorator'],
    ['a partial with two contexts', '\n{{> a b c}}', 2, 'number of partial arguments'],
    ['a partial that does not exist', '\n\n{{#if a}}{{> nowhere}}{{/if}}', 3, 'no partial "nowhere"'],
    ['an include without a name', '\n{{include a=1}}', 2, "{{include 'card'"],
    ['an include with an else', "{{#include 'page'}}{{else}}x{{/include}}", 1, "{{include 'card'"],
    ['a contentFor without content', "{{contentFor 'head'}}", 1, '{{#contentFor'],
  ])('%s is reported with its file and line', async (_mistake, view, line, words) => {
    expect(await mistakesOf({ 'bricks/page/view.hbs': view })).toEqual([
      { code: 'BAD_TEMPLATE', file: 'bricks/page/view.hbs', line, message: expect.stringContaining(words) },
    ]);
  });

  test("a partial's mistake is reported in the partial", async () => {
    const files = { 'bricks/page/view.hbs': '{{> row}}', 'views/partials/row.hbs': '\n{{/if}}' };
    expect(await mistakesOf(files)).toContainEqual(
      expect.objectContaining({ file: 'views/partials/row.hbs', line: 2 }),
    );
  });

  test('unknown bricks and routes are reported at their lines, or at the partial that leads to them', async () => {
    const mistakes = await mistakesOf({
      'bricks/page/view.hbs': "{{extend 'shel'}}\n{{#if (url 'psot')}}{{/if}}\n{{> row}}",
      'views/partials/row.hbs': "{{include 'crad'}}",
    });
    expect(
      mistakes.filter(({ file }) => file === 'bricks/page/view.hbs').sort((a, b) => a.line - b.line),
    ).toMatchObject([
      { line: 1, message: expect.stringContaining('shel') },
      { line: 2, message: expect.stringContaining('psot') },
      { line: 3, message: expect.stringContaining('crad') },
    ]);
  });

  test('Liquid tags in an .html view stop the start, unless they are a sample or `engines` has spoken', async () => {
    const files = {
      'bricks/old/view.html': '\n{% if a %}{{ a | upcase }}{% endif %}',
      'bricks/fine/view.html': '<p style="width: 100%"><code>{% if a %}</code></p><script>{% for (;;) %}</script>',
      'bricks/guide/view.hbs': '{% if a %}',
    };
    expect(await mistakesOf(files)).toMatchObject([
      { file: 'bricks/old/view.html', line: 2, message: expect.stringContaining("engines: { '.html': 'liquid' }") },
    ]);
    const { site } = await makeSite({ 'bricks/a/view.html': '{% if a %}' }, { engines: { html: 'handlebars' } });
    expect(await site.render('a')).toBe('{% if a %}');
  });
});
