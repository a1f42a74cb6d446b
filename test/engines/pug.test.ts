import pug from 'pug';
import { describe, expect, test } from 'vitest';
import { brick, makeSite, serve } from '../support/site.js';

async function render(files, data = {}, options = {}) {
  const { site } = await makeSite(brick('a', files), options);
  return site.render('a', data);
}

describe('a true attribute', () => {
  test.each([
    ['a(download)', '<a download></a>'],
    ['div(contenteditable=yes hidden=no)', '<div contenteditable></div>'],
    ['input(checked)\nbr', '<input checked/><br/>'],
    ['a(id="x")&attributes({ download: yes })', '<a id="x" download></a>'],
    ['mixin link\n  a&attributes(attributes)\n+link()(download)', '<a download></a>'],
    ['include part', '<a download></a>'],
    ["#{'a'}(download)", '<a download></a>'],
    ['p\n  svg(xmlns="x")\n    a(download)\n      path/', '<p><svg xmlns="x"><a download><path/></a></svg></p>'],
    ['mixin link\n  a(download)\ndoctype html\n+link\nbr', '<!DOCTYPE html><a download></a><br>'],
  ])('is bare in HTML: %j', async (view, html) => {
    expect(await render({ 'view.pug': view, 'part.pug': 'a(download)' }, { yes: true, no: false })).toBe(html);
  });

  test.each([
    'doctype xml\na(download)',
    'mixin link\n  a(download)\ndoctype xml\n+link',
    'doctype strict\na(download)',
    '| <?xml version="1.0"?>\na(download)',
    'svg(xmlns="http://www.w3.org/2000/svg")\n  a(download)',
    'item\n  a(download)',
  ])('keeps its value in XML: %j', async (view) => {
    expect(await render({ 'view.pug': view })).toContain('<a download="download">');
  });

  test("keeps its value where the file's name says XML", async () => {
    const { site } = await makeSite({ 'views/links.xml.pug': 'a(download)' });
    expect(await site.render('links.xml.pug')).toBe('<a download="download"></a>');
  });
});

describe('Jade', () => {
  const data = { id: 7, user: { name: '<"A">' }, list: ['a', 'b'] };

  test.each([
    ['a(href="/user/#{id}")', '<a href="/user/7"></a>'],
    ['a(href=\'/#{id}/#{id + 1}?#{list.join("&")}\')', '<a href="/7/8?a&amp;b"></a>'],
    ['a(title="#{user.name}" rel!="#{list[0]}&")', '<a title="&lt;&quot;A&quot;&gt;" rel="a&"></a>'],
    ['a.x(class="n#{id}" style="top:#{id}px")', '<a class="x n7" style="top:7px"></a>'],
    ['a(href=id ? "/#{id}" : "#")', '<a href="/7"></a>'],
    ['a(href="#{ {a: id}.a }#{(id)}")', '<a href="77"></a>'],
    ['a(href="\\#{id} #{ #{} #top")', '<a href="#{id} #{ #{} #top"></a>'],
    ['mixin link\n  a&attributes(attributes)\n+link()(href="/#{id}")', '<a href="/7"></a>'],
    ['meta(content=list)', '<meta content="a,b"/>'],
    ['each item in list\n  i= $index', '<i>0</i><i>1</i>'],
    ['- each item, n in list\n  i= item + n', '<i>a0</i><i>b1</i>'],
    ['mixin bold(x)\n  b= x\nmixin bold(id)', '<b>7</b>'],
  ])('%j prints what Jade prints', async (view, html) => {
    expect(await render({ 'view.jade': view }, data)).toBe(html);
  });

  const link = 'a(href="/#{id}")';

  test.each([
    [{ 'view.jade': 'include part', 'part.jade': link }, {}],
    [{ 'view.jade': 'extends base', 'base.jade': link }, {}],
    [{ 'view.html': link }, { '.html': 'jade' }],
    [{ 'view.html': 'include part', 'part.html': link }, { '.html': 'jade' }],
    [{ 'view.jade': link }, { '.jade': 'pug' }],
  ])('is the dialect of %j, with the engines %j', async (files, engines) => {
    expect(await render(files, data, { engines })).toBe('<a href="/7"></a>');
  });

  test("leaves Pug's files to Pug", async () => {
    expect(await render({ 'view.pug': link }, data)).toBe('<a href="/#{id}"></a>');
    expect(await render({ 'view.jade': 'include part', 'part.pug': link }, data)).toBe('<a href="/#{id}"></a>');
  });
});

test.each([
  'a(title=text class=[text, "b"] href="/x" class="c" style={ color: text } data-o={ text } id=none alt=empty)= text',
  'a(title!=text lang=one hidden=yes class=empty when=date)&attributes({ rel: text }) #{one}#{one}!{text}#{none}',
  'a(title!=text lang=one hidden=yes class=empty when=date href="a" + text + "b" alt="é\\n\\"" + "x")',
  "p= 1 + 1\np= 'a<'\np!= null\np= valued\np!= valued\n#{'h' + one}(id=text) x",
  'each item, index in [text, 0, false, [1, 2]]\n  | #{index}:\n  = item\n  case index\n    when 1\n      b one',
  'mixin box(title)\n  div(title=title)&attributes(attributes)\n    block\n    - block && block()\n+box(text).c\n  i= text',
  'mixin dropped\n  b= block()\n+dropped\n  i lost',
  '- function row()\n  i lost\np= row()\n- [1, 2].forEach((n) => {\n  b= n\n- })',
  'mixin unused\n  b never\n| a\nmixin unused2\n  b never\n| b\n// note\npre.\n  \\ "é" 😀 </script>',
  'p a\n- pug_html = pug_html.toUpperCase()\np b',
  '- try {\n  p before\n  a(href=none.url) link\n- } catch (error) {\n  i no link\n- }',
])('prints what Pug does, as text and as bytes: %j', async (source) => {
  const view = `doctype html\n${source}`;
  const valued = { valueOf: () => '<v>', toString: () => 'no' };
  const locals = { text: `<"é'&😀>`, one: 1, yes: true, none: null, empty: '', date: new Date(0), valued };
  const { site, text } = await serve(brick('a', { 'view.pug': view, router: { url: '/' } }), { locals });
  const expected = pug.render(view, { ...locals });
  expect([await text('/'), await site.render('a')]).toEqual([expected, expected]);
});

test("what has been printed stays when an error in a brick's block is caught", async () => {
  const view = 'p before\n- try {\n  +brick("b")\n    i= none.url\n- } catch (error) {\n  p caught\n- }\np after';
  const files = { ...brick('a', { 'view.pug': view, router: { url: '/' } }), 'bricks/b/view.pug': '!= block' };
  const { text } = await serve(files);
  expect(await text('/')).toBe('<p>before</p><p>caught</p><p>after</p>');
});
