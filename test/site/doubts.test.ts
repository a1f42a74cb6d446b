import { describe, expect, test } from 'vitest';
import { brick, makeSite, serve } from '../support/site.js';

const book = (file, router = { url: '/' }) => brick('book', { router, data: () => ({ cost: 3 }), [file]: '<p>' });

describe('a view under another name', () => {
  test.each([
    'veiw.hbs',
    'index.hbs',
    'view.md',
    'views.pug',
    'template.liquid',
    'book.html',
    'detail.ejs',
    'view.hbs.txt',
    'View.tpl',
  ])('stops the start, since %s would publish the data', async (file) => {
    await expect(makeSite(book(file))).rejects.toThrow(
      new RegExp(`book/${file}: The brick has no view.*Rename it to view\\.`),
    );
  });

  test("stops it also when the site's table leads to the brick", async () => {
    await expect(makeSite(book('veiw.hbs', {}), { routes: [{ url: '/', brick: 'book' }] })).rejects.toThrow('veiw.hbs');
  });

  test.each([
    ['has no URL', {}],
    ['has chosen to answer JSON', { url: '/', json: true }],
  ])('is only warned of if the brick %s', async (_why, router) => {
    expect((await makeSite(book('veiw.hbs', router))).logs).toEqual([
      expect.stringContaining('veiw.hbs: The brick has no view'),
    ]);
  });

  test.each([
    ['notes', book('README.md')],
    ['a template that is marked as something else', book('_email.hbs')],
    ['a module', book('index.test.ts')],
    ['a partial beside a view', { ...book('row.pug'), 'bricks/book/view.pug': 'p' }],
    ["a handler's own template", brick('mail', { router: { url: '/', post: () => ({}) }, 'welcome.hbs': '' })],
  ])('is not suspected in %s', async (_what, files) => {
    expect((await makeSite(files)).logs).toEqual([]);
  });

  test('is warned of if it was meant as a fallback', async () => {
    const { logs } = await makeSite({ ...book('fallbak.hbs'), 'bricks/book/view.hbs': '' });
    expect(logs).toEqual([expect.stringContaining('Did you mean fallback.hbs?')]);
  });
});

describe('a layout that never prints its page is warned of', () => {
  test.each([
    ['view.hbs', '<body></body>', '{{{block}}}'],
    ['view.pug', 'body', 'body!= block'],
    ['view.liquid', '<body></body>', '{% block %}'],
  ])('in %s', async (file, without, sound) => {
    const logsFor = async (source) =>
      (await makeSite({ ...brick('shell', { [file]: source }), ...brick('page', { view: "\n{{extend 'shell'}}" }) }))
        .logs;
    expect(await logsFor(without)).toEqual([
      expect.stringMatching(/page.view\.hbs:2: The layout "shell" never prints "block"/),
    ]);
    expect(await logsFor(sound)).toEqual([]);
  });
});

test.each(['connection', 'events', 'post', 'ws'])('a `%s` that no route leads to is warned of', async (name) => {
  const files = brick('chat', { router: { [name]: () => {} } });
  expect((await makeSite(files)).logs).toEqual([expect.stringContaining(`router.js: No route leads to "${name}"`)]);
  expect((await makeSite(files, { routes: [{ url: '/', brick: 'chat' }] })).logs).toEqual([]);
});

describe('a route that is meant as a guard, but runs after the routes below it', () => {
  const guard = (_req, _res, next) => next();
  const item = { url: '/x/:id', handler: () => ({}) };

  test.each([
    ['a wildcard for all methods', [{ method: 'all', url: '/x/*rest', handler: guard }, item]],
    ["Express 4's wildcard", [{ method: 'all', url: '/x/*', handler: guard }, item]],
    ['a RegExp', [{ method: 'all', url: /^\/x\/.*/, handler: guard }, item]],
    ['a wildcard for GET', [{ url: '/x/*rest', handler: guard }, item]],
    ['the same URL, for all methods', [{ method: 'all', url: '/x/:id', handler: guard }, item]],
    ['middleware on a wildcard', [{ method: 'all', url: '/x/*rest', middleware: [guard], handler: () => ({}) }, item]],
  ])('is warned of: %s', async (_form, routes) => {
    expect((await makeSite({}, { routes })).logs).toEqual([
      expect.stringMatching(/does not run before GET \/x\/:id.*group.*"middleware"/),
    ]);
  });

  test("is warned of above a brick's own URL", async () => {
    const files = brick('item', { router: { url: '/x/:id' } });
    const { logs } = await makeSite(files, { routes: [{ method: 'all', url: '/x/*rest', handler: guard }] });
    expect(logs).toEqual([expect.stringContaining('does not run before')]);
  });

  test.each([
    ['a last resort', [item, { method: 'all', url: '/x/*rest', handler: (_req, res) => res.sendStatus(404) }]],
    ['a wildcard that is declared last', [item, { url: '/x/*rest', handler: guard }]],
    ['one with nothing below it', [{ method: 'all', url: '/y/*rest', handler: guard }, item]],
  ])('is not suspected in %s', async (_what, routes) => {
    expect((await makeSite({}, { routes })).logs).toEqual([]);
  });
});

test("`dependencies` are passed to a router's class, and nothing is without them", async () => {
  class Notes {
    url = '/';
    constructor(...given) {
      this.get = () => given;
    }
  }
  const files = brick('notes', { router: { default: Notes } });
  expect((await (await serve(files, { dependencies: { db: 1 } })).request('/')).json).toEqual([{ db: 1 }]);
  expect((await (await serve(files)).request('/')).json).toEqual([]);
});
