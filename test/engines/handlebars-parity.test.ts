import { mkdtempSync, rmSync, writeFileSync } from 'node:fs';
import { tmpdir } from 'node:os';
import path from 'node:path';
import fc from 'fast-check';
import Handlebars from 'handlebars';
import { describe, expect, onTestFinished, test, vi } from 'vitest';
import { handlebarsEngine } from '../../dist/engines/handlebars/index.js';
import { Scope } from '../../dist/util/scope.js';
import { tape } from '../../dist/util/tape.js';
import { generator, helpers, HOSTILE } from './handlebars-generator.js';

// A longer hunt: FUZZ_ROUNDS=500 FUZZ_SEED=7 npx vitest run test/engines/handlebars-parity
const ROUNDS = Number(process.env.FUZZ_ROUNDS ?? 8);
const SEED = Number(process.env.FUZZ_SEED ?? 1);
const CASES_A_ROUND = 100;

function outcome(render) {
  try {
    return { html: render() };
  } catch (error) {
    // The text of a TypeError quotes the generated code, which differs.
    return { error: error instanceof TypeError ? 'TypeError' : error.message.split(', and no such function')[0] };
  }
}

/** The engine beside plain Handlebars. */
function rivals({ own = helpers, partials = {} } = {}) {
  // Handlebars reports each inherited property that it withholds.
  const quiet = vi.spyOn(console, 'error').mockImplementation(() => {});
  const views = mkdtempSync(path.join(tmpdir(), 'brickpipe-'));
  onTestFinished(() => {
    quiet.mockRestore();
    rmSync(views, { recursive: true });
  });
  for (const [name, source] of Object.entries(partials)) writeFileSync(path.join(views, `${name}.hbs`), source);

  const stock = Handlebars.create();
  // Handlebars prints nothing for an unknown helper that has only named arguments.
  stock.registerHelper('helperMissing', (...args) => {
    const { name, hash } = args.pop();
    if (args.length + Object.keys(hash).length > 0) throw new Error(`There is no helper called "${name}"`);
  });
  stock.registerHelper(own);
  stock.registerPartial(partials);
  const handlebars = { allowProtoPropertiesByDefault: false };
  const engine = handlebarsEngine({ helpers: own, views, debug: false, handlebars });
  return {
    stock,
    engine,
    expected: (source, data) => outcome(() => stock.compile(source)(data)),
    actual: (source, data) => outcome(() => engine(source, 'view.hbs').render(data, { scope: new Scope(data) })),
    /** Undefined for a template that can't be printed as bytes. */
    printed(source, data) {
      const start = tape.position;
      const host = {
        context: data,
        scope: new Scope(data),
        print: (html) => tape.text(html),
        printText: (text, escape) => tape.escaped(text, escape),
      };
      const { error } = outcome(() => (host.view = engine(source, 'view.hbs')).print?.(host));
      const html = tape.take(start).join('');
      return host.view?.print && (error ? { error } : { html });
    },
  };
}

/**
 * Where Handlebars crashes, and compiled code needn't. Wherever `../` is near, Handlebars compares contexts with `!=`, and so trips over an
 * object that cannot become a primitive. Compiled code compares only in the blocks that need it. Nor can it
 * indent an inline partial whose whole result is no string.
 */
function tripsOverItself(stock, source, data) {
  try {
    stock.compile(source)(data);
    return false;
  } catch (error) {
    if (error.message === 'result.split is not a function') return true;
    return /to primitive value\n(\s+at Array\.(join|toString) .*\n)*\s+at (\S+\.)?prog /.test(error.stack);
  }
}

/** A partial must fit in a UTF-8 file, and parse: the engine refuses a broken one at load, even if it never runs. */
function partialFrom(seed, partials) {
  const source = generator(seed, partials).template().toWellFormed();
  return outcome(() => Handlebars.parse(source)).error ? 'plain\n' : source;
}

