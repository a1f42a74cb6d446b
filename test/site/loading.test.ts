import { readFileSync, symlinkSync } from 'node:fs';
import path from 'node:path';
import { createSite } from 'brickpipe';
import { describe, expect, test } from 'vitest';
import { clientOf, makeFolder, makeSite, serve, sleep, writeFiles } from '../support/site.js';

const refusal = (files, options) =>
  makeSite(files, options).then(
    () => expect.unreachable(),
    (error) => error,
  );

test('the storefront comes out byte for byte as Brick.JS renders it', async () => {
  const storefront = path.join(import.meta.dirname, '../../bench/storefront');
  const site = await createSite({ root: path.join(storefront, 'bricks'), rootClass: 'always' });
  const html = await clientOf(await site.listen({ port: 0, host: '127.0.0.1' })).text('/shop');
  await site.close();
  expect(html).toBe(readFileSync(path.join(storefront, 'expected.html'), 'utf8'));
});

describe('modules', () => {
  test.each([
    [
      'ts',
      'enum N { A = 7 }\nexport const timeout: number = 500;\nexport default async (): Promise<object> => ({ n: N.A });',
    ],
    ['mts', 'export default (): object => ({ n: 7 });'],
    ['mjs', 'const n = await Promise.resolve(7);\nexport default () => ({ n });'],
    ['js', 'export default () => ({ n: 7 });'],
    ['js', 'module.exports = () => ({ n: 7 });\nmodule.exports.timeout = 500;'],
    ['cjs', 'exports.default = () => ({ n: 7 });'],
    ['cts', 'const n: number = 7;\nmodule.exports = () => ({ n });'],
  ])('data.%s loads with no build step: %j', async (extension, source) => {
    const { site } = await makeSite({ [`bricks/a/data.${extension}`]: source, 'bricks/a/view.hbs': '{{n}}' });
    expect(await site.render('a')).toBe('7');
  });

  test.each([
    ['js', '{}'],
    ['js', '{ "type": "module" }'],
    ['mjs', '{}'],
    ['ts', '{}'],
  ])('an ES data.%s may have options and no handler, in the package %s', async (extension, manifest) => {
    const { site } = await makeSite({
      'package.json': manifest,
      [`bricks/a/data.${extension}`]: "export const needs = ['b'];",
      'bricks/a/view.hbs': '{{b}}',
      'bricks/b/data.mjs': 'export default () => 7;',
    });
    expect(await site.render('a')).toBe('7');
  });

  test.each(['latin1', 'utf16le'])('one saved as %s is refused', async (encoding) => {
    const { message } = await refusal({ 'bricks/a/data.js': Buffer.from("exports.default = () => 'Café';", encoding) });
    expect(message).toMatch(/data\.js(:1)?: The file is not UTF-8/);
  });

  test('a module that two bricks import is loaded once', async () => {
    const data = "import { count } from '../_lib/counter.js';\nexport default () => count();";
    const { site } = await makeSite({
      'bricks/_lib/counter.ts': 'let n: number = await Promise.resolve(0);\nexport const count = () => ++n;',
      'bricks/a/data.ts': data,
      'bricks/b/data.ts': data,
    });
    expect(await site.lego().pipe('a').pipe('b').done()).toEqual({ a: 1, b: 2 });
  });
});

test('a module that fails as it is imported is named once, not the bricks that import it', async () => {
  const data = "import '../_lib/db.js';";
  const { mistakes } = await refusal({
    'bricks/_lib/db.ts': "export {};\nthrow new Error('no database');",
    'bricks/a/data.ts': data,
    'bricks/b/data.ts': data,
  });
  expect(mistakes).toEqual([expect.objectContaining({ file: expect.stringMatching(/_lib.db\.ts$/), line: 2 })]);
});

test.each([
  ['router.js', { url: '/', default() {} }, "can't be a function"],
  ['router.ts', "import express from 'express';\nexport default express.Router();", "can't be an Express router"],
])('%s with %j stops the start', async (file, exports, message) => {
  expect((await refusal({ [`bricks/a/${file}`]: exports })).message).toContain(message);
});

