import { expect, test, vi } from 'vitest';
import { describeInBrowser } from '../../support/browser.js';
import { serve } from '../../support/site.js';
import { gate, pageOf, PIXEL, shell } from './support.js';

const RED = 'rgb(255, 0, 0)';
const BLUE = 'rgb(0, 0, 255)';

describeInBrowser("a brick's style", (newTab) => {
  async function open(files, options) {
    const { origin, logs } = await serve(files, options);
    const tab = await newTab();
    await tab.goto(origin);
    const styleOf = (id, property, pseudo) =>
      tab.evaluate((it) => getComputedStyle(document.getElementById(it.id), it.pseudo)[it.property], {
        id,
        property,
        pseudo,
      });
    return { tab, styleOf, logs };
  }

  /** Pairs each case's style with the ids of the elements that it gives `order: 1`, which isn't inherited. */
  async function reachOf(file, cases, more) {
    const bricks = cases.flatMap(([style], index) => [
      [
        `bricks/card${index}/view.hbs`,
        `<div id="root" class="card"><h2 id="h2"></h2><p id="p"></p>{{include 'inner'}}</div>`,
      ],
      [`bricks/card${index}/${file}`, style],
    ]);
    const body = `<main id="main" class="dark"><p id="before"></p>{{include brick}}<p id="after" class="card"></p></main>`;
    const { origin, logs } = await serve({
      ...pageOf(body, { url: '/of/:brick' }),
      ...Object.fromEntries(bricks),
      'bricks/inner/view.hbs': '<b id="nested"></b>',
      ...more,
    });
    const tab = await newTab();
    const reach = [];
    for (const [index, [style]] of cases.entries()) {
      await tab.goto(`${origin}/of/card${index}`);
      const ids = await tab.evaluate(() =>
        [...document.querySelectorAll('*')]
          .filter((one) => getComputedStyle(one).order === '1')
          .map((one) => one.id || one.localName),
      );
      reach.push([style, ids.join(' ')]);
    }
    expect(logs).toEqual([]);
    return reach;
  }

  const BOTH_LANGUAGES = [
    ['p { order: 1 }', 'p'],
    ['& { order: 1 }', 'root'],
    ['order: 1; p { color: red }', 'root'],
    ['.card { order: 1 }', 'root'],
    ['& div, & > h2 { order: 1 }', 'h2'],
    ['&.card, &.other p { order: 1 }', 'root'],
    ['* { order: 1 }', 'root h2 p nested'],
    ['html, body, main { order: 1 }', ''],
    ['& + p, .card ~ p, h2 + p { order: 1 }', 'p'],
    ['.dark & { order: 1 } .light p { order: 1 }', 'root'],
    ['.dark { p { order: 1 } }', 'p'],
    ['.card { h2 { order: 1 } + p { order: 1 } }', 'h2'],
    ['@media (min-width: 1px) { order: 1; p { order: 1 } } @media print { h2 { order: 1 } }', 'root p'],
    ['@supports (display: grid) { @layer base { p, &.card { order: 1 } } }', 'root p'],
    ['& { container-type: inline-size } @container (min-width: 1px) { p { order: 1 } }', 'p'],
    ['@media screen { @media (min-width: 1px) { .card, & > p { order: 1 } } }', 'root p'],
    ['p { @media (min-width: 1px) { order: 1 } }', 'p'],
  ];
  test('reaches its root and what is inside it, and nothing else', async () => {
    const cases = [
      ...BOTH_LANGUAGES,
      [':root { order: 1 }', 'root'],
      [':scope > p { order: 1 }', 'p'],
      ['div:not(&), h2:not(&), main:has(&) { order: 1 }', 'h2'],
      ['h2 { :has(&) { order: 1 } }', 'root'],
      [':global(main:has(&)), :global(p.card) { order: 1 }', 'main after'],
      [':global(main) { p { order: 1 } > :global(p) { order: 1 } }', 'before p after'],
      [':global(main), :global(p) { @media screen { &:is(.dark, .card) { order: 1 } } }', 'main after'],
      [':global(main), p { &:not(b) { &:not(i) { order: 1 } } }', 'main p'],
      [':root { &.card, > p { order: 1 } }', 'root p'],
      [':root:has(.dark) { order: 1 } :root.dark p { order: 1 }', 'root'],
      ['html:has(.dark), body:has(.dark) { order: 1 }', ''],
      ['@scope { :scope > h2 { order: 1 } } @scope (.dark &) { p { order: 1 } }', 'h2 p'],
      ['@scope (main) { order: 1; p { order: 1 } }', 'p'],
      ['@scope (&) to (b) { order: 1; * { order: 1 } }', 'root h2 p'],
    ];
    expect(await reachOf('style.css', cases)).toEqual(cases);
  });

  test('reaches the same elements in Less', async () => {
    const cases = [
      ...BOTH_LANGUAGES,
      ['@n: 1; .first() { order: @n; & > h2 { order: @n } } .first(); // a note', 'root h2'],
      ['.ca { &rd { order: 1 } }', 'root'],
    ];
    expect(await reachOf('style.less', cases)).toEqual(cases);
  });

  test.each(['css', 'less'])('scopes what a .%s file imports, from a folder or a package', async (extension) => {
    const style = `@import '../_shared/a.${extension}'; @import 'kit/b.${extension}';`;
    const reach = await reachOf(`style.${extension}`, [[style, 'root p']], {
      [`bricks/_shared/a.${extension}`]: 'order: 1;',
      [`node_modules/kit/b.${extension}`]: 'p { order: 1 }',
    });
    expect(reach).toEqual([[style, 'root p']]);
  });

  test('styles pseudo-elements', async () => {
    const { styleOf } = await open({
      ...pageOf(`{{include 'card'}}<p id="out"></p>`),
      'bricks/card/view.hbs': '<p id="in"></p>',
      'bricks/card/style.css': '::before { content: "a" } p:after { content: "&" }',
    });
    expect([await styleOf('in', 'content', '::before'), await styleOf('in', 'content', '::after')]).toEqual([
      '"a"',
      '"&"',
    ]);
    expect(await styleOf('out', 'content', '::before')).toBe('none');
  });

  test('of a layout styles the document, and yields to the bricks inside it', async () => {
    const { styleOf } = await open({
      'bricks/z-shell/view.hbs': shell.replace('<html>', '<html id="html">').replace('<body>', '<body id="body">'),
      'bricks/z-shell/style.css': ':root { --c: red } html { order: 2 } body { order: 3 } p { color: var(--c) }',
      'bricks/page/router.js': { url: '/' },
      'bricks/page/view.hbs': `{{extend 'z-shell'}}<p id="plain"></p>{{include 'card'}}`,
      'bricks/card/view.hbs': '<div><p id="own"></p></div>',
      'bricks/card/style.css': 'p { color: blue }',
    });
    expect([await styleOf('html', 'order'), await styleOf('body', 'order')]).toEqual(['2', '3']);
    expect([await styleOf('plain', 'color'), await styleOf('own', 'color')]).toEqual([RED, BLUE]);
  });

  test('keeps its keyframes apart from those of other bricks', async () => {
    const frames = (color) => `@keyframes glow { 0%, 50.5%, to { color: ${color} } }`;
    const { styleOf } = await open({
      ...pageOf(`<style>@keyframes own { from, to { order: 4 } }</style>{{include 'a'}}{{include 'b'}}`),
      'bricks/a/view.hbs': '<p id="a"></p>',
      'bricks/a/style.css': `animation: glow 9s infinite, own 9s infinite; ${frames('red')}`,
      'bricks/b/view.hbs': '<p id="b"></p>',
      'bricks/b/style.css': `@import './frames.css'; --effect: glow 9s infinite; animation: var(--effect);`,
      'bricks/b/frames.css': frames('blue'),
    });
    expect([await styleOf('a', 'color'), await styleOf('b', 'color')]).toEqual([RED, BLUE]);
    expect(await styleOf('a', 'order')).toBe('4');
  });

  test('brings its fonts and images', async () => {
    const { tab } = await open({
      ...pageOf(`{{include 'card'}}`),
      'bricks/card/view.hbs': '<p>Text</p>',
      'bricks/card/style.css': `@font-face { font-family: Own; src: url(own.woff2) }
        font-family: Own; background: url(./img/dot.gif);`,
      'bricks/card/own.woff2': 'not a real font',
      'bricks/card/img/dot.gif': PIXEL,
    });
    const fetched = () =>
      tab.evaluate(() => performance.getEntriesByType('resource').map((one) => `${one.responseStatus} ${one.name}`));
    await vi.waitFor(async () => {
      expect(await fetched()).toContainEqual(expect.stringMatching(/^200 .*\/own-\w+\.woff2$/));
      expect(await fetched()).toContainEqual(expect.stringMatching(/^200 .*\/dot-\w+\.gif$/));
    }, 10_000);
  });

  test.each([
    ['deferred', { defer: true }, {}],
    ['streamed', {}, { stream: true }],
  ])('arrives with a brick inside a %s one', async (_how, options, router) => {
    const slow = gate(options);
    const { origin } = await serve({
      ...pageOf(`<h1>Top</h1>{{include 'slow'}}`, router),
      'bricks/slow/data.js': slow.data,
      'bricks/slow/view.hbs': `{{include 'card'}}`,
      'bricks/card/view.hbs': '<p>Late</p>',
      'bricks/card/style.css': 'color: red;',
    });
    const tab = await newTab();
    await tab.goto(origin, { waitUntil: 'commit' });
    slow.open();
    await tab.waitForFunction(
      (red) => document.querySelector('p') && getComputedStyle(document.querySelector('p')).color === red,
      RED,
    );
    expect(await tab.locator('link').count()).toBe(1);
  });
});