test('generated templates print what Handlebars prints', { timeout: 30_000 + ROUNDS * 2000 }, () => {
  const counts = { all: 0, printed: 0, asBytes: 0 };
  for (let round = 0; round < ROUNDS; round++) {
    const first = SEED * 1_000_003 + round * (CASES_A_ROUND + 3);
    const partials = Object.fromEntries([0, 1, 2].map((n) => [`part${n}`, partialFrom(first + n, n)]));
    const { stock, expected, actual, printed } = rivals({ partials });

    for (let seed = first + 3; seed < first + 3 + CASES_A_ROUND; seed++) {
      const source = generator(seed, 3).template();
      // No context has a field of this name at its top.
      const data = () =>
        Object.fromEntries(Object.entries(generator(-seed).data()).filter(([key]) => key !== '__proto__'));
      const wanted = expected(source, data());
      if (wanted.error && tripsOverItself(stock, source, data())) continue;
      const got = actual(source, data());
      // Refused at load, since Handlebars throws there, or reads another block's parameter.
      if (got.error?.startsWith("An inline partial can't read the block parameter")) continue;
      // Handlebars also indents the lines of the values that a partial prints.
      const isLessIndented = source.includes('>') && got.html?.length < wanted.html?.length;
      const same = ({ html, error }) => ({ error, html: isLessIndented ? html.replace(/\n[ \t]+/g, '\n') : html });
      expect(same(got), `seed ${seed}: ${source}`).toEqual(same(wanted));
      const asBytes = printed(source, data());
      const wellFormed = { ...got, html: got.html?.toWellFormed() };
      expect(asBytes ?? wellFormed, `seed ${seed}: ${source}`).toEqual(wellFormed);
      if (asBytes) counts.asBytes++;
      counts.all++;
      if (wanted.html) counts.printed++;
    }
  }
  expect(globalThis.breached).toBeUndefined();
  expect(counts.all).toBeGreaterThan(0.95 * ROUNDS * CASES_A_ROUND);
  expect(counts.asBytes / counts.all).toBeGreaterThan(0.5);
  expect(counts.printed / counts.all).toBeGreaterThan(0.6);
});

test('generated inline partials and partial blocks mean what they mean to Handlebars', () => {
  const name = fc.constantFrom('a', 'b', 'c');
  const context = fc.constantFrom('', ' item', ' n=2');
  const { program } = fc.letrec((tie) => ({
    program: fc.array(tie('statement'), { maxLength: 3 }).map((statements) => statements.join('')),
    statement: fc.oneof(
      { maxDepth: 3 },
      fc.constantFrom('{{../n}}', '{{../../n}}', '{{#with item as |own|}}{{own.n}}{{../n}}{{/with}}'),
      fc.constantFrom(
        '.',
        '{{n}}',
        "{{#*inline 'sum'}}{{{n}}}{{/inline}}{{#if n}}{{> sum}}{{> sum}}{{/if}}",
        '{{@index}}',
        '{{#if n}}{{#> @partial-block}}none{{/@partial-block}}{{/if}}',
      ),
      fc.tuple(name, context).map(([one, given]) => `{{> ${one}${given}}}`),
      fc.tuple(name, context).map(([one, given]) => `\n  {{> (same '${one}')${given}}}\n`),
      fc
        .tuple(name, tie('program'))
        .map(([one, body]) => `{{#*inline '${one}'}}{{#if @root.more}}(${one}${body}){{/if}}{{/inline}}`),
      fc.tuple(name, context, tie('program')).map(([one, given, body]) => `{{#> ${one}${given}}}[${body}]{{/${one}}}`),
      tie('program').map((body) => `{{#with @root.item}}{{#*inline named}}named{{/inline}}${body}{{/with}}`),
      tie('program').map((body) => `{{#each list}}${body}{{/each}}{{#> absent}}${body}{{/absent}}`),
    ),
  }));
  const partials = {
    a: 'A{{n}}',
    b: "B{{#*inline 'c'}}own{{/inline}}{{> a}}{{#if @partial-block}}{{> @partial-block item}}{{/if}}",
    c: "C{{#> b}}{{#*inline 'a'}}<{{> a}}>{{/inline}}{{#> @partial-block}}none{{/@partial-block}}{{/b}}",
  };
  const { expected, actual } = rivals({ partials });
  // `more` ends a partial that calls itself.
  const data = (left = 4) => ({
    n: 1,
    named: 'a',
    item: { n: 3, named: 'b' },
    list: [{ n: 4 }],
    more: () => left-- > 0,
  });
  const check = (source) => void expect(actual(source, data())).toEqual(expected(source, data()));
  fc.assert(fc.property(program, check), { seed: SEED, numRuns: ROUNDS * 20, endOnFailure: true });
});

