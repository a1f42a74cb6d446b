import { describe, expect, test } from 'vitest';
import { brick, gate, makeSite, serve, sleep, throwing } from '../support/site.js';

const BROWSER = 'Mozilla/5.0 (X11; Linux x86_64; rv:130.0) Gecko/20100101 Firefox/130.0';
const engines = { '.ejs': 'ejs', '.njk': 'nunjucks' };

/** In each engine: `[block|footer]`, with a dash for a footer that was not given. */
const CARDS = {
  hbs: '[{{{block}}}|{{#if blocks.footer}}{{{blocks.footer}}}{{else}}-{{/if}}]',
  pug: "| [!{block}|!{blocks.footer || '-'}]",
  liquid: '[{% block %}|{% if blocks.footer %}{{ blocks.footer | raw }}{% else %}-{% endif %}]',
  ejs: "[<%- block %>|<%- blocks.footer ?? '-' %>]",
};

const indent = (lines) => lines.map((line) => `\n${line}`.replaceAll('\n', '\n  ')).join('');
const handlebars = {
  extension: 'hbs',
  view: (...parts) => parts.join(''),
  text: (text) => text,
  value: (name) => `{{${name}}}`,
  include: (name) => `{{include '${name}'}}`,
  wrap: (name, ...parts) => `{{#include '${name}' title='Hi'}}${parts.join('')}{{/include}}`,
  fill: (...parts) => `{{#fill 'footer'}}${parts.join('')}{{/fill}}`,
  when: (name, part) => `{{#if ${name}}}${part}{{/if}}`,
  each: (part) => `{{#each list as |item|}}${part}{{/each}}`,
  partial: '{{> part}}',
};

/** How each engine with blocks spells a caller. */
const CALLERS = {
  Handlebars: handlebars,
  // An inline partial makes its template the block of a helper.
  'Handlebars with an inline partial': {
    ...handlebars,
    view: (...parts) => `{{#*inline 'x'}}{{/inline}}${parts.join('')}`,
  },
  Pug: {
    extension: 'pug',
    view: (...parts) => parts.join('\n'),
    text: (text) => `!= '${text}'`,
    value: (name) => `= ${name}`,
    include: (name) => `!= brick('${name}')`,
    wrap: (name, ...parts) => `+brick('${name}', { title: 'Hi' })${indent(parts)}`,
    fill: (...parts) => `+fill('footer')${indent(parts)}`,
    when: (name, part) => `if ${name}${indent([part])}`,
    each: (part) => `each item in list${indent([part])}`,
    partial: 'include /part',
  },
  Liquid: {
    extension: 'liquid',
    view: (...parts) => parts.join(''),
    text: (text) => text,
    value: (name) => `{{ ${name} }}`,
    include: (name) => `{% include '${name}' %}`,
    wrap: (name, ...parts) => `{% wrap '${name}' title: 'Hi' %}${parts.join('')}{% endwrap %}`,
    fill: (...parts) => `{% fill 'footer' %}${parts.join('')}{% endfill %}`,
    when: (name, part) => `{% if ${name} %}${part}{% endif %}`,
    each: (part) => `{% for item in list %}${part}{% endfor %}`,
    partial: "{% render 'part' %}",
  },
};

const data = { title: '<Mine>', yes: true, no: false, list: ['a', 'b'] };
const slowly = () => sleep(5).then(() => ({}));

async function siteOf(extension, view, files = {}, options = {}) {
  const page = brick('page', { [`view.${extension}`]: view });
  const card = Object.keys(files).some((file) => file.includes('card/view')) ? {} : brick('card', { view: CARDS.hbs });
  const { site, logs } = await makeSite({ ...page, ...card, ...files }, { engines, ...options });
  expect(logs).toEqual([]);
  return site;
}

const render = async (...args) => (await siteOf(...args)).render('page', data);

/** What is sent for a view that wraps the deferred `late` in `card`, and markup in the deferred `later`. */
async function streamOf(extension, view) {
  const { wait, open } = gate();
  const deferred = { default: wait, defer: true };
  const files = {
    ...brick('page', { router: { url: '/' }, [`view.${extension}`]: view }),
    ...brick('card', { view: CARDS.hbs }),
    ...brick('late', { view: 'LATE', data: deferred, loading: 'WAIT' }),
    ...brick('later', { view: CARDS.hbs, data: deferred, loading: 'WAIT' }),
  };
  const { origin } = await serve(files, { engines });
  const { body } = await fetch(origin, { headers: { accept: 'text/html', 'user-agent': BROWSER } });
  let html = '';
  for await (const chunk of body.pipeThrough(new TextDecoderStream())) if ((html += chunk).includes('WAIT')) open({});
  return html;
}

