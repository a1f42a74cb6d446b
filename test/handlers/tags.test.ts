import path from 'node:path';
import { expect, onTestFinished, test } from 'vitest';
import { assemble } from '../../dist/site/assemble.js';
import { toSettings } from '../../dist/site/options.js';
import { tagListsOf, tagsOfVisit } from '../../dist/handlers/tags.js';
import { makeFolder } from '../support/site.js';

const tagging = (name, options = '') => `${options}; export default async (_, { tag }) => tag('${name}');`;

test('a run has its own tags, those of its needs and those from below, on a hit as on a miss', async () => {
  const folder = makeFolder({
    'bricks/page/view.hbs': "{{include 'first'}}{{include 'second'}}{{include 'list'}}",
    'bricks/shop/data.mjs': tagging('shop'),
    'bricks/first/data.mjs': tagging('first', "export const needs = ['shop']"),
    'bricks/second/data.mjs': tagging('second', "export const needs = ['shop']"),
    'bricks/list/data.mjs': tagging('list', "export const cache = { ttl: 60_000, tags: ['declared'] }"),
    'bricks/list/view.hbs': "{{include 'stored'}}{{include 'hole'}}",
    'bricks/stored/data.mjs': tagging('stored'),
    'bricks/hole/data.mjs': tagging('hole', 'export const cache = false'),
  });
  const { site, traces } = await assemble(toSettings({ root: path.join(folder, 'bricks') }));
  onTestFinished(() => site.close());
  const runs = {};
  const tracer = {
    started() {},
    noted() {},
    within: (_run, action) => action(),
    ended: (run) => (runs[run.brick.name] = run),
  };
  traces.push(({ origin }) => (origin ? undefined : tracer));
  const sorted = (tags) => [...tags].sort().join(' ');

  for (const round of ['miss', 'hit']) {
    await site.render('page');
    const all = 'declared first hole list second shop stored';
    const tags = ['first', 'second', 'list', 'page'].map((name) => sorted(new Set([...tagListsOf(runs[name])].flat())));
    expect(tags, round).toEqual(['first shop', 'second shop', 'declared hole list stored', all]);
    expect(sorted(tagsOfVisit(runs.page.visit)), round).toBe(all);
  }
});
