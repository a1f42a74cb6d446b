import { describe, expect, test } from 'vitest';
import { brick, makeSite } from '../support/site.js';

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
