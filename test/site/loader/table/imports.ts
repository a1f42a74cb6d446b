import { data, esmOnly, tsconfig } from './case.js';

const n = 'export const n: number = 7;';
const compiled = (main) => `Object.defineProperty(exports, '__esModule', { value: true }); exports.default = ${main};`;

/** What an import may name, and what it gets. */
export const IMPORTS = {
  'no extension, a folder, and .js for .ts': data(
    `import { n as a } from '../../a'; import { n as b } from '../../b'; import { n as c } from '../../c.js';
     import { n as d } from '../../d.mjs'; import { n as e } from '../../e.config'; export default () => a + b + c + d + e;`,
    35,
    { 'a.ts': n, 'b/index.ts': n, 'c.ts': n, 'd.mts': n, 'e.config.ts': n },
  ),
  'a folder with a space, an accent, # and % in its name': data(`export { default } from '~/a';`, 7, {
    'tsconfig.json': tsconfig({ paths: { '~/*': ['./é #1 100%/*'] } }),
    'é #1 100%/a.ts': `import { n } from './n'; export default () => n;`,
    'é #1 100%/n.ts': n,
  }),
  ...Object.fromEntries(
    ['ts', 'js', 'mjs', 'tsx'].map((extension) => [
      `a misspelt import in .${extension}`,
      data(
        `import '../../guard.${extension}';`,
        new RegExp(`guard\\.${extension}:2: '\\./staff' has no export called "requireStaf"`),
        {
          [`guard.${extension}`]: `\nimport { requireStaf } from './staff';\nexport const guard = requireStaf;`,
          'staff.ts': 'export const requireStaff = () => {};',
        },
      ),
    ]),
  ),
  'a misspelt import, where another folder has a file of that name with that export': data(
    `import '../../x/use'; import '../../y/use';`,
    /y.use\.ts:2: '\.\/db' has no export called "rows"/,
    {
      'x/db.ts': 'export const rows = 1;',
      'x/use.ts': `import { rows } from './db'; export default rows;`,
      'y/db.ts': 'export const row = 1;',
      'y/use.ts': `\nimport { rows } from './db'; export default rows;`,
    },
  ),
  'a misspelt import beside a top-level await': esmOnly(
    data(
      `import { n } from '../../slow';\nimport { m } from '../../n'; export default () => m + n;`,
      /data\.ts:2: '..\/..\/n' has no export called "m"/,
      { 'n.ts': n, 'slow.ts': 'export const n = await 1;' },
    ),
  ),
  'a package whose error has no line of the site in its stack': esmOnly(
    data(`import { open } from 'driver'; await open();`, /data\.ts: No host \(thrown at .*driver.index\.js:2\)/, {
      'bricks/node_modules/driver/index.js': `exports.open = () => new Promise((_, reject) =>\nsetTimeout(() => reject(Error('No host'))));`,
    }),
  ),
  'a default import of what has none': data(
    `import n from '../../n'; export default () => n;`,
    /data\.ts:1: .*"default"/,
    { 'n.ts': n },
  ),
  'a CommonJS package, whole and in part': data(
    `import _ from 'lodash'; import sum from 'lodash/sum'; import { Router } from 'express';
     export default async () => [_.clamp(9, 0, 7), sum([1, 2]), typeof Router, (await import('lodash')).default === _];`,
    [7, 3, 'function', true],
  ),
  'a name that a CommonJS package hides': esmOnly(
    data(
      `\nimport { clamp } from 'lodash'; export default () => clamp(9, 0, 7);`,
      /data\.ts:2: .*import all from 'lodash'.*all\.clamp/,
    ),
  ),
  'a CommonJS function that has the word "this"': data(
    `import all, { self } from '../../self.cjs'; export default () => [self === all.self, self.call('mine')];`,
    [true, 'mine'],
    { 'self.cjs': `'use strict'; exports.self = { self() { return this; } }.self;` },
  ),
  'TypeScript that is CommonJS': data(`import all from '../../common.cts'; export default () => all.n;`, 7, {
    'common.cts': `import sum = require('lodash/sum'); export = { n: sum([3, require('./four.js').n]) };`,
    'four.ts': 'export const n: number = 4;',
  }),
  'the default export of CommonJS that was compiled from ES syntax': esmOnly(
    data(`import installed from 'built'; export default () => installed.default();`, 8, {
      'node_modules/built/index.js': compiled('() => 8'),
    }),
  ),
  'JSON, with an attribute and without': data(
    `import plain from '../../n.json'; import typed from '../../n.json' with { type: 'json' };
     export default async () => [plain, typed === plain, (await import('../../n.json')).default === plain];`,
    [{ n: 7 }, true, true],
    { 'n.json': '{ "n": 7 }' },
  ),
  "a package's import condition, and its live bindings": esmOnly(
    data(`import { n, up } from '../../barrel'; export default () => [n, up(), n];`, [1, 2, 2], {
      'barrel.ts': `export { n, up } from 'dual';`,
      'node_modules/dual/package.json': '{ "exports": { "import": "./es.mjs", "require": "./common.cjs" } }',
      'node_modules/dual/es.mjs': 'export let n = 1; export const up = () => ++n;',
      'node_modules/dual/common.cjs': `throw new Error('the wrong build');`,
    }),
  ),
  'a package of TypeScript': data(`import { n } from 'typed'; export default () => n;`, 7, {
    'node_modules/typed/package.json': '{ "exports": "./index.ts" }',
    'node_modules/typed/index.ts': `export * from './n';`,
    'node_modules/typed/n.ts': n,
  }),
  "a package's JavaScript, which is left to Node": esmOnly(
    data(`import { seen } from 'plain'; export default () => seen;`, ['undefined', 'ERR_MODULE_NOT_FOUND'], {
      'tsconfig.json': tsconfig({ paths: { '@/*': ['./*'] } }),
      'n.ts': n,
      'node_modules/plain/package.json': '{ "type": "module", "exports": "./index.js" }',
      'node_modules/plain/index.js': `export const seen = [typeof __dirname, await import('@/n').catch((error) => error.code)];`,
    }),
  ),
  "package.json's imports": data(`import { n } from '#lib/n'; export default () => n;`, 7, {
    'package.json': '{ "imports": { "#lib/*": "./lib/*.js" } }',
    'lib/n.ts': n,
  }),
  'tsconfig paths, by import, import() and require, also from JavaScript': data(
    `import { n } from '@/n'; import { m } from '@/plain'; import common from '@/common';
     export default async () => [n, (await import('@/n')).n, m, common];`,
    [7, 7, 7, 7],
    {
      'tsconfig.json': '{ /* A comment. */ "extends": "./config/base.json", }',
      'config/base.json': tsconfig({ paths: { '@/*': ['../none/*', '../lib/*'] } }),
      'lib/n.ts': n,
      'lib/plain.js': `export { n as m } from '@/n.js';`,
      'lib/common.cjs': `module.exports = require('@/n').n;`,
    },
  ),
  'baseUrl, with a file that imports the package of its own name': data(
    `import { n } from 'lodash.ts'; export default () => n;`,
    7,
    {
      'tsconfig.json': tsconfig({ baseUrl: 'lib' }),
      'lib/lodash.ts': `import _ from 'lodash'; export const n = _.clamp(9, 0, 7);`,
    },
  ),
  'paths in a tsconfig that is referred to': data(`import { n } from '~/n'; export default () => n;`, 7, {
    'tsconfig.json': JSON.stringify({ files: [], references: [{ path: './tsconfig.server.json' }] }),
    'tsconfig.server.json': tsconfig({ paths: { '~/*': ['./lib/*'] } }, { include: ['bricks', 'lib'] }),
    'lib/n.ts': n,
  }),
  'a tsconfig that extends a package that is not installed': data(
    `import { n } from '~/n'; export default () => n;`,
    /data\.ts:1: Cannot find module '~\/n'.*what it "extends" is installed/,
    {
      'tsconfig.json': tsconfig({ paths: { '~/*': ['./lib/*'] } }, { extends: '@tsconfig/absent' }),
      'lib/n.ts': n,
    },
  ),
  'a file that is written after the start': data(
    `import { writeFileSync } from 'node:fs';
     export default async () => {
       writeFileSync(import.meta.dirname + '/late.ts', ${JSON.stringify(n)});
       return (await import('./late')).n;
     };`,
    7,
  ),
  'JSX, with the runtime that a comment names': data(
    `export { default } from '../../page';`,
    ['p', { children: 'hi' }],
    {
      'page.tsx': `/** @jsxImportSource tiny */\nconst word: string = 'hi'; export default () => <p>{word}</p>;`,
      'node_modules/tiny/jsx-runtime.js': 'exports.jsx = (tag, props) => [tag, props];',
    },
  ),

  ...Object.fromEntries(
    [
      [
        'ts',
        `enum E { A }\nimport { sep } from 'node:path';\n\ninterface I {}\nexport default () =>\n  [sep].map(() =>\n    new Error());`,
      ],
      ['js', `import {\n  sep\n} from 'node:path';\n\nexport default () =>\n  [sep].map(() =>\n    new Error());`],
      ['cts', `interface I {\n}\n\n\nmodule.exports = () =>\n  [1].map(() =>\n    new Error());`],
      [
        'mts',
        `const d = (value) => value;\n@d class A {\n  @d m() {}\n}\nexport default () =>\n  [A].map(() =>\n    new Error());`,
      ],
    ].map(([extension, source]) => [
      `a stack shows the line and column in .${extension}`,
      data(
        `import make from '../../make.${extension}'; export default () => /make\\.\\w+:\\d+:\\d+/.exec(make()[0].stack)[0];`,
        `make.${extension}:7:5`,
        { [`make.${extension}`]: source },
      ),
    ]),
  ),
};
