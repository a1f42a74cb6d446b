import { data, tsconfig } from './case.js';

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
  'a folder with a space, an accent, # and % in its name': data(`export { default } from '../../é #1 100%/a';`, 7, {
    'é #1 100%/a.ts': `import { n } from './n'; export default () => n;`,
    'é #1 100%/n.ts': n,
  }),
  'named imports from lodash': data(
    `import _, { clamp } from 'lodash'; import * as all from 'lodash'; import sum from 'lodash/sum';
     export default async () => [clamp(9, 0, 7), _.clamp === clamp, all.clamp === clamp, sum([1, 2]),
       (await import('lodash')).clamp === clamp];`,
    [7, true, true, 3, true],
  ),
  'export * from lodash': data(`import { clamp } from '../../all'; export default () => clamp(9, 0, 7);`, 7, {
    'all.ts': `export * from 'lodash';`,
  }),
  "a CommonJS object's methods": data(`import { up } from '../../counter.cjs'; export default () => up();`, 1, {
    'counter.cjs': 'module.exports = new (class { #n = 0; up() { return ++this.#n; } })();',
  }),
  'the default export of CommonJS that was compiled from ES syntax': data(
    `import local from '../../built.cjs'; import installed from 'built'; export default () => [local.n, installed()];`,
    [7, 8],
    { 'built.cjs': compiled('{ n: 7 }'), 'node_modules/built/index.js': compiled('() => 8') },
  ),
  "the same in .mjs, where Node's meaning holds": {
    files: {
      'bricks/a/data.mjs': `import installed from 'built'; export default () => installed.default();`,
      'node_modules/built/index.js': compiled('() => 8'),
    },
    gives: 8,
  },
  'JSON, with an attribute and without': data(
    `import plain, { n } from '../../n.json'; import typed from '../../n.json' with { type: 'json' };
     export default async () => [plain, n, typed === plain, (await import('../../n.json')).default === plain];`,
    [{ n: 7 }, 7, true, true],
    { 'n.json': '{ "n": 7 }' },
  ),
  "a package's import condition, and its live bindings": data(
    `import { n, up } from '../../barrel'; export default () => [n, up(), n];`,
    [1, 2, 2],
    {
      'barrel.ts': `export { n, up } from 'dual';`,
      'node_modules/dual/package.json': '{ "exports": { "import": "./es.mjs", "require": "./common.cjs" } }',
      'node_modules/dual/es.mjs': 'export let n = 1; export const up = () => ++n;',
      'node_modules/dual/common.cjs': `throw new Error('the wrong build');`,
    },
  ),
  'a package of TypeScript': data(`import { n } from 'typed'; export default () => n;`, 7, {
    'node_modules/typed/package.json': '{ "exports": "./index.ts" }',
    'node_modules/typed/index.ts': `export * from './n';`,
    'node_modules/typed/n.ts': n,
  }),
  "a package's JavaScript, which is left to Node": data(
    `import { seen } from 'plain'; export default () => seen;`,
    ['undefined', 'ERR_MODULE_NOT_FOUND'],
    {
      'tsconfig.json': tsconfig({ paths: { '@/*': ['./*'] } }),
      'n.ts': n,
      'node_modules/plain/package.json': '{ "type": "module", "exports": "./index.js" }',
      'node_modules/plain/index.js': `export const seen = [typeof __dirname, await import('@/n').catch((error) => error.code)];`,
    },
  ),
  "package.json's imports": data(`import { n } from '#lib/n'; export default () => n;`, 7, {
    'package.json': '{ "imports": { "#lib/*": "./lib/*.js" } }',
    'lib/n.ts': n,
  }),
  'tsconfig paths, by import, import() and require, also from JavaScript': data(
    `import { n } from '@/n'; import { m } from '@/plain'; import common from '@/common';
     export default async () => [n, (await import('@/n')).n, require('@/n').n, m, common];`,
    [7, 7, 7, 7, 7],
    {
      'tsconfig.json': '{ /* A comment. */ "extends": "./config/base.json", }',
      'config/base.json': tsconfig({ paths: { '@/*': ['../none/*', '../lib/*'] } }),
      'lib/n.ts': n,
      'lib/plain.js': `export { n as m } from '@/n.js';`,
      'lib/common.cjs': `module.exports = require('@/n').n;`,
    },
  ),
  'baseUrl, which hides no package': data(`import { n } from 'lodash.ts'; export default () => n;`, 7, {
    'tsconfig.json': tsconfig({ baseUrl: 'lib' }),
    'lib/lodash.ts': `import { clamp } from 'lodash'; export const n = clamp(9, 0, 7);`,
  }),
  'paths in a tsconfig that is referred to': data(`import { n } from '~/n'; export default () => n;`, 7, {
    'tsconfig.json': JSON.stringify({ files: [], references: [{ path: './tsconfig.server.json' }] }),
    'tsconfig.server.json': tsconfig({ paths: { '~/*': ['./lib/*'] } }, { include: ['bricks', 'lib'] }),
    'lib/n.ts': n,
  }),
  'a tsconfig that extends a package that is not installed': data(
    `import { n } from '~/n'; export default () => n;`,
    7,
    {
      'tsconfig.json': tsconfig({ paths: { '~/*': ['./lib/*'] } }, { extends: '@tsconfig/absent' }),
      'lib/n.ts': n,
    },
  ),
  'a file that is written after the start': data(
    `import { writeFileSync } from 'node:fs';
     export default async () => {
       const missing = await import('./late').catch(() => 'missing');
       writeFileSync(__dirname + '/late.ts', ${JSON.stringify(n)});
       return [missing, (await import('./late')).n];
     };`,
    ['missing', 7],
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
