import fc from 'fast-check';
import { expect, test } from 'vitest';
import { describeInBrowser } from '../support/browser.js';
import { brick, serve } from '../support/site.js';

const SEED = Number(process.env.SEED ?? 1);
const RANDOM_PAGES = Number(process.env.PAGES ?? 80);

const PHRASES = ['', 'text', ' € &amp; 😀 ', '\nline', '<b>bold</b>', '<a href="#a">link</a>', '<!-- note -->'];
const BLOCKS = ['<div>block</div>', '<p>one</p><p>two</p>', '<h2>title</h2>', '<ul><li>a<li>b</ul>', '<hr>'];
const ROWS = [
  '<tr><td>row</td></tr>',
  '<tr><td>a<td>b',
  '<td>cell</td>',
  '<tbody><tr><td>x</td></tr></tbody>',
  '<col>',
];
const OPTIONS = ['<option>a</option>', '<option>a<option>b', '<optgroup label="g"><option>a</option></optgroup>'];
const SHAPES = ['<rect/><rect/><rect/>', '<linearGradient id="g"/><a xlink:href="#g"><title>t</title></a>'];
const FORMULAS = ['<mi>x</mi><mspace/><mn>2</mn>'];
const ITEMS = ['<li>item</li>', '<li>open', '<dt>term</dt><dd>meaning'];
const METADATA = ['<meta name="a">', '<style>b > i {}</style>', '<noscript><img alt="n"></noscript>'];
const OTHERS = [
  '<form><input name="q"></form>',
  '<button>go</button>',
  '<svg><circle/></svg>',
  '<table><tr><td>t</table>',
  '<template><td>kept</td></template>',
  '<span><template shadowrootmode="open"><slot></slot></template>host</span>',
  '<textarea>\n<b></textarea>',
  '<script>"</p>"</script>',
  '<script type="application/json">{}</script>',
];
const BROKEN = ['<b>open', '<div>open', '</div>', '</p>', '</template>', '<b><i>x</b></i>', '<body class="late">'];
const CONTENTS = [PHRASES, BLOCKS, ROWS, OPTIONS, SHAPES, FORMULAS, ITEMS, METADATA, OTHERS, BROKEN].flat();

/** Each place, with the content that is usual there. `@` is where a brick is included. */
const PLACES = [
  ['@', BLOCKS],
  ['<div>a @ b</div>', [...BLOCKS, ...OTHERS]],
  ['<p>a @ <i>b</i></p>', PHRASES],
  ['<p>a @<p>b', PHRASES],
  ['<h1>@</h1>', PHRASES],
  ['<a href="#b">@</a>', PHRASES],
  ['<button>@</button>', PHRASES],
  ['<b><p>x</b>@</p>', PHRASES],
  ['<form>@</form>', OTHERS],
  ['<pre>@</pre>', PHRASES],
  ['<pre>@\nb @</pre>', PHRASES],
  ['<ul>@</ul>', ITEMS],
  ['<ul><li>a @<li>b</ul>', ITEMS],
  ['<dl>@</dl>', ITEMS],
  ['<table>@</table>', ROWS],
  ['<table>@<tr><td>last</td></tr></table>', ROWS],
  ['<table><tr><td>first</td></tr>@</table>', ROWS],
  ['<table><tbody> @ </tbody></table>', ROWS],
  ['<table><tr>@</tr></table>', ROWS],
  ['<table><tr><td>@</td></tr></table>', BLOCKS],
  ['<table><colgroup>@</colgroup></table>', ROWS],
  ['<select>@</select>', OPTIONS],
  ['<select><optgroup>@</optgroup><option>@</select>', OPTIONS],
  ['<svg>@</svg>', SHAPES],
  ['<svg><g>@</g><text>@</text></svg>', SHAPES],
  ['<svg><foreignObject>@</foreignObject></svg>', BLOCKS],
  ['<math>@</math>', FORMULAS],
  ['<math><mtext>@</mtext></math>', PHRASES],
  ['<math><annotation-xml encoding="text/html">@</annotation-xml></math>', BLOCKS],
  ['<template>@</template>', ROWS],
  ['<div><template shadowrootmode="open">@</template></div>', BLOCKS],
  ['<textarea>@</textarea>', PHRASES],
  ['<noscript>@</noscript>', BLOCKS],
  ['<i title="@"></i>', ['text']],
  ['<!-- @ -->', ['text']],
];
/** What comes before the head, between it and the sections, and after them. */
const WHOLE = ['<!DOCTYPE html><html><head>', '</head>\n<body>', '<footer>end</footer>\n</body>\n</html>\n'];
const FRAMES = [WHOLE, WHOLE, WHOLE, ['<!DOCTYPE html>', '', ''], ['<head>', '<body><main><p>', '</body> ']];
const HEADS = ['', '', '<title>SLOT</title>', 'SLOT', 'SLOT<noscript><img alt=""></noscript>', '<meta name="m">@'];
const LOADING = [undefined, undefined, 'Loading…', '<span>…</span>', '<div>…</div>', '<tr><td>…</td></tr>'];