test("a class that wants an argument is told of the site's `dependencies`", async () => {
  const files = { 'bricks/a/router.ts': 'export default class { constructor({ db }) {} }' };
  expect((await refusal(files)).message).toContain('set the site\'s "dependencies"');
});

test('a TypeScript module can default-import a CommonJS package', async () => {
  const { site } = await makeSite({
    'bricks/a/data.ts': "import bytes from 'bytes';\nexport default () => bytes('1kb');",
  });
  expect(await site.lego().pipe('a').done()).toEqual({ a: 1024 });
});

describe('folders', () => {
  test('group bricks, and those that start with _ or . are none', async () => {
    const { site } = await makeSite({
      'bricks/account/orders/view.hbs': 'orders',
      'bricks/_drafts/view.hbs': '{{#broken',
      'bricks/.old/view.hbs': '{{#broken',
    });
    expect(await site.render('account/orders')).toBe('orders');
    await expect(site.render('account')).rejects.toMatchObject({ code: 'UNKNOWN_BRICK' });
  });

  test('`view` and `router` name the files', async () => {
    const { text } = await serve(
      { 'bricks/a/server.js': { url: '/' }, 'bricks/a/index.hbs': 'first', 'bricks/a/view.html': 'second' },
      { view: ['index.hbs', 'view.html'], router: 'server.js' },
    );
    expect(await text('/')).toBe('first');
  });

  test('two sites share nothing', async () => {
    const files = (name) => ({ 'bricks/a/view.hbs': `${name} {{shout who}}` });
    const one = await makeSite(files('one'), { locals: { who: 'a' }, helpers: { shout: (text) => `${text}!` } });
    const two = await makeSite(files('two'), { locals: { who: 'b' }, helpers: { shout: (text) => `${text}?` } });
    expect([await one.site.render('a'), await two.site.render('a')]).toEqual(['one a!', 'two b?']);
  });
});

describe('files as people save them', () => {
  const encodings = {
    'a byte-order mark': (text) => `\uFEFF${text}`,
    CRLF: (text) => text.replaceAll('\n', '\r\n'),
  };

  test.each(Object.keys(encodings))('templates with %s give the same page', async (name) => {
    const save = encodings[name];
    const { site } = await makeSite({
      'views/shell.pug': save('doctype html\ninclude head\n!= block\n'),
      'views/head.pug': save('title é\n'),
      'bricks/page/view.hbs': save("{{extend 'shell'}}a\n{{include 'part'}}"),
      'bricks/part/view.liquid': save('ü\n'),
    });
    expect(await site.render('page')).toBe('<!DOCTYPE html><title>é</title>a\nü\n');
  });

  test.each([
    ['view.hbs', Buffer.from('ok\ncafé', 'latin1'), /view\.hbs:2: .*Windows-1252.*Save it as UTF-8/],
    ['view.pug', Buffer.from('\uFEFFp ok', 'utf16le'), /view\.pug: .*UTF-16.*Save it as UTF-8/],
    ['view.liquid', Buffer.from('ok', 'utf16le').swap16(), /view\.liquid: .*UTF-16.*Save it as UTF-8/],
    // PowerShell's `>>` appends UTF-16.
    ['view.hbs', Buffer.concat([Buffer.alloc(200, 'a'), Buffer.from('ok', 'utf16le')]), /view\.hbs: .*UTF-16/],
    ['style.css', Buffer.from('\n\n/* é */', 'latin1'), /style\.css:3: .*Save it as UTF-8/],
  ])('a %s in another encoding is refused, with the cause', async (name, bytes, message) => {
    expect((await refusal({ [`bricks/a/${name}`]: bytes })).message).toMatch(message);
  });

  test('capitals, litter, links, spaces and accents make no difference', async () => {
    const folder = makeFolder({
      'my síte/bricks/page/View.HBS': "{{include 'café menu'}} {{include 'linked'}}",
      'my síte/bricks/page/View.HBS~': '{{#broken',
      'my síte/bricks/page/view.hbs.bak': '{{#broken',
      'my síte/bricks/page/.view.hbs.swp': '\0',
      'my síte/bricks/.DS_Store': '\0',
      'my síte/bricks/cafe\u0301 menu/view.hbs': '{{dish}}',
      'my síte/bricks/cafe\u0301 menu/data.ts': "export default () => ({ dish: 'soup' as string });",
      'elsewhere/view.hbs': 'linked',
    });
    const root = path.join(folder, 'my síte/bricks');
    symlinkSync(path.join(folder, 'elsewhere'), path.join(root, 'linked'));
    symlinkSync(root, path.join(root, 'loop'));
    symlinkSync(path.join(folder, 'gone'), path.join(root, 'dangling'));
    expect(await (await createSite({ root })).render('page')).toBe('soup linked');
  });
});

