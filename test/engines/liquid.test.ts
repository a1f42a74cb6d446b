import { Liquid } from 'liquidjs';
import { describe, expect, test } from 'vitest';
import { brick, makeSite, sleep } from '../support/site.js';

async function load(view, files = {}, options = {}) {
  const made = await makeSite({ ...brick('page', { 'view.liquid': view }), ...files }, options);
  return { ...made, render: (data) => made.site.render('page', data) };
}

describe('include', () => {
  const card = '[{{ card }}{{ item }}{{ n }}{{ forloop.index }}{% if forloop.last %}.{% endif %}]';

  describe.each([
    ['a brick', 'card', brick('card', { 'view.liquid': card })],
    ['a nested brick', 'shop/card', brick('shop/card', { 'view.liquid': card })],
    ['a slow brick', 'card', brick('card', { 'view.liquid': card, data: () => sleep(1) })],
    ['a template', 'card', { 'views/card.liquid': card }],
    ["Liquid's own partial", 'card.liquid', { 'views/card.liquid': card }],
  ])('of %s', (_kind, name, files) => {
    test.each([
      ['with p', '[P]'],
      ['with list[1], n: 2', '[b2]'],
      ['with p as item, n: 2', '[P2]'],
      ['for list', '[a1][b2.]'],
      ['for list as item n: 0', '[a01][b02.]'],
      ['for (1..2) as item', '[11][22.]'],
      ['for nothing', ''],
      ['with: 1, n: 2', '[2]'],
    ])('takes %s', async (args, html) => {
      const { render } = await load(`{% include '${name}' ${args} %}`, files);
      expect(await render({ p: 'P', list: ['a', 'b'] })).toBe(html);
    });
  });
});

test.each([
  "{% for n in (1..2) %}{% include 'row' %}{% endfor %}",
  "{% for n in (1..2) %}{% wrap 'row' %}{% endwrap %}{% endfor %}",
])('a slow brick sees the loop as it stood in %s', async (view) => {
  const row = brick('row', { 'view.liquid': '{{ forloop.index }}{{ forloop.last }}{% block %}', data: () => sleep(1) });
  expect(await (await load(view, row)).render()).toBe('1false2true');
});

describe('named blocks', () => {
  const base =
    '<h1>{% block title %}Shop{% endblock %}</h1>{% block main %}<hr>{% endblock %}{% block %}{% endblock %}';
  const layouts = {
    'views/base.liquid': base,
    'views/wide.liquid': "{% layout 'base' %}{% block title %}Wide {{ n }}{% endblock %}",
    'views/same.liquid': "{% layout 'base' %}",
  };

  test.each([
    "{% layout 'base' %}{% block main %}<p>{{ n }}</p>{% endblock %}",
    "{% layout 'base' %}{% block main %}M{% endblock %}rest",
    "{% layout 'base' %}{% block %}page{% endblock %}{% block title %}T{% endblock %}",
    "{% layout 'base' %}only text",
    "{% layout 'base' %}{% block main %}{{ block.super }}M{% endblock %}",
    "{% assign n = 2 %}{% layout 'wide' %}{% block main %}M{% endblock %}rest",
    "{% layout 'wide', n: 3 %}{% block title %}{{ block.super }}!{% endblock %}",
    "{% layout 'wide' %}only text",
    "{% layout 'same' %}{% block main %}M{% endblock %}",
    '{% layout which %}{% block main %}M{% endblock %}',
    "{% layout 'base.liquid' %}{% block main %}M{% endblock %}rest",
    '{% layout none %}{% block main %}M{% endblock %}',
  ])('work as in liquidjs: %s', async (view) => {
    const data = { n: 1, which: 'base' };
    const { render, folder, logs } = await load(view, layouts);
    const expected = await new Liquid({ root: `${folder}/views`, extname: '.liquid' }).parseAndRender(view, data);
    expect([await render(data), logs]).toEqual([expected, []]);
  });

  const page = "{% layout 'base' %}{% block main %}M{% endblock %}";

  test("fill those of a brick's view, and may hold bricks and slots", async () => {
    const { render } = await load(
      "{% layout 'base' %}{% contentFor 'head' %}H{% endcontentFor %}{% block main %}{% include 'slow' %}{% endblock %}",
      {
        ...brick('base', { 'view.liquid': "{% contentOf 'head' %}|{% block main %}{% endblock %}" }),
        ...brick('slow', { view: 'S', data: () => sleep(1) }),
      },
    );
    expect(await render()).toBe('H|S');
  });

  test.each([
    ['views/base.hbs', '<main>{{{block}}}</main>'],
    ['views/base.liquid', '<main>{% block %}</main>{% block other %}{% endblock %}'],
  ])('stay in the page when %s has none of theirs', async (file, layout) => {
    expect(await (await load(page, { [file]: layout })).render()).toBe('<main>M</main>');
  });

  test.each([
    ['a layout that has a data handler', page, brick('base', { 'view.liquid': base, data: () => ({}) }), 'contentFor'],
    ['a layout inside a condition', page.replace(/^.*?%}/, '{% if true %}$&{% endif %}'), layouts, 'top level'],
  ])("stop the start when they can't reach %s", async (_layout, view, files, words) => {
    await expect(load(view, files)).rejects.toThrow(new RegExp(`view.liquid:1: .*${words}`));
  });

  test("fail when they can't reach a layout whose name is computed", async () => {
    const files = brick('base', { 'view.liquid': base, data: () => ({}) });
    const { render } = await load('{% layout which %}{% block main %}M{% endblock %}', files);
    await expect(render({ which: 'base' })).rejects.toThrow('contentFor');
  });
});

