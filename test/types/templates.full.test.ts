import { mkdirSync, mkdtempSync, readdirSync, rmSync, symlinkSync } from 'node:fs';
import { tmpdir } from 'node:os';
import path from 'node:path';
import { describe, expect, onTestFinished, test } from 'vitest';
import { repository, run } from '../support/cli.js';
import { writeFiles } from '../support/site.js';
import { checkTypes, COMPILERS, makeProject } from './support.js';

/** Exactly the lines that end in ✗ must be reported. Resolves to the reports. */
async function expectMarked(files: Record<string, string>, compiler?: string, save = (text) => text) {
  const entries = Object.entries(files);
  const marked = entries.flatMap(([name, text]) =>
    text.split('\n').flatMap((line, index) => (line.endsWith('✗') ? `${name}:${index + 1}` : [])),
  );
  const saved = entries.map(([name, text]) => [name, save(text.replace(/ ?✗$/gm, ''))]);
  const { code, places, reports, stderr } = await checkTypes(makeProject(Object.fromEntries(saved), compiler));
  expect(places, stderr).toEqual(marked.sort());
  expect(code, stderr).toBe(marked.length > 0 ? 1 : 0);
  return reports;
}

const SHOP = {
  'brickpipe.config.ts': `
    import type { SiteOptions } from 'brickpipe';
    import Handlebars from 'handlebars';
    Handlebars.registerHelper('year', () => 2030);
    export default {
      locals: { shop: { name: 'Foxed' }, t: (key: string) => key },
      helpers: {
        money: (pence: number) => \`£\${pence}\`,
        count: (number: number, noun: string) => number + noun,
        first: <Item>(list: Item[]) => list[0],
        bold(this: unknown, options: Handlebars.HelperOptions) { return options.fn({ inner: 1 }); },
        untyped: (one, two) => [one, two],
        joined: function () { return [...arguments].join(); },
      },
      use: [(_req, res, next) => { res.locals.visitor = 'Ada'; next(); }],
    } satisfies SiteOptions;`,
  'bricks/_lib/books.ts': `
    export interface Book { id: number; title: string; price: number; author: { name: string } | null; tags: string[] }
    export type Block = { kind: 'text'; text: string } | { kind: 'image'; src: string };
    declare const books: Book[], blocks: Block[], byShelf: Record<string, Book>, json: unknown;
    export const load = async () => ({ books, book: books[0]!, blocks, byShelf, json, size: 'large', total: () => ({ sum: 1 }) });`,
  'bricks/shelf/router.ts': `export const url = '/shelves/:shelf';`,
  'bricks/shelf/data.ts': `export { load as default } from '../_lib/books.ts';`,
  'bricks/card/data.ts': `
    export const props = ['id', 'size?'];
    export default ({ id }: { id: number; size?: 'small' | 'large' }) => ({ id });`,
  'bricks/card/view.hbs': '{{id}}{{size}}{{{block}}}{{{blocks.footer}}}',
  'bricks/frame/data.ts': `export const props = ['title'];\nexport default (_: { title: string }) => {};`,
  'bricks/frame/view.hbs': '{{title}}{{{block}}}',
};

