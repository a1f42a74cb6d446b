import { readFileSync } from 'node:fs';
import ejs from 'ejs';
import { describe, expect, test } from 'vitest';
import { brick, makeSite, writeFiles } from '../support/site.js';

const engines = {
  '.ejs': 'ejs',
  '.njk': 'nunjucks',
  '.tpl': 'lodash',
  '.twig': 'twig',
  '.express': ejs.__express,
  '.mustache': (file, locals, done) =>
    done(
      null,
      readFileSync(file, 'utf8').replace(/\{\{ (\w+)(?:\('(\w+)'\))? \}\}/g, (_, name, text) =>
        text ? locals[name](text) : locals[name],
      ),
    ),
};
const helpers = { shout: (text) => `${text}!` };
const home = brick('home', { router: { url: '/home' }, view: 'HOME' });

async function render(extension, view, data, files = {}) {
  const { site, logs } = await makeSite(
    { ...home, ...brick('a', { [`view.${extension}`]: view }), ...files },
    { engines, helpers },
  );
  expect(logs).toEqual([]);
  return site.render('a', data);
}

describe.each(['url', 'brick', 'layout', 'assets', 'contentOf', 'contentFor', 'shout'])('a field called %s', (name) => {
  test.each([
    ['pug', 'an attribute', `i(style="background: NAME('x')")= NAME.length`],
    ['pug', 'a sum of strings', `i(style=dark ? "" : "background: NAME('x')")= NAME.length`],
    ['pug', 'a template literal', "i(style=`background: NAME('x') ${1}`)= NAME.length"],
    ['pug', 'a comment', "- // NAME('x')\n- /* NAME('x') */\ni= NAME.length"],
    ['pug', 'a method', "- const o = { NAME(x) {} }; o . NAME('x')\ni= NAME.length"],
    ['pug', "a mixin's name", "mixin NAME2(x)\n  b\n+NAME2('NAME(1)')\ni= NAME.length"],
    ['ejs', 'text', '<i style="background: NAME(\'x\')"><%= NAME.length %></i>'],
    ['ejs', 'strings and comments', "<%# NAME('x') %><% \"NAME('x')\" // NAME('x') %><i><%= NAME.length %></i>"],
    ['ejs', 'a literal tag', "<%% NAME('x') %><i><%= NAME.length %></i>"],
    ['njk', 'text and comments', "NAME('x'){# NAME('x') #}{{ \"NAME('x')\" }}<i>{{ NAME.length }}</i>"],
    ['njk', 'a raw block', "{% raw %}{{ NAME('x') }}{% endraw %}<i>{{ NAME.length }}</i>"],
    ['tpl', 'text and strings', "NAME('x')<% \"NAME('x')\" %><i><%= NAME.length %></i>"],
    ['express', 'text and comments', "NAME('x')<%# NAME('x') %><i><%= NAME.length %></i>"],
  ])('stays a field in .%s, beside its name in %s', async (extension, _place, view) => {
    expect(await render(extension, view.replaceAll('NAME', name), { [name]: 'seven..' })).toMatch(/>7<\/i>$/);
  });
});

test.each([
  ['pug', "| #{url} #{url('home')} #{shout(shout)}"],
  ['ejs', "<%= url %> <%= url('home') %> <%= shout(shout) %>"],
  ['njk', "{{ url }} {{ url('home') }} {{ shout(shout) }}"],
  ['twig', "{{ url }} {{ url('home') }} {{ shout(shout) }}"],
  ['tpl', "<%= url %> ${url('home')} <%= shout(shout) %>"],
  ['mustache', "url(a.png){{ url }} {{ url('home') }} {{ shout('hi') }}"],
])('a .%s view can read a field and call the function of its name', async (extension, view) => {
  expect(await render(extension, view, { url: '/x', shout: 'hi' })).toMatch(/\/x \/home hi!$/);
});

test.each([
  ['pug', '| #{url} \ninclude /link', { 'views/link.pug': "| #{url('home')}" }],
  ['ejs', "<%= url %> <%- include('link') %>", { 'views/link.ejs': "<%= url('home') %>" }],
  ['ejs', '<%= url %> <%- include(which) %>', { 'views/link.ejs': "<%= url('home') %>" }],
  ['ejs', "<%- include('link') %> <%= url('home') %>", { 'bricks/a/link.ejs': '<%= url %>' }],
  ['njk', "{{ url }} {% include 'link.njk' %}", { 'views/link.njk': "{{ url('home') }}" }],
  ['njk', "{{ url }} {% include which + '.njk' %}", { 'views/link.njk': "{{ url('home') }}" }],
  [
    'njk',
    "{% extends 'base.njk' %}{% block b %}{{ url('home') }}{% endblock %}",
    { 'views/base.njk': '{{ url }} {% block b %}{% endblock %}' },
  ],
])('so can a .%s view and its partial between them: %j', async (extension, view, files) => {
  expect(await render(extension, view, { url: '/x', which: 'link' }, files)).toBe('/x /home');
});

