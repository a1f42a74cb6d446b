import { once } from 'node:events';
import { readFileSync, renameSync, rmSync } from 'node:fs';
import path from 'node:path';
import { describe, expect, test } from 'vitest';
import { eventually, HOME, PATIENTLY, serveWith } from '../../support/cli.js';
import { makeFolder, writeFiles } from '../../support/site.js';

const dev = async (files, ...args) => {
  const site = await serveWith(['dev', ...args], files);
  return {
    ...site,
    write: (changed) => writeFiles(site.folder, changed),
    remove: (name) => rmSync(path.join(site.folder, name), { recursive: true }),
  };
};
const markedLine = (html) => /<mark data-line="(\d+)">(.*?)<\/mark>/.exec(html)?.slice(1);

describe('picks up', () => {
  test('an edited template, handler, config and style', async () => {
    const { write, text } = await dev({ ...HOME, 'bricks/home/style.css': 'p { top: 1px }' });
    write({ 'bricks/home/view.hbs': '{{assets}}<p>view {{a}} {{b}}</p>' });
    await expect.poll(() => text('/'), PATIENTLY).toContain('view');
    write({ 'bricks/home/data.ts': `export default () => ({ a: 'data' });` });
    await expect.poll(() => text('/'), PATIENTLY).toContain('view data');
    write({ 'brickpipe.config.ts': `export default { locals: { b: 'config' } };` });
    await expect.poll(() => text('/'), PATIENTLY).toContain('view data config');
    write({ 'bricks/home/style.css': 'p { top: 2px }' });
    await eventually(async () => expect(await text(/href="(.+?)"/.exec(await text('/'))[1])).toContain('2px'));
  });

  test('an edited tsconfig.json', async () => {
    const paths = (folder) => JSON.stringify({ compilerOptions: { paths: { '@/*': [`./${folder}/*`] } } });
    const { write, text } = await dev({
      ...HOME,
      'tsconfig.json': paths('one'),
      'one/word.ts': `export const word = 'first';`,
      'two/word.ts': `export const word = 'second';`,
      'bricks/home/data.ts': `export default async () => ({ ...(await import('@/word')) });`,
      'bricks/home/view.hbs': '{{word}}',
    });
    expect(await text('/')).toContain('first');
    write({ 'tsconfig.json': paths('two') });
    await expect.poll(() => text('/'), PATIENTLY).toContain('second');
  });

  test('a template, cached or not, and keeps what the modules hold in memory, also over a mistake', async () => {
    const { write, text } = await dev({
      ...HOME,
      'bricks/home/data.ts':
        'const id = Math.random(); export const cache = { ttl: 60_000 }; export default () => ({ id });',
      'bricks/home/view.hbs': 'before {{id}}',
    });
    const [id] = /0\.\d+/.exec(await text('/'));
    write({ 'bricks/home/view.hbs': 'after {{id}}' });
    await expect.poll(() => text('/'), PATIENTLY).toContain(`after ${id}`);
    write({ 'bricks/home/view.hbs': '{{#if}' });
    await expect.poll(() => text('/'), PATIENTLY).toContain('The site has a mistake');
    write({ 'bricks/home/view.hbs': 'mended {{id}}' });
    await expect.poll(() => text('/'), PATIENTLY).toContain(`mended ${id}`);
  });

  test('a template that is saved while another is being picked up, and still keeps that', async () => {
    const { write, text, child, output } = await dev({
      ...HOME,
      'bricks/home/data.ts': 'const id = Math.random(); export default () => ({ id });',
      'bricks/home/view.hbs': "{{id}} {{include 'part'}}",
      'bricks/part/view.hbs': 'old',
      'bricks/held/router.ts': `export const url = '/held';
        export const get = () => new Promise(() => console.log('holding'));`,
    });
    const [id] = /0\.\d+/.exec(await text('/'));
    // A request in flight holds up the first build.
    text('/held').catch(() => {});
    await eventually(() => expect(output.stdout).toContain('holding'));
    write({ 'bricks/home/view.hbs': "{{id}} and {{include 'part'}}" });
    await once(child.stdout, 'data');
    write({ 'bricks/part/view.hbs': 'new' });
    await expect.poll(() => text('/'), PATIENTLY).toContain(`${id} and new`);
  });

  test('an imported module of any kind, also outside the project', async () => {
    const folder = makeFolder({
      'site/bricks/home/router.ts': `export const url = '/';`,
      'site/bricks/home/view.hbs': '{{words}}',
      'site/bricks/home/data.ts': `
        import { a } from '../../../ts/a.js';
        import { b } from '../../../esm/b.mjs';
        export default () => ({ words: [a, b, require('../../c.json').c].join(' ') });`,
      'ts/a.ts': `export const a = 'a1';`,
      'esm/b.mjs': `export { b } from '../deeper/b.mjs';`,
      'deeper/b.mjs': `export const b = 'b1';`,
      'site/c.json': '{ "c": "c1" }',
    });
    const { write, text } = await dev(path.join(folder, 'site'));
    await expect.poll(() => text('/'), PATIENTLY).toContain('a1 b1 c1');
    write({ '../ts/a.ts': `export const a = 'a2';` });
    await expect.poll(() => text('/'), PATIENTLY).toContain('a2 b1 c1');
    // An ES module outside the project is found a moment after the start.
    await eventually(async () => {
      write({ '../deeper/b.mjs': `export const b = 'b2';` });
      expect(await text('/')).toContain('a2 b2 c1');
    });
    write({ 'c.json': '{ "c": "c2" }' });
    await expect.poll(() => text('/'), PATIENTLY).toContain('a2 b2 c2');
  });

  test('a brick that is added, moved away, deleted and made again', async () => {
    const { folder, write, remove, text } = await dev(HOME);
    const news = (text) => ({
      'bricks/a/news/router.ts': `export const url = '/news';`,
      'bricks/a/news/view.hbs': text,
    });
    write(news('first'));
    await expect.poll(() => text('/news'), PATIENTLY).toContain('first');
    renameSync(path.join(folder, 'bricks/a'), path.join(folder, 'away'));
    await expect.poll(() => text('/news'), PATIENTLY).toContain('404');
    write(news('second'));
    await expect.poll(() => text('/news'), PATIENTLY).toContain('second');
    remove('bricks/a');
    write(news('third'));
    await expect.poll(() => text('/news'), PATIENTLY).toContain('third');
    write({ 'bricks/a/news/router.ts': `export const url = '/moved';` });
    await expect.poll(() => text('/moved'), PATIENTLY).toContain('third');
    remove('bricks/a/news/router.ts');
    await expect.poll(() => text('/moved'), PATIENTLY).toContain('404');
  });

  test('a file that an editor replaces, each time', async () => {
    const { folder, write, text } = await dev({ ...HOME, 'bricks/home/view.hbs': '{{n}}' });
    for (const n of ['one', 'two']) {
      write({ 'bricks/home/.data.tmp': `export default () => ({ n: '${n}' });` });
      renameSync(path.join(folder, 'bricks/home/.data.tmp'), path.join(folder, 'bricks/home/data.ts'));
      await expect.poll(() => text('/'), PATIENTLY).toContain(n);
    }
  });

  test('nothing that the running site writes', async () => {
    const { write, text, output } = await dev({
      ...HOME,
      'bricks/save/router.ts': `
        import { writeFileSync } from 'node:fs';
        export const url = '/save';
        export function get(req, res) {
          for (const file of ['orders.json', 'bricks/save/shop.db', 'site.log', 'public/up.txt']) writeFileSync(file, '1');
          res.send('saved');
        }`,
      'public/old.txt': '',
    });
    expect(await text('/save')).toContain('saved');
    expect(await text('/up.txt')).toBe('1');
    write({ 'bricks/home/view.hbs': 'edited' });
    await expect.poll(() => text('/'), PATIENTLY).toContain('edited');
    await eventually(() => expect(output.stdout.match(/\S+(?= changed)/g)).toEqual(['bricks/home/view.hbs']));
  });

  test('a new brick, in bricks.d.ts', async () => {
    const { folder, write } = await dev(HOME);
    write({ 'bricks/order-list/data.ts': 'export default () => [];' });
    await eventually(() => expect(readFileSync(path.join(folder, 'bricks.d.ts'), 'utf8')).toContain('"order-list"'));
  });
});