const HANDLEBARS = {
  ...SHOP,
  'bricks/shelf/view.hbs': `{{shelf}} {{shop.name}} {{visitor.anything}} {{year}} {{json.a.b}} {{assets}} {{t 'hi'}}
{{titel}} ✗
“é😀” {{book.title}} {{book.titel}} ✗
{{book.author.name}} {{book.tags.length}} {{book.tags.[0].length}} {{book.[odd name]}} {{this.book.id}}
{{book.author.nmae}} ✗
{{shop.nmae}} ✗
{{#each books as |one index|}}
  {{title}} {{one.title}} {{index}} {{@index}} {{@key}} {{../shelf}} {{@root.shelf}} {{t 'x'}} {{money @index}}
  {{shelf}} ✗
  {{one.titel}} ✗
  {{../title}} ✗
  {{@root.title}} ✗
  {{#if author}}{{../shelf}}{{#with author}}{{name}} {{../title}} {{../../shelf}}{{/with}}{{/if}}
  {{#with author as |who|}}{{who.title}}{{/with}} ✗
  {{#each tags}}{{this}} {{length}} {{one.id}}{{/each}}
{{else}}
  {{shelf}}
  {{title}} ✗
{{/each}}
{{#each byShelf}}{{title}}{{/each}}{{#each json}}{{anything}}{{/each}}{{#with total}}{{sum}}{{/with}}
{{#each byShelf}}{{titel}}{{/each}} ✗
{{#each blocks}}{{#if (eq kind 'text')}}{{text}}{{else if src}}{{src}}{{/if}}{{/each}}
{{#each blocks}}{{scr}}{{/each}} ✗
{{#books}}{{title}}{{/books}}{{^books}}{{shelf}}{{/books}}{{#bold}}{{inner}}{{/bold}}{{lookup book 'id'}}
{{#books}}{{titel}}{{/books}} ✗
{{#eq shelf 'a'}}{{titel}}{{/eq}} ✗
{{money book.price}} {{count books.length 'book'}} {{untyped 1}} {{joined 1 2}} {{money (or book.price 0)}} {{t 'by' name=shelf}}
{{money book.title}} ✗
{{count 1}} ✗
{{mony 1}} ✗
{{#with (first books)}}{{title}}{{/with}}
{{#with (first books)}}{{titel}}{{/with}} ✗
{{include 'card' id=book.id size='large' defer=true}}{{include 'card' id=1 size=size}}{{include 'card' book}}
{{include 'card'
  id=book.title ✗
}}
{{include 'card' id=1 size='huge'}} ✗
{{#include 'card' id=1}}{{#fill 'footer'}}{{titel}}{{/fill}}{{/include}} ✗
{{extend 'frame' title=book.id}} ✗
{{url json a=1}} {{t (include 'card' id=1)}} {{include json a=1}} {{include shelf}} {{url 'shelf' shelf=1 page=2}} {{url 'shelf' this}}
{{url 'shelf' shlef=1}} ✗
{{> line book}}{{> line book note='new'}}{{#each books}}{{> tree}}{{/each}}
{{#*inline 'own'}}
  {{titel}} ✗
{{/inline}}
{{> own book}}
{{#> boxed}}
  {{title}}
  {{titel}} ✗
{{/boxed}}
{{#> absent}}{{shelf}}{{/absent}}`,
  'views/partials/line.hbs': '{{title}} {{note}} {{@root.shelf}}\n{{prise}} ✗',
  'views/tree.hbs': '{{#if false}}{{> tree}}{{/if}}{{shop.x}} ✗',
  'views/boxed.hbs': '{{#with book}}{{> @partial-block}}{{/with}}',
  'views/plain.hbs': '{{anything.at.all}} {{whatever 1}}\n{{shop.nmae}} ✗',
};

