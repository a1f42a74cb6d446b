import fc from 'fast-check';
import { utimesSync } from 'node:fs';
import path from 'node:path';
import { describe, expect, test } from 'vitest';
import { handlebarsEngine } from '../../dist/engines/handlebars/index.js';
import { pugEngine } from '../../dist/engines/pug/index.js';
import { addRootClass } from '../../dist/engines/html/root-class.js';
import { Scope } from '../../dist/util/scope.js';
import { brick, makeSite, writeFiles } from '../support/site.js';

const setup = { helpers: {}, views: import.meta.dirname, debug: false };
const engines = { hbs: handlebarsEngine(setup), pug: pugEngine(setup, 'pug') };
const page = { layout() {}, contentFor: () => '', url: () => '/a?b="c"' };
const VALUES = ['', 'v', ' ', '" class="x', "' class='x", '><b>', 'class', '-->', 0, true, null, ['p', 'q'], { on: 1 }];

/** Whether the view takes its class at compile time. If so, it must print what adding the class afterwards would. */
function takesClass(engine, source, contexts = VALUES.map((a) => ({ a, b: 'w' }))) {
  const view = engines[engine](source, `view.${engine}`);
  const classed = view.withRootClass('brk-a');
  if (!classed) return false;
  expect(classed.hasRootClass).toBe(true);
  for (const context of contexts) {
    const host = { ...page, scope: new Scope(context) };
    expect(classed.render(context, host)).toBe(addRootClass(view.render(context, host), 'brk-a'));
  }
  return true;
}

test.each([
  ['hbs', '<p>{{a}}</p>'],
  ['hbs', "{{extend 'shell'}}\n{{! note }}<!-- <b> -->\n<main>{{{a}}}"],
  ['hbs', '<!doctype html><html lang="{{a}}">'],
  ['hbs', `<a href="{{url 'x'}}" id='{{#if a}}{{a}}{{/if}}' class="{{a}}" {{{a}}}>`],
  ['hbs', "{{#contentFor 'head'}}<b>{{/contentFor}}<style>p{}</style><p class=big>"],
  ['pug', 'p= a'],
  ['pug', "- layout('shell')\n//- note\n// shown\nmixin m\n  b\nmain#top.wide(title=a)\n  +m"],
  ['pug', 'doctype html\nhtml(lang=a class=a)'],
  ['pug', 'p(class=a)= locals.b'],
])('the .%s view %j gets its root class when it is compiled', (engine, source) => {
  expect(takesClass(engine, source)).toBe(true);
});

test.each([
  ['hbs', 'text'],
  ['hbs', '<p></p>{{{a}}}'],
  ['hbs', '<p>{{#if a}}</p><p>{{/if}}</p>'],
  ['pug', 'p\nb'],
  ['hbs', '{{a}}<p>'],
  ['hbs', '{{#if a}}<b>{{/if}}<p>'],
  ['hbs', '<h{{a}}>'],
  ['hbs', '<p {{#if a}}class="on"{{/if}}>'],
  ['hbs', '<p id={{a}}>'],
  ['hbs', '<p id="{{{a}}}">'],
  ['hbs', `<p id='{{contentOf "a"}}' class="own">`],
  ['pug', 'if a\n  b\np'],
  ['pug', '- if (a) {\nb\n- }\np'],
  ['pug', '!= a\np'],
  ['pug', 'p(id!=a)'],
  ['pug', 'p&attributes(a)'],
  ['pug', 'style\np'],
])('the root of the .%s view %j is found only when it is rendered', (engine, source) => {
  expect(takesClass(engine, source)).toBe(false);
});

describe('a class that is compiled in is the one that would be added afterwards', () => {
  const some = (pieces, maxLength, glue = '') =>
    fc.array(fc.constantFrom(...pieces), { maxLength }).map((chosen) => chosen.join(glue));
  const value = fc.constantFrom(...VALUES);
  const contexts = fc.array(fc.record({ a: value, b: value }), { minLength: 6, maxLength: 6 });

  function shareTaken(engine, parts, numRuns) {
    let taken = 0;
    const check = (pieces, data) => void (takesClass(engine, pieces.join(''), data) && taken++);
    fc.assert(fc.property(fc.tuple(...parts), contexts, check), { seed: 7, numRuns });
    return taken / numRuns;
  }

  test('in Handlebars', () => {
    const code = ['{{a}}', '{{{b}}}', '{{~! c ~}}', "{{extend 's'}}", '{{#if a}}x{{else}}{{b}}{{/if}}'];
    const before = ['\n', 'text', '<', '<!--', '-->', '<!doctype html>', '<title>', '</title>', '<template>', '<link>'];
    const inside = [' ', '/', '=', '"', "'", '>', 'x', ' class', ' CLASS=', ' class="', ' id="{{a}}"', " id='{{b}}'"];
    const name = fc.constantFrom('<p', '<P ', '<textarea', '<lin', '<br ');
    const end = fc.constantFrom('>', '">{{{a}}}', '');
    const parts = [some([...before, ...code], 2), name, some([...inside, ...inside, ...code], 5), end];
    expect(shareTaken('hbs', parts, 1000)).toBeGreaterThan(0.05);
  });

  test('in Pug', () => {
    const before = ['doctype html', 'doctype xml', '// c', '// --><b>', '//- <b>', '| text', '| <b>', '- var c = a'];
    const lines = [...before, '= a', 'if a\n  i', 'link', 'mixin m\n  u', '//\n  --><b>'].map((line) => `${line}\n`);
    const attributes = ['class=a', 'class!=b', "class=''", 'class', 'CLASS=a', 'id=a', 'rel!=b', 'hidden', 'style=b'];
    const list = fc.subarray(attributes, { maxLength: 3 }).map((chosen) => `(${chosen.join(', ')})`);
    const name = fc.constantFrom('p', '.x.y', 'br', 'html', 'Script', '_x');
    expect(shareTaken('pug', [some(lines, 2), name, list], 200)).toBeGreaterThan(0.05);
  });
});

test.each([
  ['hbs', '<p>one</p>', "{{include 'icon'}}{{#if on}}<b>two</b>{{/if}}"],
  ['pug', 'p one', "!= brick('icon')\nif on\n  b two"],
])('in debug, an edited .%s view has the class on its new root', async (extension, first, second) => {
  const files = { ...brick('a', { [`view.${extension}`]: first }), 'views/icon.hbs': '<i></i>' };
  const { site, folder } = await makeSite(files, { debug: true, rootClass: 'always' });
  expect(await site.render('a')).toBe('<p class="brk-a">one</p>');
  writeFiles(folder, { [`bricks/a/view.${extension}`]: second });
  utimesSync(path.join(folder, `bricks/a/view.${extension}`), 1, 1);
  expect(await site.render('a', { on: true })).toMatch(/^<i.*<\/i><b class="brk-a">two<\/b>$/);
});