describe('shows a mistake, and recovers once it is mended', () => {
  test('one that is there from the start', async () => {
    const { request, write, text, output } = await dev({ ...HOME, 'bricks/home/view.hbs': "<b>\n{{include 'crad'}}" });
    const { status, text: html } = await request('/');
    expect([status, markedLine(html)]).toEqual([500, ['2', '{{include &#39;crad&#39;}}']]);
    expect(html).toContain('<b>home</b>');
    expect(html).toContain('bricks/home/view.hbs:2');
    expect(output.stderr).toContain('bricks/home/view.hbs:2: There is no brick');
    write({ 'bricks/crad/view.hbs': 'mended' });
    await expect.poll(() => text('/'), PATIENTLY).toContain('mended');
  });

  test('a handler that throws, with its path of includes', async () => {
    const { request, write, text } = await dev({
      ...HOME,
      'bricks/home/view.hbs': "{{include 'list'}}",
      'bricks/list/view.hbs': "{{include 'card'}}",
      'bricks/card/view.hbs': 'mended',
      'bricks/card/data.ts': `interface A {\n  a: 1;\n}\nexport default () => {\n  throw new Error('<no card>');\n};`,
    });
    const { status, text: html } = await request('/');
    expect(html).toContain('home › list › <b>card</b>');
    expect(html).toContain('<h2>&lt;no card&gt;</h2>');
    expect(html).toContain('bricks/card/data.ts:5');
    expect([status, markedLine(html)[0]]).toEqual([500, '5']);

    const asJson = await request('/', { headers: { accept: 'application/json' } });
    expect(JSON.parse(asJson.text)).toMatchObject({ status: 500, detail: '<no card>' });
    expect((await request('/', { headers: { 'x-forwarded-for': '127.0.0.2' } })).text).not.toContain('<mark');
    write({ 'bricks/card/data.ts': 'export default () => {};' });
    await expect.poll(() => text('/'), PATIENTLY).toContain('mended');
  });

  test('a failure in compiled code, at the line that the user wrote', async () => {
    const { text } = await dev({
      ...HOME,
      'bricks/home/data.ts': `import { Shelf } from '../../shelf';\nexport default () => new Shelf().take();`,
      'shelf.ts': `enum Size { S }\nconst kept = (method) => method;\nexport class Shelf {\n  @kept take() {\n    throw new Error();\n  }\n}`,
    });
    expect(markedLine(await text('/'))).toEqual(['5', '    throw new Error();']);
  });

  test('an import of a file that is yet to be written', async () => {
    const { write, text } = await dev(HOME);
    write({ 'bricks/home/data.ts': `export { default } from '../../lib/later.js';` });
    await expect.poll(() => text('/'), PATIENTLY).toContain('lib/later.js');
    write({ 'lib/later.ts': 'export default () => {};' });
    await expect.poll(() => text('/'), PATIENTLY).toContain('<p>home</p>');
  });

  test.each([
    ['a broken config', 'brickpipe.config.ts', 'export default {{', 'brickpipe.config.ts:1'],
    ['a module that exits', 'bricks/home/data.ts', 'process.exit(3);', 'exit code 3'],
    ['an uncaught error', 'bricks/home/data.ts', `setTimeout(() => { throw new Error('x'); }, 50);`, 'data.ts:1'],
  ])('%s', async (_name, file, source, shown) => {
    const { write, remove, text } = await dev(HOME);
    write({ [file]: source });
    await expect.poll(() => text('/'), PATIENTLY).toContain(shown);
    remove(file);
    await expect.poll(() => text('/'), PATIENTLY).toContain('<p>home</p>');
  });

  test('a template that never ends', async () => {
    const { write, text, output } = await dev({
      'bricks/home/router.ts': `export const url = '/';`,
      'bricks/home/view.pug': "- console.log('spinning'); for (;;);",
    });
    text('/').catch(() => {});
    await eventually(() => expect(output.stdout).toContain('spinning'));
    write({ 'bricks/home/view.pug': 'p mended' });
    await expect.poll(() => text('/'), PATIENTLY).toContain('mended');
  });

  test('a handler that never returns', async () => {
    const { write, text, output } = await dev({
      ...HOME,
      'bricks/home/data.ts': `export default () => { console.log('spinning'); for (;;); };`,
    });
    const stuck = text('/').catch(() => 'cut off');
    await eventually(() => expect(output.stdout).toContain('spinning'));
    write({ 'bricks/home/data.ts': '' });
    await expect.poll(() => text('/'), PATIENTLY).toContain('<p>home</p>');
    expect(await stuck).toBe('cut off');
  });
});

test('leaves no process behind', async () => {
  const { child, ended } = await dev(HOME);
  child.kill('SIGINT');
  expect((await ended).code).toBe(0);
});