const PUG = {
  ...SHOP,
  'bricks/shelf/view.pug': `extends /base
include /mixins
block content
  p #{shelf} #{shop.name} #{visitor.anything} #{json.a.b} #{Math.round(book.price)} #{locals.absent}
  p= titel ✗
  p “é😀” #{book.title} #[b= book.titel] ✗
  p= book.author.name ✗
  p= book.author && book.author.name
  if book.author
    p= book.author.name
    p= book.author.nmae ✗
  else if typeof absent !== 'undefined'
    p= absent
  a(
    href=url('shelf', { shelf, page: 2 })
    title=book.titel ✗
  )&attributes({ id: book.id })
  a(href=url('shelf', { shlef: 1 })) ✗
  each one, index in books
    - if (index > 9) continue
    p= one.title + index
    p= one.titel ✗
  else
    p= shelf
  each one of books
    p= one.titel ✗
  each one, key in byShelf
    p= one.titel ✗
  each part in blocks
    p= part.src || part.text
    p= part.scr ✗
    case part.kind
      when 'text'
        p= part.text.trim()
      default
        p= part.src
  -
    const { title } = book;
    const cheap = books.filter((one) => one.prise < 5); ✗
  - const { titel: other } = book ✗
  - var options = {}; options.wide = true
  - var label = 0; label = 'none'
  - var heading = heading || 'Books'
  - function pair(a, b) { return [a, b] }
  p= options.wide + label.trim() + heading + pair(1) + parseInt(book.price) + money(parseInt(5))
  - if (books.length > 1)
    p= title
  - else
    p= titel ✗
  - books.forEach(function (one) {
    p= one.titel ✗
  - })
  p= money(book.price) + untyped(1) + joined(1, 2) + first(books).title + t('hi') + book.tags.map(money.bind(null)).length
  p= money(book.title) ✗
  p= count(1) ✗
  p= mony(1) ✗
  != brick('card', { id: book.id, size, lazy: false })
  != brick('card', { id: book.title }) ✗
  != brick(json, { any: 1 }) + brick(shelf) + url(json) + url(shelf, { a: 1 }) + url('shelf', json)
  +brick('card', { id: book.title }) ✗
    +fill('footer')
      p= titel ✗
  - layout('frame', { title: 1 }) ✗
  +line(book, { wide: true })(class=shelf)
    p= book.title
  +line(book, {})
  +line(book)
  +titled(null)
  +captioned(book)
  each entry in books
    - var entry = entry.title
    p= entry.trim()
  +counted(books)
  +tree(book)`,
  'views/base.pug': 'main\n  p= shlef ✗\n  block content\n    p= unused',
  'views/mixins.pug': `mixin line(one, options)
  p(class=attributes.class)= one.title
  if options && options.wide
    block
  p= one.prise ✗
mixin titled(text)
  - var text = text || 'None'
  p= text.trim() + money(text)
mixin captioned(what)
  if what.title
    - var what = 'Untitled'
  p= what.title
mixin counted(all)
  - var book = all[0]
  p= book.titel ✗
mixin tree(one)
  if false
    +tree(one.author)`,
};