describe('mistakes', () => {
  test('are all listed at once, each with its file and line', async () => {
    const error = await refusal({
      'bricks/syntax/view.hbs': 'one\n{{#if x}}two{{/each}}',
      'bricks/pug/view.pug': 'p\np(a=',
      'bricks/liquid/view.liquid': '\n\n{% if %}',
      'bricks/unknown/view.hbs': "\n\n\n{{include 'sintax'}}",
      'bricks/unknown-pug/view.pug': "p\n  != brick('nowhere')",
      'bricks/unknown-liquid/view.liquid': "\n{% layout 'nowhere' %}",
      'bricks/module/router.ts': '\nexport const url = ;',
      'bricks/throws/data.ts': "\n\nthrow new Error('no database');",
      'bricks/one/router.js': { url: '/same/:a' },
      'bricks/two/router.js': { url: '/same/:b' },
      'bricks/egg/data.js': { needs: ['hen'] },
      'bricks/hen/data.js': { needs: ['egg'] },
      'bricks/slow/data.js': { timeout: '5s', cache: { ttl: 1, tag: ['x'] } },
      'bricks/twins/view.hbs': '',
      'bricks/twins/view.pug': '',
      'bricks/unmapped/view.ejs': '',
    });
    expect(error.code).toBe('LOAD_FAILED');
    for (const expected of [
      /syntax\/view\.hbs:2: /,
      /pug\/view\.pug:2: /,
      /liquid\/view\.liquid:3: /,
      /unknown\/view\.hbs:4: .*"sintax".*Did you mean "syntax"/,
      /unknown-pug\/view\.pug:2: .*"nowhere"/,
      /unknown-liquid\/view\.liquid:2: .*"nowhere"/,
      /module\/router\.ts:2: Unexpected token/,
      /throws\/data\.ts:3: no database/,
      /two\/router\.js: GET \/same\/:b is also declared in .*one\/router\.js/,
      /egg\/data\.js: .*cycle: egg > hen > egg/,
      /slow\/data\.js: "timeout" must be a number of milliseconds, not '5s'.*Did you mean "tags"/,
      /twins: The brick has both view\.hbs and view\.pug/,
      /unmapped\/view\.ejs: .*engines: \{ '\.ejs': 'ejs' \}/,
    ]) {
      expect(error.message).toMatch(expected);
    }
    expect(error.mistakes).toContainEqual(expect.objectContaining({ code: 'UNKNOWN_BRICK', line: 4 }));
  });

  test.each([
    [{ timout: 5 }, /"timout" is not an option\. Did you mean "timeout"\?/],
    [{ limits: { dept: 5 } }, /"limits\.dept".*"depth"/],
    [{ bodyLimit: 'big' }, /"bodyLimit" must be a number of bytes/],
    [{ engines: { '.x': 'liqid' } }, /Did you mean "liquid"/],
    [{ root: 'no-such-folder' }, /no folder of bricks at no-such-folder/],
  ])('the options %j are refused', async (options, message) => {
    expect((await refusal({}, options)).message).toMatch(message);
  });
});

test.each([
  [false, 'old old'],
  [true, 'new new'],
])('with debug %s, edited templates show as "%s"', async (debug, expected) => {
  const files = (word) => ({ 'bricks/a/view.hbs': `${word} {{include 'b'}}`, 'bricks/b/part.pug': `| ${word}` });
  const { site, folder } = await makeSite({ ...files('old'), 'bricks/b/view.pug': 'include part' }, { debug });
  expect(await site.render('a')).toBe('old old');
  await sleep(20);
  writeFiles(folder, files('new'));
  expect(await site.render('a')).toBe(expected);
});
