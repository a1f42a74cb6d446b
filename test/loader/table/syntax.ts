import { data } from './case.js';

const lazyDb = `export let db; export async function connect() { db = 'open'; }`;
const usesDb = (from) => `import { db, connect } from '${from}';
  export default async () => { const before = db ?? 'shut'; await connect(); return [before, db]; };`;

/** What a module may be written like. */
export const SYNTAX = {
  ...Object.fromEntries(
    ['js', 'ts', 'mjs', 'mts', 'cjs', 'cts', 'TS', 'Js'].flatMap((extension) => [
      [
        `ES syntax in .${extension}`,
        { files: { [`bricks/a/data.${extension}`]: 'export default () => 7;' }, gives: 7 },
      ],
      [
        `CommonJS syntax in .${extension}`,
        { files: { [`bricks/a/data.${extension}`]: `module.exports = () => require('node:path').sep;` }, gives: '/' },
      ],
    ]),
  ),
  'top-level await': data(`const n: number = await Promise.resolve(7); export default () => n;`, 7),
  'top-level await in CommonJS': data(`const n = await (Promise.resolve(7)); module.exports = () => n;`, 7),
  'an import beside module.exports': data(`import { sep } from 'node:path'; module.exports = () => sep;`, '/'),
  'import = and export =': data(`import n = require('../../n'); export = () => n;`, 7, { 'n.ts': 'export = 7;' }),
  'sloppy mode, with a top-level return': {
    files: { 'bricks/a/data.js': `with (Math) module.exports = () => floor(7.5); // no import\nreturn;` },
    gives: 7,
  },
  '__dirname and require beside import.meta': data(
    `export default () => [__dirname === import.meta.dirname, __filename.endsWith('data.ts'),
       import.meta.url.endsWith('/a/data.ts'), require('../../n.ts').n, require.resolve('../../n').endsWith('n.ts')];`,
    [true, true, true, 7, true],
    { 'n.ts': 'export const n: number = 7;' },
  ),
  "a require and a __dirname of the module's own": data(
    `import { createRequire } from 'node:module';
     const require = createRequire(import.meta.url), __dirname = 'mine';
     export default () => [require('node:path').sep, __dirname];`,
    ['/', 'mine'],
  ),
  'require.resolve in CommonJS': data(`module.exports = () => require.resolve('../../n').slice(-5);`, '/n.ts', {
    'n.ts': '',
  }),
  'import.meta.env': data(`process.env.WORD = 'set'; export default () => import.meta.env.WORD;`, 'set'),
  'enums, namespaces and parameter properties': data(
    `import { Size } from '../../size';
     namespace N { export const a = 1; }
     class P { constructor(readonly b: number) {} }
     export default () => [Size.L, N.a, new P(2).b];`,
    ['large', 1, 2],
    { 'size.ts': `export const enum Size { L = 'large' }` },
  ),
  "a namespace's export let": data(
    `namespace N { export let n = 1; export const up = () => ++n; } export default () => [N.up(), N.n];`,
    [2, 2],
  ),
  using: data(
    `export default () => { const log = []; { using _ = { [Symbol.dispose]: () => log.push('closed') }; } return log; };`,
    ['closed'],
  ),
  'a hashbang, a byte-order mark, CRLF and no semicolons': {
    files: {
      'bricks/a/data.js': `\uFEFF#!/usr/bin/env node\r\nconst é = []\r\nimport { up } from '../../up.js'\r\n[1].map(n => é.push(n))\r\nup(é)\r\nexport default () => é`,
      'up.js': 'export const up = (list) => list.push(2);',
    },
    gives: [1, 2],
  },
  'an imported name, wherever a name can stand': data(
    `import process from 'node:process';
     import * as all from '../../things';
     import { Box, n, tag, self } from '../../things';
     class Crate extends Box {}
     const shadowed = (n: number) => n;
     export default () => [{ n }, new Box(n).n, new all.Box(2).n, new Crate(3) instanceof Box, tag\`t\`, shadowed(4),
       typeof n, self() === undefined, (({ k = n }) => k)({}), typeof process.pid, Object.keys(all)];`,
    [{ n: 1 }, 1, 2, true, 't', 4, 'number', true, 1, 'number', ['Box', 'n', 'self', 'tag']],
    {
      'things.ts': `export class Box { constructor(public n: number) {} }
        export const n = 1; export function self() { return this; } export const tag = ([text]) => text;`,
    },
  ),
  'types that are imported and re-exported without `type`': data(
    `import { Shape } from '../../shapes';
     import { Ambient } from '../../ambient';
     import { Gone } from 'a-package-of-types';
     import { Row, Cell, Request, n } from '../../barrel';
     export default (): Shape | Ambient | Gone | Row | Cell | Request => n;`,
    7,
    {
      'shapes.ts': 'export interface Shape {}',
      'ambient.d.ts': 'export interface Ambient {}',
      'rows.ts': 'export interface Row {} export type Cell = string; export const n = 7;',
      'barrel.ts': `export { Row, n } from './rows'; export { Request } from 'express';
        import { Cell } from './rows'; export { Cell };`,
    },
  ),
  'verbatimModuleSyntax, which keeps an unused import': data(
    `import { unused } from '../../effect'; import { Ambient } from '../../ambient';
     export default (): Ambient => globalThis.verbatim;`,
    'ran',
    {
      'tsconfig.json': '{ "compilerOptions": { "verbatimModuleSyntax": true } }',
      'effect.ts': `export const unused = (globalThis.verbatim = 'ran');`,
      'ambient.d.ts': 'export interface Ambient {}',
    },
  ),

  'export let': data(usesDb('../../db.ts'), ['shut', 'open'], { 'db.ts': lazyDb }),
  'export let in JavaScript': data(usesDb('../../db.js'), ['shut', 'open'], { 'db.js': lazyDb }),
  'export let, through barrels': data(usesDb('../../outer'), ['shut', 'open'], {
    'db.ts': lazyDb,
    'inner.ts': `export * from './db';`,
    'outer.ts': `import { db } from './inner'; export { db }; export { connect } from './inner';`,
  }),
  'an export that CommonJS assigns later, through barrels': data(usesDb('../../outer'), ['shut', 'open'], {
    'db.cjs': `exports.db = undefined; exports.connect = async () => { exports.db = 'open'; };`,
    'inner.ts': `export * from './db.cjs';`,
    'middle.ts': `export * from './inner';`,
    'outer.ts': `export { db, connect } from './middle';`,
  }),
  'export let, by require and by import()': {
    files: {
      'db.ts': lazyDb,
      'bricks/a/data.cjs': `const required = require('../../db');
        module.exports = async () => {
          const imported = await import('../../db');
          const before = [required.db, imported.db].join();
          await imported.connect();
          return [before, required.db, imported.db];
        };`,
    },
    gives: [',', 'open', 'open'],
  },
  'three import() at once of a module with top-level await': data(
    `const read = async () => (await import('../../slow.ts')).n; export default () => Promise.all([read(), read(), read()]);`,
    [7, 7, 7],
    { 'slow.ts': 'await new Promise((done) => setTimeout(done, 20)); export const n: number = 7;' },
  ),

  'a brick that throws as it loads stops its own site, and nothing else': data(
    `import { createSite } from 'brickpipe';
     const refusal = await createSite({ root: __dirname + '/../../broken' }).catch((error) => error);
     await new Promise((done) => setTimeout(done, 20));
     export default () => refusal.mistakes.map(({ message, line }) => [message, line]);`,
    [
      ['now', 2],
      ['later', 3],
    ],
    {
      'broken/a/data.ts': `export interface A {}\nthrow new Error('now'); export default 1;`,
      'broken/b/data.ts': `export interface A {}\nawait 1;\nthrow new Error('later');`,
    },
  ),
  'imports run in their order': data(
    `import '../../one.cjs'; import '../../two.ts'; import '../../three.cts'; export default () => globalThis.order;`,
    [1, 2, 3],
    {
      'one.cjs': 'globalThis.order = [1];',
      'two.ts': 'globalThis.order.push(2); export {};',
      'three.cts': 'globalThis.order.push(3);',
    },
  ),
  'a cycle through a barrel': data(
    `import { Dog } from '../../index'; export default () => new Dog().says;`,
    [3, 'woof'],
    {
      'index.ts': `export { clamp } from 'lodash'; export * from './animal'; export * from './dog';`,
      'animal.ts': `export class Animal { sound = 'woof'; }`,
      'dog.ts': `import { Animal, clamp } from './index';
      const legs = clamp(4, 0, 3); export class Dog extends Animal { says = [legs, this.sound]; }`,
    },
  ),
  'a cycle that calls a hoisted function': data(`export { default } from '../../a';`, '/', {
    'a.ts': `import { sep } from 'node:path'; import { early } from './b';
      export function slash() { return sep; } export default () => early;`,
    'b.ts': `import { slash } from './a'; export const early = slash();`,
  }),
  'a cycle of ES modules that CommonJS requires': {
    files: {
      'bricks/a/data.cjs': `const { ping } = require('../../ping'); module.exports = () => ping(3);`,
      'ping.ts': `import { pong } from './pong'; export const ping = (n: number) => (n ? 'i' + pong(n - 1) : '');`,
      'pong.ts': `import { ping } from './ping'; import { toLower } from 'lodash';
        export const pong = (n: number) => toLower('O') + ping(n);`,
    },
    gives: 'ioioio',
  },
  'a cycle with a top-level await, entered from both ends': data(
    `import { a } from '../../a'; import { b } from '../../b';
     export default async () => [a(), b(), (await import('../../b')).b === b];`,
    [2, 1, true],
    {
      'a.ts': `import { two } from './b'; export const one = await 1, a = () => two;`,
      'b.ts': `import { one } from './a'; export const two = 2, b = () => one;`,
    },
  ),
  'a cycle between an ES module and CommonJS': data(`export { default } from '../../es';`, 'es', {
    'es.ts': `import { ask } from './common.cjs'; const kept = ask; export const name = 'es'; export default () => kept();`,
    'common.cjs': `const es = require('./es'); exports.ask = () => es.name;`,
  }),
};