const BOTH_DEFERRED = /^(?=.*\[b\|f\]).*\[.*WAIT.*\|-\].*LATE/s;

describe.each(Object.entries(CALLERS))('a caller in %s', (_name, syntax) => {
  const { extension, view, text, value, include, wrap, fill, when, each, partial } = syntax;
  const show = (parts, files) => render(extension, view(...parts), files);

  test.each(Object.entries(CARDS))('has its markup wrapped by a .%s brick', async (kind, card) => {
    const parts = [text('a'), wrap('card', text('<b>'), fill(text('<i>')), text('c')), wrap('card', text('d'))];
    expect(await show(parts, brick('card', { [`view.${kind}`]: card }))).toBe('a[<b>c|<i>][d|-]');
  });

  test('keeps its own context in the markup, while the brick gets the arguments', async () => {
    const card = brick('card', { view: `{{title}}${CARDS.hbs}` });
    expect(await show([wrap('card', value('title'), fill(value('title')))], card)).toBe(
      'Hi[&lt;Mine&gt;|&lt;Mine&gt;]',
    );
  });

  test('may fill in conditions, loops and partials, and fills of one name join', async () => {
    const body = [when('no', fill(text('N'))), when('yes', fill(text('Y'))), each(fill(value('item'))), partial];
    const files = { [`views/part.${extension}`]: fill(text('P')) };
    expect(await show([wrap('card', ...body), wrap('card', body[0])], files)).toBe('[|YabP][|-]');
  });

  test('gives each fill to the nearest wrap', async () => {
    const inner = (name) => wrap('card', text(name), fill(text(name.toUpperCase())));
    const parts = [wrap('card', fill(text('1')), inner('a'), fill(inner('b')), wrap('card', text('c')))];
    expect(await show(parts)).toBe('[[a|A][c|-]|1[b|B]]');
  });

  test('may be the wrapping brick of another, and pass its markup on', async () => {
    const block = { hbs: '{{{block}}}', pug: '!= block', liquid: '{% block %}' }[extension];
    const dialog = brick('dialog', { [`view.${extension}`]: view(wrap('card', text('d'), fill(block))) });
    expect(await show([wrap('dialog', wrap('dialog', text('x')))], dialog)).toBe('[d|[d|x]]');
  });

  test('fails with a fill outside any wrap, also in a brick that is included inside one', async () => {
    const stray = view(wrap('card', text('a')), fill(text('b')));
    const message = 'The fill "footer" is not inside a brick that wraps it';
    await expect(render(extension, stray)).rejects.toThrow(message);
    const child = brick('child', { [`view.${extension}`]: stray });
    await expect(show([wrap('card', include('child'))], child)).rejects.toThrow(message);
  });

  test('stops the start if it names no brick', async () => {
    await expect(show([wrap('crad', text('a'))])).rejects.toThrow(/crad.*card/s);
  });

  test('may have slow and failing bricks on either side', async () => {
    const files = {
      ...brick('card', { view: CARDS.hbs, data: slowly }),
      ...brick('slow', { view: 'slow', data: slowly }),
      ...brick('down', { view: '{{{block}}}', data: throwing('down'), fallback: 'sorry' }),
    };
    const parts = [wrap('card', include('slow'), fill(include('down'))), wrap('down', include('slow'))];
    expect(await show(parts, files)).toBe('[slow|sorry]sorry');
  });

  test('may have deferred bricks on either side', async () => {
    const page = view(wrap('card', include('late')), wrap('later', text('b'), fill(text('f'))));
    expect(await streamOf(extension, page)).toMatch(BOTH_DEFERRED);
  });

  test('never has its markup stored in a cached brick, and may hold one', async () => {
    let calls = 0;
    const cached = { default: () => ({ call: ++calls }), cache: { ttl: 60_000, by: ['title'] } };
    const site = await siteOf(extension, view(wrap('card', value('title'), when('yes', fill(include('kept'))))), {
      ...brick('card', { view: `{{call}}${CARDS.hbs}`, data: cached }),
      ...brick('kept', { view: 'K', data: { default: () => ({}), cache: { ttl: 60_000 } } }),
    });
    expect(await site.render('page', { title: 'A', yes: true })).toBe('1[A|K]');
    expect(await site.render('page', { title: 'B', yes: true })).toBe('1[B|K]');
    expect(await site.render('page', { title: 'C', yes: false })).toBe('2[C|-]');
  });
});

