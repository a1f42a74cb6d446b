import { readdirSync, symlinkSync } from 'node:fs';
import { createRequire } from 'node:module';
import path from 'node:path';
import { createSite } from 'brickpipe';
import { describe, expect, test, vi } from 'vitest';
import { importModule } from '../../../dist/site/loader/index.js';
import { HOME, repository, run } from '../../support/cli.js';
import { makeFolder, makeSite, serve, writeFiles } from '../../support/site.js';

const dataOf = async (site) => (await site.lego().pipe('a').done()).a;

describe('a mistake is told with its file and line', () => {
  const viaLib = (source) => ({ 'bricks/a/data.ts': `import '../../lib.ts';`, 'lib.ts': source });

  test.each([
    ['bad syntax in an imported module', viaLib('\nconst a: = 1;'), /lib\.ts:2: Unexpected token/],
    ['bad syntax after accents', viaLib('// ééééééééééé\nconst a: = 1;\n\n\n\n\n\n\n\n'), /lib\.ts:2: /],
    ['bad JavaScript', { 'bricks/a/data.js': 'export default 1;\nlet 1;' }, /data\.js:2: /],
    ['bad CommonJS', { 'bricks/a/data.cjs': 'exports.a = 1;\nlet 1;' }, /data\.cjs:2: /],
    ['a name that is declared twice', viaLib('let a;\nlet a;'), /lib\.ts:2: .*already been declared/],
    [
      'a missing file',
      viaLib(`type A = 1;\n\nimport './gone';`),
      /lib\.ts:3: Cannot find module '\.\/gone'\. Check the path/,
    ],
    ['a missing package', viaLib(`\nimport 'gone';`), /lib\.ts:2: Cannot find module 'gone'\. Install it/],
    [
      'a missing require',
      { 'bricks/a/data.cts': `type A = 1;\n\nrequire('./gone');` },
      /data\.cts:3: Cannot find module/,
    ],
    ['an error after types and imports', viaLib(`import 'node:os';\ninterface A {\n}\nnull.a;`), /lib\.ts:4: /],
    ['an error after a top-level await', { 'bricks/a/data.ts': 'enum A {}\nawait 1;\nnull.a;' }, /data\.ts:3: /],
    ['an imported module in Latin-1', viaLib(Buffer.from(`'Café';`, 'latin1')), /lib\.ts:1: The file is not UTF-8/],
    [
      'a decorator that needs experimentalDecorators',
      viaLib('class A {\n  run(@inject a) {}\n}'),
      /lib\.ts:2: .*experimentalDecorators/,
    ],
    [
      'an alias from a tsconfig that is missing',
      { ...viaLib(`import '@/db';`), 'tsconfig.json': '{ "extends": "./gone.json" }' },
      /lib\.ts:1: Cannot find module '@\/db'\. .*what it "extends" is installed/,
    ],
  ])('%s', async (_name, files, message) => {
    await expect(makeSite(files)).rejects.toThrow(message);
  });

  test('to each site that loads the module', async () => {
    const root = path.join(makeFolder({ 'bricks/a/data.ts': `export {};\nthrow new Error('down');` }), 'bricks');
    for (const _site of [1, 2]) await expect(createSite({ root })).rejects.toThrow('data.ts:2: down');
  });

  test('and bad syntax is forgotten once it is mended', async () => {
    const folder = makeFolder({ 'bricks/a/data.ts': `export { default } from '../../lib.ts';`, 'lib.ts': 'export {' });
    await expect(createSite({ root: path.join(folder, 'bricks') })).rejects.toThrow('lib.ts:1');
    writeFiles(folder, { 'lib.ts': 'export default () => 7;' });
    expect(await dataOf(await createSite({ root: path.join(folder, 'bricks') }))).toBe(7);
  });
});

test("the log of a failed request has the user's own line", async () => {
  const { request, logs } = await serve({
    ...HOME,
    'bricks/home/data.ts': `interface A {\n}\n\nexport default () => {\n  throw new Error('down');\n};`,
  });
  expect((await request('/')).status).toBe(500);
  expect(logs.join()).toMatch(/home.data\.ts:5:9/);
});

test('a module that never finishes loading is named in a warning', async () => {
  const warn = vi.spyOn(process, 'emitWarning').mockImplementation(() => {});
  vi.useFakeTimers({ toFake: ['setTimeout'] });
  const folder = makeFolder({ 'stuck.mjs': 'await new Promise(() => {});' });
  void importModule(path.join(folder, 'stuck.mjs'));
  vi.advanceTimersByTime(10_000).useRealTimers();
  expect(warn).toHaveBeenCalledWith(expect.stringMatching(/stuck.mjs is still loading.*createSite/));
  warn.mockRestore();
});

describe('with `load`', () => {
  const load = (file) => import(file);
  const files = {
    'package.json': '{}',
    'db.ts': `export const find = () => 'real';`,
    'bricks/a/data.ts': `import { find } from '../../db.ts'; export default () => find();`,
  };

  test.each([
    ['a data module', 'bricks/a/data.ts', { default: () => 'mock' }],
    ['a module that it imports', 'db.ts', { find: () => 'mock' }],
  ])('a mock stands in for %s', async (_name, file, exports) => {
    const folder = makeFolder(files);
    vi.doMock(path.join(folder, file), () => exports);
    expect(await dataOf(await createSite({ root: path.join(folder, 'bricks'), load }))).toBe('mock');
  });

  test('a mock stands in for a router', async () => {
    const folder = makeFolder(HOME);
    vi.doMock(path.join(folder, 'bricks/home/router.ts'), () => ({ url: '/mock' }));
    const site = await createSite({ root: path.join(folder, 'bricks'), load });
    expect(site.routes.map(({ url }) => url)).toEqual(['/mock']);
  });

  test('the loader may be `require`', async () => {
    const { site } = await makeSite(
      { 'bricks/a/data.cjs': 'module.exports = () => 7;' },
      { load: createRequire(import.meta.url) },
    );
    expect(await dataOf(site)).toBe(7);
  });

  test('its failure names the file', async () => {
    const failing = () => Promise.reject('refused');
    await expect(makeSite(files, { load: failing })).rejects.toThrow('bricks/a/data.ts: refused');
  });
});