test.each([
  ['pug', "if url\n  | linked\nelse\n  | #{url}plain\n| #{url('home')}"],
  ['ejs', "<% if (locals.url) { %>linked<% } else { %><%= url %>plain<% } %><%= url('home') %>"],
  ['ejs', "<%= typeof url === 'undefined' ? 'plain' : 'linked' %>/home"],
  ['njk', "{{ 'linked' if url else 'plain' }}{{ url('home') }}"],
])('an absent field called url is absent in .%s: %j', async (extension, view) => {
  expect(await render(extension, view)).toBe('plain/home');
});

test.each([
  ['pug', "- const link = url\n| #{link('home')}#{['a'].map(shout)}"],
  ['pug', "- var url = url('home')\n| #{url}#{shout('a')}"],
  ['ejs', "<%= locals.url('home') %><%= locals['sh' + 'out']('a') %>"],
  ['ejs', "<% if (typeof url === 'function') { %><%= url('home') %><% } %>a!"],
  ['njk', "{% set link = url %}{{ link('home') }}{{ shout('a') }}"],
  ['njk', "{% set link %}{{ url('home') }}{% endset %}{{ link }}{{ shout('a') }}"],
  ['njk', "{% set loud = shout %}{{ url('home') }}{{ loud('a') }}"],
])('a function can still be passed around in .%s: %j', async (extension, view) => {
  expect(await render(extension, view)).toBe('/homea!');
});

test.each([
  ['pug', "- function brick(x) { return 'own ' + x }\n= brick('x')", {}],
  ['ejs', "<% const brick = (x) => 'own ' + x %><%= brick('x') %>", {}],
  ['ejs', "<%- include('p', { shout: (x) => 'own ' + x }) %>", { 'views/p.ejs': "<%= shout('x') %>" }],
  ['njk', "{% macro brick(x) %}own {{ x }}{% endmacro %}{% block b %}{{ brick('x') }}{% endblock %}", {}],
])("a .%s view's own function keeps its name: %j", async (extension, view, files) => {
  expect(await render(extension, view, {}, files)).toBe('own x');
});

test.each([
  ['pug', "if a\n  p\nelse if brick('nope')\n  p"],
  ['pug', "a(\n  id='x'\n  href=url('nope')\n)"],
  ['pug', "mixin unused\n  p\n  != brick('nope')"],
  ['pug', 'p\n-\n  const = 1'],
  ['ejs', "\n<% if (a) {\nlayout('nope') } %>"],
  ['njk', "\n\n{{ brick('nope') | safe }}"],
  ['tpl', "\n<% if (a) {\nbrick('nope') } %>"],
  ['mustache', "\n\n{{ brick('nope', { a: b ~ c }) | raw }}"],
])('a real mistake in .%s stops the start, with its line: %j', async (extension, view) => {
  const { mistakes } = await render(extension, view).catch((error) => error);
  expect(mistakes).toMatchObject([{ line: view.includes('const =') ? 2 : 3 }]);
});

test.each([
  ['pug', "p\n- layout('shell')"],
  ['ejs', "<p></p>\n<% layout('shell') %>"],
  ['njk', "<p></p>\n{{ layout('shell') }}"],
  ['tpl', "<p></p>\n<% layout('shell') %>"],
  ['twig', "<p></p>\n{{ layout('shell') }}"],
])("a call in .%s that suits both a helper and the page's function stops the start", async (extension, view) => {
  const options = { engines, helpers: { layout: () => '', url: () => '' } };
  const loading = makeSite(brick('a', { [`view.${extension}`]: view }), options);
  await expect(loading).rejects.toThrow(/1 mistake:\n.*view\.\w+:2: "layout" is both/);
});

test("a Pug mixin called fill stops the start only under the page's +brick", async () => {
  const view = "mixin fill(x)\n  b\n+fill(1)\n+brick('home')\n  if a\n    +fill('footer')";
  await expect(render('pug', view)).rejects.toThrow(/view\.pug:6: .*your own "fill"/);
});

test("an EJS partial that we have rendered still works in the app's own EJS", async () => {
  const files = { ...brick('a', { 'view.ejs': "<%- include('p') %>" }), 'views/p.ejs': "<%= shout('a') %>" };
  const { site, folder } = await makeSite(files, { engines, helpers });
  expect(await site.render('a')).toBe('a!');
  expect(await ejs.renderFile(`${folder}/views/p.ejs`, { shout: () => 'app' }, { cache: true })).toBe('app');
});

test.each([
  ['ejs', "<%- include('p') %>", "<%= shout('a') %>"],
  ['njk', "{% include 'p.njk' %}", "{{ shout('a') }}"],
])('in development, a .%s partial may begin to call a helper', async (extension, view, changed) => {
  const files = { ...brick('a', { [`view.${extension}`]: view }), [`views/p.${extension}`]: 'old' };
  const { site, folder } = await makeSite(files, { engines, helpers, debug: true });
  expect(await site.render('a')).toContain('old');
  writeFiles(folder, { [`views/p.${extension}`]: changed });
  expect(await site.render('a')).toContain('a!');
});

test("a site's helper named `include` takes the place of EJS's", async () => {
  const files = brick('a', { 'view.ejs': "<%= include('a') %>" });
  const { site } = await makeSite(files, { engines, helpers: { include: helpers.shout } });
  expect(await site.render('a')).toBe('a!');
});
