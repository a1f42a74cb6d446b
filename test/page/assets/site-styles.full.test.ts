import path from 'node:path';
import { describe, expect, test } from 'vitest';
import { describeInBrowser } from '../../support/browser.js';
import { makeFolder, makeSite, serve } from '../../support/site.js';
import { gate, linksIn, namesIn, pageOf, PIXEL, placesOf, stylesOf } from './support.js';

const styles = ['styles/app.css'];
const card = { 'bricks/card/view.hbs': '<p id="in"></p>', 'bricks/card/style.css': 'order: 1;' };
const site = { ...pageOf(`{{include 'card'}}<p id="out"></p>`), ...card, 'styles/app.css': 'p { order: 2 }' };

describe("the site's styles", () => {
  test("are linked in their order, once, before any brick's", async () => {
    const { text } = await serve(
      {
        ...site,
        'styles/a.less': '@n: 3; b { order: @n }',
        'styles/empty.css': '',
        'bricks/card/client.js': `import './kit.css';`,
        'bricks/card/kit.css': 'i { top: 0 }',
      },
      { styles: ['styles/app.css', 'styles/empty.css', './styles/a.less', 'styles/app.css'] },
    );
    expect(await stylesOf(text)).toEqual(['p{order:2}\n', 'b{order:3}\n', 'i{top:0}\n', '.brk-card{order:1}\n']);
  });

  test.each([
    ['buffered', {}],
    ['streamed', { stream: true }],
  ])('are on a %s page of a site whose bricks have no assets', async (_how, router) => {
    const { text } = await serve({ ...pageOf('Text', router), 'styles/app.css': 'p { order: 2 }' }, { styles });
    expect(await text('/')).toMatch(/<head><link rel="stylesheet" href="\/_assets\/app-\w{12}\.css"><\/head>/);
  });

  test('are not linked again with a deferred brick', async () => {
    const slow = gate({ defer: true });
    const { origin } = await serve({ ...site, 'bricks/card/data.js': slow.data }, { styles });
    const response = await fetch(origin);
    slow.open();
    expect(namesIn(await response.text()).filter((name) => name.endsWith('.css'))).toEqual(['app.css', 'card.css']);
  });

  test('are left out of fragments', async () => {
    const { text } = await serve(site, { styles });
    expect(namesIn(await text('/?format=fragment'))).toEqual(['card.css']);
    expect(namesIn(await text('/', { headers: { 'HX-Request': 'true' } }))).toEqual(['card.css']);
  });

  test('take in their imports and images', async () => {
    const { text, request } = await serve(
      {
        ...site,
        'styles/app.css': `@import 'kit/reset.css'; @keyframes glow { to { top: 0 } }`,
        'node_modules/kit/reset.css': 'body { background: url(dot.gif) }',
        'node_modules/kit/dot.gif': PIXEL,
      },
      { styles },
    );
    const { text: css, headers } = await request(linksIn(await text('/'))[0]);
    expect(css).toMatch(/^body\{background:url\(\.\/dot-\w+\.gif\)\}@keyframes glow\{/);
    expect(headers.get('cache-control')).toContain('immutable');
  });

  test('stop the start if one is missing, is no stylesheet, or has a mistake', async () => {
    const files = { 'a.scss': '', 'b.css': '\np { background: url(gone.png) }' };
    const error = await makeSite(files, { styles: ['gone.css', 'a.scss', 'b.css'] }).catch((thrown) => thrown);
    expect(placesOf(error)).toEqual(['a.scss', 'b.css:2', 'gone.css']);
    expect(error.message).toContain('The "styles" option names this file, but it is not there.');
  });

  test("don't hide that the bricks folder is missing", async () => {
    const root = path.join(makeFolder({ 'styles/app.css': 'p { top: 0 }' }), 'bricks');
    const failureWith = (options) => makeSite({}, { root, ...options }).catch(({ message }) => message);
    expect(await failureWith({ styles })).toEqual(await failureWith({}));
  });
});

describeInBrowser("the site's styles", (newTab) => {
  test("reach the whole page, and yield to a brick's", async () => {
    const files = { ...site, 'styles/app.css': 'body { order: 3; & { order: 4 } order: 5 } p { order: 2 }' };
    const tab = await newTab();
    await tab.goto((await serve(files, { styles })).origin);
    const orders = () => [...document.querySelectorAll('body, p')].map((one) => getComputedStyle(one).order);
    expect(await tab.evaluate(orders)).toEqual(['5', '1', '2']);
  });
});

describe('PostCSS plugins', () => {
  const onDeclarations = (Declaration) => ({ postcssPlugin: 'mine', Declaration });
  const replacing = (from, to) => onDeclarations((node) => void (node.value = node.value.replace(from, to)));

  test("run in their order on the site's styles, on bricks' styles, and on what those import", async () => {
    const { text } = await serve(
      {
        ...pageOf(`{{include 'card'}}{{include 'less'}}`),
        ...card,
        'styles/app.css': 'p { order: A }',
        'bricks/card/style.css': `@import './more.css'; order: A;`,
        'bricks/card/more.css': '& b { z-index: A }',
        'bricks/less/view.hbs': '<p></p>',
        'bricks/less/style.less': '@a: A; order: @a;',
      },
      { styles, postcss: [(sheet) => void sheet.replaceValues('A', 'B'), replacing('B', '7')] },
    );
    expect(await stylesOf(text)).toEqual([
      'p{order:7}\n',
      '.brk-card b{z-index:7}.brk-card{order:7}\n',
      '.brk-less{order:7}\n',
    ]);
  });

  test('may bring a syntax of their own, and what they add is scoped', async () => {
    const plugin = {
      postcssPlugin: 'variables',
      async Once(sheet) {
        const variable = await Promise.resolve(sheet.first.remove());
        sheet.walkRules((rule) => void (rule.selector = rule.selector.replace('$(tag)', variable.value)));
      },
    };
    const { text } = await serve(
      { ...site, 'bricks/card/style.css': '$tag: b; $(tag) { order: 1 }' },
      { postcss: [plugin] },
    );
    expect(await stylesOf(text)).toEqual(['b:is(.brk-card,.brk-card *){order:1}\n']);
  });

  const doubtful = { 'bricks/a/style.css': 'order: 1;\n\ncolor: red;', 'styles/app.css': 'p {\n  color: red;\n}' };
  const onColor = (action) => [onDeclarations({ color: action })];

  test.each([
    [
      'reports',
      (node) => {
        throw node.error('No colours');
      },
    ],
    [
      'throws',
      () => {
        throw new TypeError('No colours');
      },
    ],
  ])('stop the start with the file and line of what one %s', async (_how, action) => {
    const error = await makeSite(doubtful, { styles, postcss: onColor(action) }).catch((thrown) => thrown);
    expect(placesOf(error)).toEqual(['app.css:2', 'style.css:3']);
    expect(error.mistakes[0].message).toMatch(/No colours\.$/);
  });

  test('have their warnings logged with file and line', async () => {
    const postcss = onColor((node, { result }) => void node.warn(result, 'A raw colour'));
    const { logs } = await makeSite({ ...doubtful, 'views/shell.hbs': '{{assets}}' }, { styles, postcss });
    expect(logs.map((line) => line.split(path.sep).at(-1)).toSorted()).toEqual([
      'app.css:2: mine: A raw colour.',
      'style.css:3: mine: A raw colour.',
    ]);
  });

  test("don't move the line of a later mistake", async () => {
    const postcss = [(sheet) => void sheet.prepend('a {\n\n\n top: 0 }\n')];
    const files = { 'bricks/a/style.css': 'p {\n  background: url(./img/gone.png) }' };
    expect(placesOf(await makeSite(files, { postcss }).catch((thrown) => thrown))).toEqual(['style.css:2']);
  });

  test('must be plugins', async () => {
    await expect(makeSite(doubtful, { styles, postcss: [{ autoprefixer: {} }] })).rejects.toThrow(
      '"postcss" must be a list in which each is a PostCSS plugin, such as autoprefixer()',
    );
  });
});