describe.each(COMPILERS)('TypeScript $version', ({ name }) => {
  test('follows Handlebars, and says what is wrong in the types that the site has', async () => {
    const reports = await expectMarked(HANDLEBARS, name);
    expect(reports.map((line) => line.replace(/^\S+ /, ''))).toEqual(
      expect.arrayContaining([
        "Property 'titel' does not exist on Book. Did you mean 'title'?",
        "Property 'nmae' does not exist on { name: string }.",
        'There is no helper called "mony", and no such function in the data. Did you mean "money"?',
        `In the call of "money": Argument of type 'string' is not assignable to parameter of type 'number'.`,
        `In "id" for "card": Type 'string' is not assignable to type 'number'.`,
        `In the link to "shelf": Property 'shelf' is missing in type '{ shlef: number }'.`,
      ]),
    );
    expect(reports.join('\n')).not.toMatch(/\$|Readable|Merged|Omit|Plain|Fields|Known|import\(/);
  });

  test('follows Pug', async () => {
    const reports = await expectMarked(PUG, name);
    expect(reports).toContain("bricks/shelf/view.pug:7: 'book.author' is possibly 'null'.");
    expect(reports.join('\n')).not.toMatch(/\$|Readable|Merged|Omit|Plain|Fields|Known|import\(/);
  });

  test("knows all of a view's fields", () =>
    expectMarked(
      {
        'tsconfig.json':
          '{ "compilerOptions": { "module": "nodenext", "strict": true, "paths": { "~/*": ["./lib/*"] } } }',
        'brickpipe.config.ts': `export default { vary: { by: { locale: () => 'en' }, locals: () => ({ words: { hi: 'Hi' } }) } };`,
        'lib/locals.d.ts': 'declare namespace Express { interface Locals { theme: { dark: boolean } } }',
        'lib/user.ts': `export const user = { name: 'Ada' };`,
        'bricks/user/data.ts': `import { user } from '~/user.js';\nexport const critical = true;\nexport default () => user;`,
        'bricks/offers/data.ts': `export default () => [{ price: 1 }];`,
        'bricks/offers/view.hbs': '{{#each data}}{{price}}{{/each}}{{inherited}}\n{{#each data}}{{prise}}{{/each}} ✗',
        'bricks/account/router.ts': `
          import type { Handler } from 'brickpipe';
          import { z } from 'zod';
          export const url = '/account/:id/:tab?';
          export const input = z.object({ page: z.coerce.number() });
          export const get: Handler<{ page: number }> = async (req, res, next) => {
            if (req.input.page > 9) return next();
            res.locals.seen = true;
            res.render({ ...(await res.lego().pipe('user', 'offers').done()), asked: req.input });
          };
          export function post(req, res) {
            if (req.body.done) return res.redirect('/');
            res.status(422).render({ problem: { text: 'No' } });
          }`,
        'bricks/account/view.pug': `p= [id, tab, input.page, seen, user.name, offersView, asked.page, problem.text]
p= [locale, words.hi, theme.dark, offers && offers.length]
p= offers.length ✗
p= input.pgae ✗
p= user.nmae ✗
p= asked.pgae ✗
p= problem.txet ✗
p= words.ho ✗
p= theme.drak ✗
p= form ✗`,
        'bricks/review/data.ts': `export const props = [];\nexport const needs = ['user'];`,
        'bricks/review/router.ts': `
          import { invalid } from 'brickpipe';
          import { z } from 'zod';
          const input = z.object({ text: z.string(), address: z.object({ city: z.string() }) });
          export const actions = { add: { input, run() { if (Date.now()) throw invalid({ photo: 'No' }); return { id: 1 }; } } };`,
        'bricks/review/view.hbs': `{{action 'add'}} {{user.name}} {{form.values.text}} {{form.errors.address.city}}
{{form.errors._form}} {{form.errors.photo}} {{form.result.id}} {{form.refused}}
{{form.errors.txet}} ✗
{{form.values.address.ctiy}} ✗
{{form.result.di}} ✗
{{user.nmae}} ✗`,
        'bricks/review/fallback.hbs': '{{usr}} ✗',
        'bricks/error/view.hbs': '{{error.status}}\n{{error.mesage}} ✗',
      },
      name,
    ));

  test('checks what JavaScript shows of its types, and lets anything go where they are not known', () =>
    expectMarked(
      {
        'brickpipe.config.js': `import { who } from './who.js';\nexport default { use: [(req, res, next) => (who(res), next())] };`,
        'who.js': `export const who = (res) => Object.assign(res.locals, { me: 1, you: 2 });`,
        ...page(
          'plain',
          `export const get = (req, res) => res.render({ a: 1, q: req.query });`,
          '{{a}}{{q.x}}{{me}}\n{{b}} ✗',
        ),
        ...page(
          'moved',
          `export const get = () => ({ name: '', message: '' });\nexport function post(req, res) { res.redirect('/'); }`,
          '{{name}}\n{{b}} ✗',
        ),
        ...page('common', '', '{{a.b}}\n{{a.c}} ✗'),
        'bricks/common/data.cjs': 'module.exports = async () => ({ a: { b: 1 } });',
        ...page('grown', '', '{{a}}{{b}}'),
        'bricks/grown/data.js': 'export default () => { const all = { a: 1 }; all.b = 2; return all; };',
        ...page(
          'added',
          `export function get(req, res) { const all = { a: 1 }; all.b = 2; res.render(all); }`,
          '{{b}}',
        ),
        ...page(
          'keyed',
          `export const get = (req) => { const all = { a: 1 }; all[req.path] = 2; return all; };`,
          '{{b}}',
        ),
        ...page(
          'looked',
          `const NAMES = { a: 'A' };\nexport const get = (req) => ({ name: NAMES[req.path] });`,
          '{{name}}\n{{b}} ✗',
        ),
        ...page('filled', `export function get(req, res) { const all = {}; all.b = 2; res.render(all); }`, '{{b}}'),
        ...page('later', `export function get(req, res) { setTimeout(() => res.render({ b: 2 })); }`, '{{b}}'),
        ...page('timer', `export const get = (req, res) => setTimeout(() => res.render({ b: 2 }));`, '{{b}}'),
        ...page('lone', `export const get = (req) => setTimeout(() => req.res.render({ b: 2 }));`, '{{b}}'),
        ...page('bound', `export const get = (req, res) => res.lego().pipe('bare').done(res.render);`, '{{bareView}}'),
        ...page('then', `export function get(req, res) { Promise.resolve({ b: 2 }).then(res.render); }`, '{{b}}'),
        ...page('piping', `export const get = (req, res) => res.lego().pipe('bare').done();`, '{{bareView}}\n{{b}} ✗'),
        'bricks/bare/router.js': `export const get = (req, res) => res.render('shown');`,
        ...page(
          'handed',
          `const show = (res) => res.render({ b: 2 });\nexport const get = (req, res) => show(res);`,
          '{{b}}',
        ),
        ...page(
          'wrapped',
          `const safe = (f) => (...all) => f(...all);\nexport const get = safe(() => ({ b: 2 }));`,
          '{{b}}',
        ),
        ...page(
          'spread',
          `export function get(req, res) { Object.assign(res.locals, req.query); res.render(); }`,
          '{{b}}',
        ),
        ...page('parsed', `export const get = () => JSON.parse('{}');`, '{{b.c}}'),
        ...page(
          'empty',
          `export const get = () => ({ rows: [], row: null });`,
          '{{#each rows}}{{b}}{{/each}}{{row.b}}',
        ),
        ...page('other', `export const get = (req, res) => res.render('shown', { b: 2 });`, ''),
        ...page('shown', '', '{{b}}'),
        ...page('outer', `export const get = () => ({ b: 2 });`, "{{include 'inner'}}{{include 'list' rows=b}}"),
        ...page('inner', '', '{{b}}'),
        'bricks/list/data.js': `export const props = ['rows?'];\nexport default ({ rows = [] }) => {};`,
        'bricks/list/view.pug': 'each row in rows\n  p= row.anything\np= row ✗',
        'bricks/class/router.js': `export default class { url = '/class'; get() { return { a: 1 }; } }`,
        'bricks/class/view.hbs': '{{a}}\n{{b}} ✗',
      },
      name,
    ));
});

test.each([
  [
    'is not strict',
    { module: 'commonjs', target: 'es2020', esModuleInterop: true },
    { 'bricks/a/view.pug': 'p= a.b\np= a.c ✗' },
  ],
  [
    'builds',
    {
      module: 'nodenext',
      strict: true,
      composite: true,
      incremental: true,
      emitDeclarationOnly: true,
      declarationDir: 'types',
      outDir: 'out',
      rootDir: '.',
    },
    { 'bricks/a/view.pug': 'p= a.b ✗' },
  ],
])('follows a tsconfig.json that %s', async (_name, compilerOptions, view) => {
  const files = {
    'tsconfig.json': `// A comment.\n${JSON.stringify({ compilerOptions })}`,
    'bricks/a/router.ts': `export const url = '/';\nexport const get = (req, res) => res.render({ a: req.a ? { b: 1 } : null });`,
    'bricks/b/router.ts': `export const url = '/b/:id';`,
    'bricks/b/view.hbs': "{{url 'b' id=id}}\n{{url 'b'}} ✗\n{{di}} ✗",
  };
  for (const { name } of COMPILERS) await expectMarked({ ...files, ...view }, name);
});

test.each([
  'Object.assign(app.locals, await import("./helpers.js"));',
  'for (const name of names) res.locals[name] = 1;',
  'await createSite({ locals });',
  'res.render = (view, options) => render(view, { ...options, ...more });',
])('allows any name in a project that has %s', async (code) => {
  await expectMarked({ 'app.js': code, ...page('a', '', '{{anything}}') });
});

test("in a host app, allows what its middleware may set, finds slips, and leaves the app's own views alone", async () => {
  const get = "export const get = () => ({ title: 'Emma', users: [1], book: { id: 1 } });";
  await expectMarked({
    'package.json': '{ "type": "module", "dependencies": { "express": "5" } }',
    'brickpipe.config.js': 'export default {};',
    'app.js': 'app.use(flash(), (await createSite(config)).views);',
    'views/old.pug': "a(href=url('nowhere'))= asset(1, 2)",
    'views/filtered.pug': ':markdown # Hi',
    ...page('a', get, '{{messages.info}} {{user.name}} {{_csrf}}\n{{titel}} ✗\n{{book.size}} ✗'),
    'bricks/b/router.js': `export const url = '/b';\n${get}`,
    'bricks/b/view.pug': 'p= messages.info + user.name\np= titel ✗',
  });
});

test.each([
  'const config: SiteOptions = OPTIONS;\nexport default config;',
  'export default OPTIONS as SiteOptions;',
  'export default async (): Promise<SiteOptions> => (OPTIONS);',
])('knows the locals and helpers of the config %j', async (config) => {
  const options = '{ locals: { shop }, helpers: { money: (pence: number) => pence, same: (value) => value } }';
  await expectMarked({
    'shop.ts': `export const shop = { name: 'Foxed' };`,
    'brickpipe.config.ts': `import type { SiteOptions } from 'brickpipe';
      import { shop } from './shop.ts';
      ${config.replace('OPTIONS', options)}`,
    ...page('a', '', '{{shop.name}} {{money 1}} {{same shop}}\n{{shop.nmae}} ✗\n{{money shop.name}} ✗'),
  });
});

test('checks the calls of asset', async () => {
  const get = "export const get = () => ({ file: '/a.png', size: 1 });";
  await expectMarked({
    'public/a.png': '',
    ...page('a', get, "{{asset '/a.png'}} {{asset file}}\n{{asset size}} ✗\n{{asset flie}} ✗"),
    'bricks/b/router.js': `export const url = '/b';\n${get}`,
    'bricks/b/view.pug': "img(src=asset('/a.png') alt=asset(file))\np= asset(size) ✗\np= asset() ✗",
  });
});

function page(name, router, view) {
  return {
    [`bricks/${name}/router.js`]: `export const url = '/${name}';\n${router}`,
    [`bricks/${name}/view.hbs`]: view,
  };
}

test.each([
  ['Handlebars', HANDLEBARS],
  ['Pug', PUG],
])('finds the same lines in %s that is saved with a BOM and CRLF', (_engine, files) =>
  expectMarked(files, undefined, (text) => `\uFEFF${text.replaceAll('\n', '\r\n')}`).then(() => {}),
);

test("lists a view's own fields, and no others", async () => {
  const reports = await expectMarked({
    'bricks/book/data.ts': `export const props = ['id'];\nexport default ({ id }: { id: number }) => ({ id, title: 'Emma' });`,
    'bricks/book/view.hbs': '\n\n\n{{titel}} ✗',
  });
  expect(reports).toEqual([
    "bricks/book/view.hbs:4: Property 'titel' does not exist on { id: number; title: string }. Did you mean 'title'?",
  ]);
});

test('ends on mixins that multiply', async () => {
  const mixins = Array.from({ length: 30 }, (_, n) => `mixin m${n + 1}\n  if false\n    +m${n}\n    +m${n}\n`);
  await expectMarked({ 'bricks/a/view.pug': `mixin m0\n  p\n${mixins.join('')}+m30` });
});

test('does not pass a site whose files the compiler could not read', async () => {
  const folder = makeProject({ 'bricks/a/view.hbs': '', 'globals.d.ts': 'declare const = ;' });
  expect(await checkTypes(folder)).toMatchObject({ code: 1, stderr: expect.stringContaining('globals.d.ts(1,') });
  expect(readdirSync(path.join(folder, 'node_modules/.cache/brickpipe'))).toEqual([]);
});

test('says what to install', async () => {
  const folder = mkdtempSync(path.join(tmpdir(), 'brickpipe-types-'));
  onTestFinished(() => rmSync(folder, { recursive: true }));
  writeFiles(folder, { 'bricks/a/view.hbs': '' });
  const check = () => run(folder, ['check', '--types'], { env: { NODE_PATH: undefined } });
  expect(await check()).toMatchObject({
    code: 1,
    stderr: expect.stringContaining('npm install --save-dev typescript'),
  });

  mkdirSync(path.join(folder, 'node_modules'), { recursive: true });
  symlinkSync(path.join(repository, 'node_modules/typescript'), path.join(folder, 'node_modules/typescript'));
  expect(await check()).toMatchObject({ code: 1, stderr: expect.stringContaining("the site's own brickpipe") });
});