describe('a file has one instance', () => {
  const counter = {
    'count.ts': 'let n: number = await Promise.resolve(0); export const count = () => ++n;',
    'bricks/a/data.ts': `export { count as default } from '../../count.ts';`,
  };

  test('for sites that start at once, from two copies of brickpipe', async () => {
    const root = path.join(makeFolder(counter), 'bricks');
    const built = createRequire(import.meta.url)(path.join(repository, 'dist/index.cjs'));
    const sites = await Promise.all([createSite({ root }), built.createSite({ root }), createSite({ root })]);
    expect(await Promise.all(sites.map(dataOf))).toEqual([1, 2, 3]);
  });

  test('through a link', async () => {
    const folder = makeFolder(counter);
    symlinkSync(path.join(folder, 'bricks'), path.join(folder, 'linked'));
    const sites = [
      await createSite({ root: path.join(folder, 'bricks') }),
      await createSite({ root: path.join(folder, 'linked') }),
    ];
    expect(await Promise.all(sites.map(dataOf))).toEqual([1, 2]);
  });
});

test("the host's other code loads as it did", async () => {
  const folder = makeFolder({
    'tsconfig.json': '{ "compilerOptions": { "paths": { "@/*": ["./*"] } } }',
    'n.ts': 'export const n = 7;',
    'bricks/a/data.ts': `import { n } from '@/n'; await import('./later'); export default () => n;`,
    'bricks/a/later.ts': 'export {};',
    'other.mjs': 'export default typeof __dirname;',
    'enum.ts': 'export enum A { B }',
    'host.mjs': `import { createSite } from 'brickpipe';
      await createSite();
      const outcomes = ['./other.mjs', './other', '@/n', './enum.ts'].map((name) => import(name).then((all) => all.default, () => 'refused'));
      console.log(JSON.stringify(await Promise.all(outcomes)));`,
  });
  const { stdout } = await run(folder, [], { command: 'host.mjs' });
  expect(JSON.parse(stdout)).toEqual(['undefined', 'refused', 'refused', 'refused']);
});

test('a folder of bricks may lie inside node_modules', async () => {
  const inPackage = {
    'package.json': '{ "type": "module" }',
    'bricks/a/data.ts': `import { n } from '../../lib/n'; export default (): number => n;`,
    'lib/n.js': `export { n } from './value';`,
    'lib/value.ts': 'export const n: number = 7;',
  };
  const installed = path.join(makeFolder(), 'node_modules/@acme/bricks');
  writeFiles(installed, inPackage);
  expect(await dataOf(await createSite({ root: path.join(installed, 'bricks') }))).toBe(7);
});

test.each(['tsx', 'jsx'])("JSX in .%s is for brickpipe's runtime, whatever the browser's is", async (extension) => {
  const folder = makeFolder({
    'package.json': '{}',
    'tsconfig.json': '{ "compilerOptions": { "jsx": "react-jsx", "jsxImportSource": "preact" } }',
    'node_modules/brickpipe/jsx/jsx-runtime.js': 'exports.jsx = (tag, { children }) => `<${tag}>${children}</${tag}>`;',
    [`view.${extension}`]: 'export default ({ word }) => <p>{word}</p>;',
  });
  const { default: view } = await importModule(path.join(folder, `view.${extension}`));
  expect(view({ word: 'hi' })).toBe('<p>hi</p>');
});

test('nothing is written to the project, so it may be read-only', async () => {
  const folder = makeFolder({ ...HOME, 'node_modules/.keep': '', 'bricks/home/data.ts': 'export default () => ({});' });
  const before = readdirSync(folder, { recursive: true });
  await (await createSite({ root: path.join(folder, 'bricks') })).close();
  expect(readdirSync(folder, { recursive: true })).toEqual(before);
});

test('a project may lie in a folder whose name means something in a URL', async () => {
  const project = path.join(makeFolder(), 'C# 100%');
  writeFiles(project, {
    'bricks/a/data.ts': `import { n } from '../../n'; export default async () => n + (await import('../../m')).m;`,
    'n.ts': 'export const n: number = 3;',
    'm.ts': `import { n } from './n'; export const m = n + 1;`,
  });
  expect(await dataOf(await createSite({ root: path.join(project, 'bricks') }))).toBe(7);
});

test("a test under node:test shares a module with the bricks, and sees the user's line", async () => {
  const folder = makeFolder({
    'db.js': 'export const rows = [];',
    'bricks/a/data.ts': `import { rows } from '../../db.js';\ninterface A {\n}\nexport default () => [rows, new Error().stack];`,
    'site.test.js': `import assert from 'node:assert'; import { test } from 'node:test';
      import { createSite } from 'brickpipe'; import { rows } from './db.js';
      test('a', async () => {
        const { a } = await (await createSite()).lego().pipe('a').done();
        assert.equal(a[0], rows);
        assert.match(a[1], /data.ts:4:/);
      });`,
  });
  expect(await run(folder, ['site.test.js'], { command: '--test' })).toMatchObject({ code: 0 });
});