describe('an unknown filter', () => {
  test('stops the start with its line and the nearest name, also in a partial', async () => {
    const { mistakes } = await load(
      '{{ a | upcase | euros }}\n{% assign b = a | euro %}{% comment %}{{ a | no }}{% endcomment %}\n{{ a | maks }}',
      {
        'views/partials/row.liquid': '\n\n{% if a %}{{ a | upcse }}{% endif %}',
        'bricks/rows/view.liquid': "{% render 'row' %}",
      },
      { helpers: { euros: String, mask: String } },
    ).catch((error) => error);
    expect(mistakes.map(({ file, line, message }) => `${file}:${line}: ${message}`)).toEqual([
      expect.stringMatching(/view\.liquid:2: .*"euro".*Did you mean "euros"/),
      expect.stringMatching(/view\.liquid:3: .*"maks".*Did you mean "mask"/),
      expect.stringMatching(/row\.liquid:3: .*"upcse".*Did you mean "upcase"/),
    ]);
  });

  test.each([
    '{% echo a | maks %}',
    '{% liquid\nif a\necho a | maks\nendif %}',
    '{% if a | maks %}{% endif %}',
    '{% cycle a | maks, b %}',
    "{% contentFor 'x' %}{{ a | maks }}{% endcontentFor %}",
    "{% render 'part.txt' %}",
  ])('stops the start in %j', async (view) => {
    await expect(load(view, { 'views/part.txt': '{{ a | maks }}' })).rejects.toThrow('no filter called "maks"');
  });

  test('fails in a partial whose name is computed', async () => {
    const { render } = await load('{% render name %}', { 'views/part.txt': '{{ 1 | maks }}' });
    await expect(render({ name: 'part.txt' })).rejects.toThrow('no filter called "maks"');
  });
});

describe('a value is escaped once', () => {
  const once = 'Q &amp; &lt;A&gt; &amp;lt;';

  test.each([
    ['{{ t }}', once],
    ['{{ t | escape }}', once],
    ['{{ t | xml_escape }}', once],
    ['{{ t | escape | raw }}', once],
    ['{{ t | escape_once }}', 'Q &amp; &lt;A&gt; &lt;'],
    ['{{ t | escape | strip }}', once],
    ['{{ t | escape | append: t }}', once + once],
    ['{% echo t %}{% echo t | escape %}{% cycle t %}', once + once + once],
    ['{{ lines | newline_to_br }}{{ lines | escape | newline_to_br }}', '&lt;<br />\nb'.repeat(2)],
    ['{% assign e = t | escape %}{{ e }}{{ e | raw }}', once + once],
    ["{% assign e = t | escape %}{% assign e = e | strip %}{{ '<' | size }}{{ 'By ' | append: e }}", `1By ${once}`],
    ['{% capture c %} {{ t }} {% endcapture %}{{ c | strip }}{{ c | strip | escape }}', once + once],
    ['{% capture c %}<b>{{ t }}</b>{% endcapture %}{{ c | strip_html }}', once],
    ["{% capture c %}{{ t }}{% endcapture %}{% render 'part', t: c %}{% render 'part', t: t %}", once + once],
  ])('in %s', async (view, html) => {
    const { render } = await load(view, { 'views/part.liquid': '{{ t | escape }}' });
    expect(await render({ t: 'Q & <A> &lt;', lines: '<\nb' })).toBe(html);
  });

  test.each(['{{ t | escape | escape }}', '{% capture c %}<b>{{ t }}</b>{% endcapture %}{{ c }}'])(
    'but twice where it is inside HTML that is shown as text: %s',
    async (view) => {
      expect(await (await load(view)).render({ t: '<' })).toContain('&amp;lt;');
    },
  );
});

test("a site's own helper takes the place of Liquid's filter", async () => {
  const { render } = await load('{{ 1 | date }}', {}, { helpers: { date: () => 'mine' } });
  expect(await render()).toBe('mine');
});