/** A page is a frame, a head and sections, and a section is a place with a brick for each `@`. Bricks may hold sections. */
const { section, late } = fc.letrec((tie) => ({
  section: fc.constantFrom(...PLACES).chain(([place, usual]) => {
    const content = fc.oneof({ arbitrary: fc.constantFrom(...usual), weight: 3 }, fc.constantFrom(...CONTENTS));
    return fc.record({ place: fc.constant(place), content, late: tie('late') });
  }),
  late: fc.record({
    turn: fc.nat(3),
    loading: fc.constantFrom(...LOADING),
    styled: fc.boolean(),
    entry: fc.option(
      fc.record({ html: fc.constantFrom('', 'T', ...METADATA), key: fc.constantFrom(undefined, 'k', 'j') }),
    ),
    inner: fc.option(tie('section'), { freq: 2, maxDepth: 2 }),
    wrapsInner: fc.boolean(),
  }),
}));
const anyPage = fc.record({
  frame: fc.constantFrom(...FRAMES),
  head: fc.constantFrom(...HEADS),
  headBrick: fc.record({ content: fc.constantFrom(...METADATA, 'text'), late }),
  sections: fc.array(section, { minLength: 1, maxLength: 3 }),
});

/** A site with few bricks, whose templates print whatever a page's description says. */
function siteOf(pages) {
  const data = async ({ spec }, { req }) => {
    for (let turn = 0; turn <= spec.late.turn; turn++) await req.nextPiece();
    return {};
  };
  const mixins = `mixin section(it)
  each text, index in it.place.split('@')
    if index
      - const name = 'late' + (it.late.styled ? '-styled' : '') + (it.late.loading ? '-loading' : '')
      if it.late.inner && it.late.wrapsInner
        != brick(name, { spec: it, defer: deferring }, brick('section', { it: it.late.inner }))
      else
        != brick(name, { spec: it, defer: deferring })
    != text.includes('SLOT') ? text.replace('SLOT', contentOf('head')) : text
`;
  const view = `${mixins}
!= spec.content
if spec.late.entry
  != contentFor('head', spec.late.entry.html, { key: spec.late.entry.key })
if spec.late.inner
  if spec.late.wrapsInner
    != block
  else
    +section(spec.late.inner)`;
  const loading = { 'loading.pug': '!= spec.late.loading' };
  const style = { 'style.css': 'b { color: red }' };
  return {
    ...brick('page', {
      router: { url: '/pages/:index' },
      data: ({ index }, { req }) => ({ ...pages[index], deferring: 'defer' in req.query }),
      'view.pug': `${mixins}
!= frame[0]
+section({ ...headBrick, place: head })
!= contentFor('head', '<meta name="first">', { key: 'k' })
!= frame[1]
each it in sections
  +section(it)
!= frame[2]`,
    }),
    ...brick('section', { 'view.pug': `${mixins}\n+section(it)` }),
    ...brick('late', { data, 'view.pug': view }),
    ...brick('late-loading', { data, 'view.pug': view, ...loading }),
    ...brick('late-styled', { data, 'view.pug': view, ...style }),
    ...brick('late-styled-loading', { data, 'view.pug': view, ...loading, ...style }),
  };
}

/** Two turns of the event loop, which is enough for what is ready to be written. */
function pace(req, res, next) {
  req.nextPiece = () => new Promise((resolve) => setImmediate(() => setImmediate(resolve)));
  next();
}

/** Runs in the browser. Loads each URL in a frame, and describes every node of it. */
async function describeAll(urls) {
  // oxlint-disable-next-line unicorn/consistent-function-scoping -- only this function is sent to the browser
  const describe = (node) => {
    if (!node.attributes) return `${node.nodeName}${JSON.stringify(node.data ?? '')}`;
    const attributes = [...node.attributes].map((it) => ` ${it.namespaceURI ?? ''}${it.name}="${it.value}"`);
    const inside = (holder) => [...(holder?.childNodes ?? [])].map(describe).join('');
    const name = `${node.namespaceURI.split('/').at(-1)}:${node.localName}`;
    return `<${name}${attributes.join('')}>${inside(node.shadowRoot)}|${inside(node.content)}|${inside(node)}</>`;
  };
  const found = [];
  const left = [...urls.entries()];
  async function work() {
    const frame = document.body.appendChild(document.createElement('iframe'));
    for (let next = left.pop(); next; next = left.pop()) {
      frame.contentWindow.location.replace(next[1]);
      await new Promise((resolve) => frame.addEventListener('load', resolve, { once: true }));
      found[next[0]] = describe(frame.contentDocument.documentElement);
    }
  }
  await Promise.all([work(), work(), work()]);
  return found;
}

