import { execFileSync } from 'node:child_process';
import { cpSync, mkdirSync, readdirSync, readFileSync, symlinkSync } from 'node:fs';
import path from 'node:path';
import { describe, expect, test } from 'vitest';
import { HOME, repository, run, serveWith } from '../support/cli.js';
import { makeFolder, writeFiles } from '../support/site.js';

const read = (...parts) => readFileSync(path.join(...parts), 'utf8');
const specIn = (...parts) => JSON.parse(read(...parts, 'package.json')).dependencies.brickpipe;

/** A project in which brickpipe was installed from `spec`. */
function installedFrom(spec) {
  const folder = makeFolder({ 'package.json': JSON.stringify({ dependencies: { brickpipe: spec } }) });
  const copy = path.join(folder, 'node_modules/brickpipe');
  for (const name of ['dist', 'template', 'package.json'])
    cpSync(path.join(repository, name), path.join(copy, name), { recursive: true });
  return { folder, options: { command: path.join(copy, 'dist/bin.js') } };
}

describe('init', () => {
  test('makes a site that serves, checks and compiles', async () => {
    const folder = makeFolder();
    const { stdout } = await run(folder, ['init', 'My shop']);
    expect(stdout).toContain("\n  cd 'My shop'\n  npm install\n  npm run dev\n");

    const site = path.join(folder, 'My shop');
    expect(specIn(site)).toBe(`file:${repository}`);
    mkdirSync(path.join(site, 'node_modules'));
    symlinkSync(repository, path.join(site, 'node_modules/brickpipe'));
    expect((await run(site, ['new', 'news', '--url', '/news'])).code).toBe(0);
    expect(await run(site, ['check', '--strict'])).toMatchObject({ code: 0, stderr: '' });
    const tsc = path.join(repository, 'node_modules/typescript/bin/tsc');
    expect(await run(site, ['-p', '.'], { command: tsc })).toMatchObject({ code: 0, stdout: '' });

    const { text, request } = await serveWith(['start'], site);
    expect((await text('/')).match(/<article class="brk-card">/g)).toHaveLength(3);
    expect(await text('/news')).toContain('<h2>News</h2>');
    expect(await request('/nothing')).toMatchObject({ status: 404, text: expect.stringContaining('the home page') });
  });

  test('makes a site whose test passes, and fails once the page is wrong', async () => {
    const folder = makeFolder();
    await run(folder, ['init', '.']);
    mkdirSync(path.join(folder, 'node_modules'));
    symlinkSync(repository, path.join(folder, 'node_modules/brickpipe'));
    expect(JSON.parse(read(folder, 'package.json')).scripts.test).toBe('brickpipe test');
    const npmTest = () => run(folder, ['test']);

    expect(await npmTest()).toMatchObject({ code: 0, stdout: expect.stringContaining('pass 1') });
    writeFiles(folder, { 'bricks/card/view.hbs': '<p>{{text}}</p>' });
    expect(await npmTest()).toMatchObject({ code: 1, stdout: expect.stringContaining('fail 1') });
  });

  test.each(['module', 'commonjs'])('makes a site whose tests may be TypeScript, in a %s package', async (type) => {
    const folder = makeFolder();
    await run(folder, ['init', '.']);
    mkdirSync(path.join(folder, 'node_modules'));
    symlinkSync(repository, path.join(folder, 'node_modules/brickpipe'));
    writeFiles(folder, {
      'package.json': JSON.stringify({ type }),
      'state.ts': 'export enum Size { Small = 1 }\nexport const seen: Size[] = [];',
      'bricks/size/data.ts':
        "import { seen, Size } from '../../state'; export default () => ({ n: seen.push(Size.Small) });",
      'bricks/size/size.test.ts': `import assert from 'node:assert';
        import { test } from 'node:test';
        import { testSite } from 'brickpipe/testing';
        import { seen } from '../../state.js';
        test('shares a module', async () => {
          const site = await testSite();
          await site.show('size');
          await site.close();
          assert.deepEqual(seen, [1]);
        });
        test('is wrong', () => assert.fail('Wrong' as string));`,
    });

    const { code, stdout } = await run(folder, ['test', '--test-reporter=tap']);
    expect([code, stdout]).toEqual([1, expect.stringMatching(/size\.test\.ts:11:[^]*pass 2\n# fail 1/)]);
    expect((await run(folder, ['test', 'test'])).code).toBe(0);
    const chosen = await run(folder, ['test', '--test-name-pattern', 'is wrong', '--test-reporter', 'tap', 'bricks']);
    expect([chosen.code, chosen.stdout]).toEqual([1, expect.stringContaining('pass 0\n# fail 1')]);
    expect((await run(folder, ['test', '--test-name-pattern', 'is wrong'])).code).toBe(1);
    expect(await run(folder, ['test', 'views'])).toMatchObject({ code: 1, stderr: expect.stringContaining('no test') });
  });

  test('makes a site that reads .env, keeps it out of git, and takes numbers in a form as keys', async () => {
    const folder = makeFolder();
    expect((await run(folder, ['init', '.'])).stdout).not.toContain('.gitignore');
    expect(read(folder, '.gitignore').split('\n')).toContain('.env');
    writeFiles(folder, {
      '.env': read(folder, '.env').replace('My site', 'Foxed'),
      'bricks/cart/router.ts': `export const url = '/cart'; export const post = (req, res) => res.json(req.body);`,
    });

    const [, ...start] = JSON.parse(read(folder, 'package.json')).scripts.start.split(' ');
    const { text } = await serveWith(start, folder);
    expect(await text('/')).toContain('<title>Home · Foxed</title>');
    const body = new URLSearchParams('qty[7]=1');
    expect(JSON.parse(await text('/cart', { method: 'POST', body }))).toEqual({ qty: { 7: '1' } });
  });

  test("keeps a project's .env, and says if git would take it", async () => {
    const folder = makeFolder({ '.env': 'MINE=1', '.gitignore': '.env.local\n' });
    expect((await run(folder, ['init', '.'])).stdout).toContain('Add .env to your .gitignore');
    expect(read(folder, '.env')).toBe('MINE=1');
  });

  test('writes nothing when a file is in the way', async () => {
    const folder = makeFolder({ 'views/layout.hbs': 'mine' });
    const { code, stderr } = await run(folder, ['init', '.']);
    expect([code, stderr]).toEqual([1, 'views/layout.hbs exists already, so nothing was written.\n']);
    expect(readdirSync(folder)).toEqual(['views']);
  });

  test("keeps a project's own files, and says what it still needs", async () => {
    const folder = makeFolder({ 'package.json': '{}', '.gitignore': 'mine' });
    const { stdout } = await run(folder, ['init', '.']);
    expect(stdout).toMatch(/\n\n {2}npm install '?file:.+\n {2}npx brickpipe dev\n/);
    expect([read(folder, 'package.json'), read(folder, '.gitignore')]).toEqual(['{}', 'mine']);
  });

  test('has nothing to install in a project that has brickpipe', async () => {
    const { folder, options } = installedFrom('file:gone.tgz');
    expect((await run(folder, ['init', '.'], options)).stdout).toContain('\n\n  npx brickpipe dev\n');
  });

  test('passes on the git URL that it was installed from', async () => {
    const { folder, options } = installedFrom('git+file:///srv/brickpipe.git#main');
    await run(folder, ['init', 'site'], options);
    expect(specIn(folder, 'site')).toBe('git+file:///srv/brickpipe.git#main');
  });

  test('gives the site its own tarball when it was installed from one', async () => {
    const { folder, options } = installedFrom('file:gone.tgz');
    expect(await run(folder, ['init', 'site'], options)).toMatchObject({ code: 0 });
    const tarball = path.join(folder, 'site', specIn(folder, 'site').replace('file:', ''));
    expect(String(execFileSync('tar', ['-tzf', tarball]))).toContain('package/dist/bin.js');
  });
});

describe('new', () => {
  test("follows the site's folder and file names", async () => {
    const folder = makeFolder({
      'brickpipe.config.ts': `export default { root: 'parts', view: 'index.pug' };`,
      'parts/home/router.ts': `export const url = '/';`,
      'parts/home/index.pug': `!= brick('shop/order-list')`,
    });
    expect((await run(folder, ['new', 'shop/order-list'])).stdout).toContain('Wrote parts/shop/order-list/index.pug');
    expect(await (await serveWith(['start'], folder)).text('/')).toContain('<h2>Order list</h2>');
  });

  test('writes TSX where the views are that', async () => {
    const folder = makeFolder({ 'brickpipe.config.ts': `export default { view: 'view.tsx' };`, 'bricks/.keep': '' });
    await run(folder, ['new', 'about', '--url', '/about']);
    expect(await (await serveWith(['start'], folder)).text('/about')).toContain('<h2>About</h2>');
  });

  test("writes a brick with props, which are a page's parameters", async () => {
    const folder = makeFolder({
      ...HOME,
      'bricks/home/data.ts': `export default () => ({ title: 'Home' });`,
      'bricks/home/view.hbs': `{{include 'note'}}{{include 'note' title='Mine'}}`,
    });
    await run(folder, ['new', 'note']);
    await run(folder, ['new', 'book', '--url', '/books/:id/:tab?']);
    expect(read(folder, 'bricks/book/data.ts')).toContain(`export const props = ['id', 'tab?'];`);

    const { text } = await serveWith(['start'], folder);
    expect((await text('/')).match(/<h2>.*/g)).toEqual(['<h2>Note</h2>', '<h2>Mine</h2>']);
    expect(await text('/books/7')).toContain('<h2>Book</h2>');
  });

  test.each([
    ['ui/card', 'To override one of its files, copy that file from kit/bricks/card to bricks/ui/card.'],
    ['layout', 'would hide views/layout.hbs'],
    ['mail/welcome', 'would hide views/mail/welcome.pug'],
  ])('refuses %s, which would take the place of something else', async (name, message) => {
    const folder = makeFolder({
      ...HOME,
      'brickpipe.config.ts': `export default { packages: { ui: './kit' } };`,
      'kit/bricks/card/view.hbs': '',
      'views/layout.hbs': '',
      'views/mail/welcome.pug': '',
    });
    const { code, stderr } = await run(folder, ['new', name]);
    expect([code, stderr]).toEqual([1, expect.stringContaining(message)]);
    expect(readdirSync(path.join(folder, 'bricks'))).toEqual(['home']);
  });

  test('leaves a brick that exists as it is', async () => {
    const folder = makeFolder(HOME);
    const { code, stderr } = await run(folder, ['new', 'home']);
    expect([code, stderr]).toEqual([1, 'bricks/home exists already, so nothing was written.\n']);
    expect(readdirSync(path.join(folder, 'bricks/home'))).toEqual(['router.ts', 'view.hbs']);
  });
});