test.each([
  ['ejs', "<%- brick('card', {}, brick('late')) + brick('later', {}, 'b', { footer: 'f' }) %>"],
  [
    'tsx',
    `import { Fill, Include } from 'brickpipe/jsx';
    export default () => <>
      <Include brick="card"><Include brick="late" /></Include>
      <Include brick="later">b<Fill name="footer">f</Fill></Include>
    </>;`,
  ],
])('a caller in .%s may have deferred bricks on either side', async (extension, view) => {
  expect(await streamOf(extension, view)).toMatch(BOTH_DEFERRED);
});

test.each([
  ['ejs', "<%- brick('card', {}, '<b>' + brick('slow'), { footer: '<i>' }) %>", '[<b>slow|<i>]'],
  ['ejs', "<%- brick('card', null, brick('card', {}, 'a'), { footer: no && 'x' }) %>", '[[a|-]|-]'],
  ['ejs', "<%- brick('card', {}, undefined, { footer: 0 }) %>", '[|0]'],
  ['pug', "!= brick('card', {}, 'a', { footer: 'f' })\n+brick('slow')", '[a|f]slow'],
  ['njk', "{% set a %}<b>{% endset %}{{ brick('card', {}, a, { footer: 'f' | safe }) | safe }}", '[<b>|f]'],
])('in .%s, brick() takes markup and fills: %s', async (extension, view, html) => {
  expect(await render(extension, view, brick('slow', { view: 'slow', data: slowly }))).toBe(html);
});

test.each([
  ['hbs', "{{#contentFor 'head' key='t'}}1{{/contentFor}}{{contentFor 'head' 2}}{{contentFor 'head' 3 key='t'}}"],
  ['pug', "+contentFor('head', { key: 't' }) 1\n- contentFor('head', 2)\n+contentFor('head')(key='t') 3"],
  ['pug', "+contentFor('head')&attributes({ key: 't' }) 1\n- contentFor('head', 2)\n+contentFor('head')(key='t') 3"],
  ['ejs', "<% contentFor('head', 1, { key: 't' }); contentFor('head', 2); contentFor('head', 3, 't') %>"],
  ['njk', "{{ contentFor('head', 1, key='t') }}{{ contentFor('head', 2) }}{{ contentFor('head', 3, key='t') }}"],
  [
    'liquid',
    [" key: 't' %}1", ' %}2', ", key: 't' %}3"]
      .map((rest) => `{% contentFor 'head'${rest}{% endcontentFor %}`)
      .join(''),
  ],
])("in .%s, only the last of a slot's entries with one key shows", async (extension, view) => {
  const files = brick('outer', { view: "({{contentOf 'head'}}){{include 'page'}}" });
  expect(await (await siteOf(extension, view, files)).render('outer')).toMatch(/^\((?:23|32)\)$/);
});

test('wrapped markup adds to a slot once', async () => {
  const view = "({{contentOf 'head'}}){{#include 'card'}}a{{contentFor 'head' 'H'}}{{/include}}";
  expect(await render('hbs', view)).toBe('(H)[a|-]');
});

describe("a site's own names keep their meaning", () => {
  const helpers = { fill: (text) => `own ${text}`, wrap: (text) => `(${text})` };

  test.each([
    ['hbs', "{{fill 'a'}}{{wrap 'b'}}", 'own a(b)'],
    ['pug', "= fill('a') + wrap('b')\n+brick('card')\n  +fill('footer') f", 'own a(b)[|f]'],
    ['pug', "mixin fill(x)\n  b= x\nmixin brick(x)\n  i\n    block\n+brick('none')\n  +fill(1)", '<i><b>1</b></i>'],
    ['liquid', "{{ 'a' | fill | wrap }}", '(own a)'],
  ])('helpers and mixins in .%s: %j', async (extension, view, html) => {
    expect(await render(extension, view, {}, { helpers })).toBe(html);
  });

  test.each([
    ['hbs', '{{fill}}{{#fill}}{{wrap}}{{/fill}}{{wrap}}{{blocks}}'],
    ['pug', '= fill + wrap + blocks'],
    ['liquid', '{{ fill }}{{ wrap }}{{ blocks }}'],
    ['ejs', '<%= fill + wrap + blocks %>'],
  ])('fields in .%s', async (extension, view) => {
    expect(await (await siteOf(extension, view)).render('page', { fill: 'f', wrap: 'w', blocks: 'b' })).toBe('fwb');
  });
});