describe('compiled code agrees with Handlebars on', () => {
  class Person {
    own = 'own';
    get derived() {
      return 'withheld';
    }
  }

  test.each([
    [
      'escaping',
      '{{a}}|{{{a}}}|{{&a}}',
      { a: '<a href="x">&\'`' },
      '&lt;a href&#x3D;&quot;x&quot;&gt;&amp;&#x27;&#x60;|<a href="x">&\'`|<a href="x">&\'`',
    ],
    ['SafeString', '{{a}}{{b}}', { a: new Handlebars.SafeString('<i>'), b: { toHTML: '<i>' } }, '<i>[object Object]'],
    ['falsy values', '{{#each a}}{{.}}{{#if .}}!{{/if}},{{/each}}', { a: [0, '', false, null] }, '0,,false,,'],
    ['zero', '{{#with a}}w{{/with}}{{#if a includeZero=true}}z{{/if}}', { a: 0 }, 'wz'],
    ['empty lists', '{{#each a}}x{{else}}none{{/each}}{{#if a}}x{{/if}}', { a: [] }, 'none'],
    ['holes in lists', '{{#each a}}{{@index}}{{/each}}', { a: Object.assign([], { 1: 'x', 3: undefined }) }, '13'],
    ['objects', '{{#each a as |v k|}}{{k}}{{v}}{{@last}} {{/each}}', { a: { x: 1, y: 2 } }, 'x1false y2true '],
    ['Maps', '{{#each a}}{{@key}}:{{[0]}}{{[1]}}{{/each}}', { a: new Map([['k', 'v']]) }, '0:kv'],
    ['../ through if', '{{#each a}}{{#if .}}{{../b}}{{/if}}{{/each}}', { a: [1], b: 'up' }, 'up'],
    ['../ past an equal context', '{{#with a}}{{#with .}}{{../b}}{{/with}}{{/with}}', { a: {}, b: 'up' }, 'up'],
    ['@../index', '{{#each a}}{{#each .}}{{@../index}}{{@index}} {{/each}}{{/each}}', { a: [[1], [1]] }, '00 10 '],
    ['whitespace control', 'a {{~b~}} c\n  {{#if b}}\n d\n  {{/if}}\n', { b: 1 }, 'a1c\n d\n'],
    [
      'functions as values',
      '{{a}}{{#if b}}x{{/if}}{{#each c}}{{.}}{{/each}}',
      { a: () => '<', b: () => 0, c: () => [1] },
      '&lt;1',
    ],
    ['helpers that shadow fields', '{{shadow}}|{{./shadow}}', { shadow: 'field' }, 'helper &amp; not field|field'],
    ['inherited properties', '{{a.own}}{{a.derived}}{{a.toString}}', { a: new Person() }, 'own'],
    [
      'constructor',
      '{{constructor.name}}{{a.constructor}}{{lookup b "constructor"}}',
      { a: { constructor: 'own' }, b: Function.prototype },
      'own',
    ],
    ['unescaped numbers side by side', '{{{a}}}{{{a}}} {{{a}}}{{{a}}}', { a: 1 }, '2 11'],
    [
      'the order of a hash',
      '{{keys a=1 b=2 c=undefined a=3}}',
      { keys: ({ hash }) => Object.entries(hash) },
      'a,1,b,2',
    ],
  ])('%s', (_topic, source, data, html) => {
    const { expected, actual } = rivals();
    expect(expected(source, data)).toEqual({ html });
    expect(actual(source, data)).toEqual({ html });
  });

  test('a field that was added to Object.prototype after the code grew hot', () => {
    const view = handlebarsEngine({ helpers: {}, views: 'views', debug: false })('{{late}}', 'v.hbs');
    const render = (data) => view.render(data, { scope: new Scope(data) });
    const { expected } = rivals();
    for (let i = 0; i < 50_000; i++) render({ late: 'x' });
    onTestFinished(() => delete Object.prototype.late);
    // oxlint-disable-next-line no-extend-native
    Object.defineProperty(Object.prototype, 'late', { value: 'polluted', configurable: true, writable: true });
    expect({ html: render({}) }).toEqual(expected('{{late}}', {}));
    expect(render({})).toBe('');
  });
});

