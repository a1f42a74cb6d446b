import { setTimeout as sleep } from 'node:timers/promises';
import express from 'express';
import fc from 'fast-check';
import { expect, test } from 'vitest';
import { tsx } from '../engines/jsx/support.js';
import { brick, serve, throwing } from '../support/site.js';

// A page that is sent whole is printed as bytes, and `site.render` makes text. They must agree.
const page = (view, data) => brick('page', { router: { url: '/' }, view, data });

test('values of any length and script are printed as they are in text', async () => {
  let values;
  const { text, site } = await serve({
    ...page(`é\x7f{{#each data}}{{this}}€{{{this}}}😀{{include 'row' value=this}}{{/each}}`, () => values),
    ...brick('row', { view: `${'long text '.repeat(300)}{{value}}${'ü'.repeat(150)}` }),
  });
  const piece = fc.constantFrom('a', 'plain words ', '<', '"&\'=`', 'é', '€', '😀', '\ud83d ', ' \ude00', '\0', '\x7f');
  const value = fc
    .tuple(fc.array(piece), fc.constantFrom(1, 1, 9, 400))
    .map(([all, times]) => all.join('').repeat(times));
  async function check(given) {
    values = given;
    expect(await text('/')).toBe((await site.render('page')).toWellFormed());
  }
  await fc.assert(fc.asyncProperty(fc.array(value, { maxLength: 30 }), check), { seed: 5, numRuns: 60 });
});

test('TSX prints the same page as it gives in text, wherever a new slab of bytes begins', async () => {
  let values;
  const view = `({ data }) => <>{data.length % 2 ? raw(' <!doctype html>') : null}<html lang="en">
    {data.map((value, index) => <p title={value} hidden={index > 1} data-n={index} style={{ order: index }} key={value}>
      {value}{index}<br /><pre>{value}</pre><script>{value}</script><svg><path d={value} /></svg>{raw(value)}
      <Include brick="row" value={value} /><Include brick="slow" /><Include brick="frame"><b>{value}</b></Include>
    </p>)}</html></>`;
  const { text, site } = await serve({
    ...brick('page', { router: { url: '/' }, 'view.tsx': tsx(view), data: () => values }),
    ...brick('row', { 'view.tsx': tsx('({ value }) => <i class={value}>{value}</i>') }),
    ...brick('slow', { 'view.tsx': tsx('() => <u>slow</u>'), data: async () => ({}) }),
    ...brick('frame', { 'view.tsx': tsx('({ block }) => <div>{block}</div>') }),
  });
  const piece = fc.constantFrom('plain words ', '<', `"&'`, '\n', 'é', '😀');
  const value = fc.tuple(fc.array(piece), fc.constantFrom(1, 9, 400)).map(([all, times]) => all.join('').repeat(times));
  async function check(given) {
    values = given;
    expect(await text('/')).toBe(await site.render('page'));
  }
  await fc.assert(fc.asyncProperty(fc.array(value), check), { seed: 5, numRuns: 80 });
});

test('an include in the middle of a view can have a layout, fill a slot, wait, or fall back', async () => {
  const { text } = await serve({
    ...page(`[{{contentOf 's'}}]a{{include 'framed'}}b{{include 'fills'}}c{{include 'waits'}}d{{include 'breaks'}}e`),
    ...brick('framed', { view: `1{{extend 'frame'}}2` }),
    ...brick('frame', { view: '({{{block}}})' }),
    ...brick('fills', { view: `3{{#contentFor 's'}}S{{/contentFor}}4` }),
    ...brick('waits', { view: `5{{include 'slow'}}6` }),
    ...brick('slow', { view: 'slow', data: () => sleep(1) }),
    ...brick('breaks', {
      view: `7{{include 'fills'}}{{fail}}`,
      data: () => ({ fail: throwing('down') }),
      fallback: 'F',
    }),
  });
  expect(await text('/')).toBe('[S]a(12)b34c5slow6dFe');
});

test('what a failed page has printed is in no other', async () => {
  const { request, text } = await serve({
    ...page(`secret{{include 'inner'}}more`),
    ...brick('inner', { view: 'secret{{fail}}', data: () => ({ fail: throwing('down') }) }),
    ...brick('other', { router: { url: '/other' }, view: 'other' }),
  });
  expect((await request('/')).status).toBe(500);
  expect(await text('/other')).toBe('other');
});

test("the browser's script finds its place wherever a page's bytes happen to be divided", async () => {
  let count = 0;
  const { text } = await serve(
    {
      ...page(`<html lang="{{lang}}"><head></head><body>{{include 'late'}}{{data}}</body>{{end}}</html>`, () =>
        'x'.repeat(count++ * 7),
      ),
      ...brick('late', { view: 'late', data: { props: [], lazy: true } }),
    },
    { locals: { lang: 'e'.repeat(90), end: ' '.repeat(90) } },
  );
  for (let round = 0; round < 250; round++)
    expect(await text('/')).toMatch(/^<html lang="e+"><head><script[^]*<\/script><\/body> +<\/html>$/);
});

test("the bytes that an app's own ETag function keeps stay as they were", async () => {
  const kept = [];
  const host = (site) =>
    express()
      .set('etag', (bytes) => `"${kept.push(bytes)}"`)
      .use(site.express);
  const files = page(`{{name}}{{include 'long'}}${'.'.repeat(3000)}`, (_params, { req }) => ({ name: req.query.name }));
  const { text } = await serve({ ...files, ...brick('long', { view: '-'.repeat(3000) }) }, { host });
  const sent = [await text('/?name=Ada'), await text('/?name=Bob'), await text('/?name=Cyd')];
  expect(kept.map(String)).toEqual(sent);
});

test('a long page has an ETag that tells a change anywhere in it', async () => {
  let at;
  const long = () => 'a'.repeat(at) + 'b' + 'a'.repeat(600_000 - at);
  const { request } = await serve(page('{{data}}', long), { etag: true });
  const tags = [];
  for (at of [0, 0, 1, 300_000, 599_999]) tags.push((await request('/')).headers.get('etag'));
  expect([tags[0] === tags[1], new Set(tags).size]).toEqual([true, 4]);
});

test('a page that is not ASCII has the same bytes and ETag through middleware that takes text for UTF-8', async () => {
  const files = {
    ...brick('page', { router: { url: '/' }, view: "€{{include 'late'}}é" }),
    ...brick('late', { data: async () => ({ word: '日本' }), view: '{{word}}' }),
  };
  function naive(_req, res, next) {
    const end = res.end.bind(res);
    res.end = (chunk) => end(Buffer.from(chunk));
    next();
  }
  const [plain, wrapped] = await Promise.all(
    [[], [naive]].map(async (use) => (await serve(files, { use })).request('/')),
  );
  expect([plain.text, wrapped.text]).toEqual(['€日本é', '€日本é']);
  expect(plain.headers.get('etag')).toMatch(/^W\//);
  expect(wrapped.headers.get('etag')).toBe(plain.headers.get('etag'));
});