describeInBrowser('a page with deferred bricks', (newTab) => {
  async function compare(pages) {
    const { origin, logs, text } = await serve({ ...siteOf(pages), 'public/blank.html': '<body>' }, { use: [pace] });
    const tab = await newTab();
    const errors = [];
    tab.on('pageerror', (error) => errors.push(error.message));
    await tab.goto(`${origin}/blank.html`);
    const found = await tab.evaluate(
      describeAll,
      pages.flatMap((_page, index) => [`/pages/${index}?defer`, `/pages/${index}`]),
    );
    const ways = [];
    for (const index of pages.keys()) {
      const sent = await text(`/pages/${index}?defer`);
      const hint = found[2 * index] === found[2 * index + 1] ? '' : await text(`/pages/${index}`);
      expect.soft(found[2 * index], `Page ${index} of seed ${SEED}: ${hint}`).toBe(found[2 * index + 1]);
      ways.push(sent.includes('$bp.repair(') ? 'repaired' : sent.includes('$bp(') ? 'swapped' : 'waited');
    }
    expect([errors, logs]).toEqual([[], []]);
    return ways;
  }

  test('ends with the DOM that it has without defer, for assorted content in assorted places', async () => {
    const ways = await compare(fc.sample(anyPage, { seed: SEED, numRuns: RANDOM_PAGES }));
    expect(new Set(ways)).toEqual(new Set(['swapped', 'repaired', 'waited']));
  }, 600_000);

  test('does so too for a shadow root in the place of a loading view, and after a stray end tag in a template', async () => {
    const host = OTHERS.find((html) => html.includes('shadowrootmode'));
    const sections = [
      { place: '<b><p>x</b>@</p>', content: host, late: { turn: 1, loading: '<span>…</span>' } },
      { place: '<div><template shadowrootmode="open"></div>@</template></div>', content: 'x', late: { turn: 1 } },
    ];
    const pages = sections.map((one) => ({ frame: WHOLE, head: '', headBrick: {}, sections: [one] }));
    expect(await compare(pages)).toEqual(['repaired', 'waited']);
  });

  test('does so too where a script or a title in SVG holds what is a tag there', async () => {
    const contents = ['<script>"</p>"</script>', '<title><b>t</b></title>', '<script><![CDATA["</p>"]]></script>'];
    const sections = contents.map((content) => ({ place: '<svg>@</svg>', content, late: { turn: 1 } }));
    const pages = sections.map((one) => ({ frame: WHOLE, head: '', headBrick: {}, sections: [one] }));
    expect(await compare(pages)).toEqual(['repaired', 'repaired', 'swapped']);
  });

  test('has tidy content swapped in, without sending the page again', async () => {
    const tidy = [
      ['<div>a @ b</div>', [...PHRASES, ...BLOCKS, ...METADATA, ...OTHERS]],
      ['<p>a @<p>b @</p>', PHRASES],
      ['<pre>a @</pre>', PHRASES],
      ['<ul><li>a</li>@</ul>', ['<li>item</li>']],
      ['<table><tbody>@</tbody></table>', ['<tr><td>a<td>b</tr>']],
      ['<table><tr><td>a</td>@</tr>  </table>', ['<td>cell</td>']],
      ['<table>@</table>', ['<tbody><tr><td>x</tbody>']],
      ['<select>@</select>', ['<option>a</option>', '<optgroup><option>a<option>b</optgroup>']],
      ['<svg><g>@</g></svg>', SHAPES],
      ['<svg><foreignObject>@</foreignObject></svg>', BLOCKS],
      ['<math>@</math>', FORMULAS],
    ];
    const entry = { html: '<title>T</title>', key: 'k' };
    const sections = tidy.flatMap(([place, contents]) =>
      contents.map((content, turn) => ({ place, content, late: { turn: turn % 4, entry } })),
    );
    expect(await compare([{ frame: WHOLE, head: 'SLOT', headBrick: {}, sections }])).toEqual(['swapped']);
  });
});