describe('it agrees too on', () => {
  test.each([
    ['a section with block parameters', '{{#a as |x|}}[{{x}}{{b}}]{{/a}}', {}, '[1]'],
    ['a list as such a section', '{{#a.list as |x i|}}[{{x}}{{i}}]{{/a.list}}', {}, '[x0]'],
    ['a hash key named __proto__', '{{#if a __proto__=a}}x{{/if}}', {}, 'x'],
    ['a site that replaces a built-in helper', '{{#unless a}}x{{/unless}}', { if: () => 'mine' }, 'mine'],
    ['a site with its own helperMissing', '{{nothing}}', { helperMissing: ({ name }) => `no ${name}` }, 'no nothing'],
  ])('%s', (_topic, source, own, html) => {
    const { expected, actual } = rivals({ own });
    expect(expected(source, { a: { b: 1, list: ['x'] } })).toEqual({ html });
    expect(actual(source, { a: { b: 1, list: ['x'] } })).toEqual({ html });
  });
});

// Streaming waits on this flag, and shows a wrong one only as timing.
test.each([
  ["{{include 'card'}}{{extend 'shell'}}{{contentOf 'head'}}{{contentFor}}{{url name}}{{> plain}}", false],
  ["{{#if a}}{{#contentFor 'head'}}{{/contentFor}}{{/if}}", true],
  ['{{include name}}', true],
  ['{{extend name}}', true],
  ['{{> filling}}', true],
  ["{{> (lookup . 'name')}}", true],
])('mayFillSlots of %s is %s', (source, mayFillSlots) => {
  const { engine } = rivals({ partials: { plain: '{{a}}', filling: "{{contentFor 'head' a}}" } });
  expect(engine(source, 'view.hbs').mayFillSlots).toBe(mayFillSlots);
});

test('an object that cannot become a primitive does not fail a block that never climbs', () => {
  const source = '{{../x}}{{#each a}}{{.}}{{/each}}';
  const data = Object.assign(Object.create(null), { a: [1, 2] });
  const { stock, actual } = rivals();
  expect(tripsOverItself(stock, source, data)).toBe(true);
  expect(actual(source, data)).toEqual({ html: '12' });
});

test.each(HOSTILE.filter((text) => !text.endsWith('\\')))('%j stays text, wherever a template spells it', (text) => {
  const string = `"${text.replaceAll('"', '\\"')} "`;
  const source =
    `${text} {{{[${text}]}}}{{{a.[${text}]}}}{{@[${text}]}}{{${string}}}{{{same ${string}}}}{{probe [${text}]=1}}` +
    `{{#with a}}{{../[${text}]}}{{/with}}{{#[${text}]}}{{.}}{{/[${text}]}}`;
  const data = { [text]: 'one', a: { [text]: 'two', b: 'three' } };
  const { expected, actual } = rivals();
  expect(actual(source, data)).toEqual(expected(source, data));
  expect(actual(source, data).html).toContain(`${text} `);
  expect(globalThis.breached).toBeUndefined();
});
