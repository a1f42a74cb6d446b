import flash from 'connect-flash';
import { redirect } from 'brickpipe';
import { engine } from 'express-handlebars';
import session from 'express-session';
import { describe, expect, test } from 'vitest';
import { brick, clientOf, listen, makeSite, sleep, throwing } from '../support/site.js';
import { EXPRESSES, hostApp } from './apps.js';

/** `old` knows nothing of bricks, and asks for fields that have the names of brickpipe's functions. `new` has bricks. */
const VIEWS = {
  pug: {
    'frame.pug': 'doctype html\nhtml\n  head\n    block head\n  body\n    block main',
    'row.pug': 'mixin row(one)\n  li= one',
    'old.pug': `extends frame\ninclude row\nblock main\n  h1(data-a=action)= title\n  each one in list\n    +row(one)
  p(style='background: asset(x)') #{url('x')} #{assets} #{brick} #{asset} #{plugins} #{helpers} #{news()} #{token}`,
    'new.pug': `extends frame\nblock head\n  != assets()\nblock main\n  +brick('top')\n  each n in list\n    != brick('card', { n })
  +brick('box')\n    +brick('card', { n: 3 })\n    +fill('foot')\n      b= title`,
    'far.pug': "- layout('top')",
  },
  ejs: {
    'row.ejs': '<li><%= one %><%= locals.assets %><%= typeof brick %></li>',
    'old.ejs': `<h1 data-a="<%= locals.action %>"><%= title %></h1><% for (const one of list) { %><%- include('row', { one }) %><% } %>
      <%= url('x') %> <%= typeof asset %> <%= locals.helpers %> <%= news() %> <%= token %>`,
    'head.ejs': "<head><%- assets() %></head><%- brick('top') %>",
    'new.ejs': `<%- include('head') %><% for (const n of list) { %><%- brick('card', { n }) %><% } -%>
<%- brick('box', {}, brick('card', { n: 3 }), { foot: '<b>' + title + '</b>' }) %>`,
    'far.ejs': "<% layout('top') %>",
  },
  njk: {
    'frame.njk': '<head>{% block head %}{% endblock %}</head>{% block main %}{% endblock %}',
    'old.njk': `{% extends 'frame.njk' %}{% block main %}<h1 data-a="{{ action }}">{{ title | upper }}</h1>{% for one in list %}{{ one }}{% endfor %}
      {{ url('x') }} {{ assets }} {{ brick }} {{ asset }} {{ news() }} {{ token }}{% endblock %}`,
    'new.njk': `{% extends 'frame.njk' %}{% block head %}{{ assets() }}{% endblock %}{% block main %}{{ brick('top') }}{% for n in list %}{{ brick('card', n=n) }}{% endfor -%}
      {{ brick('box', {}, brick('card', { n: 3 }), { foot: '<b>' + title + '</b>' }) }}{% endblock %}`,
    'far.njk': "{{ layout('top') }}",
  },
  handlebars: {
    'layouts/main.handlebars': '<head>{{#if fresh}}{{assets}}{{/if}}</head>{{{body}}}',
    'partials/row.handlebars': '<li>{{this}}{{include}}{{assets}}</li>',
    'partials/top.handlebars': "{{include 'top'}}",
    'old.handlebars': `<h1 data-a="{{action}}">{{title}}</h1>{{#each list}}{{> row}}{{/each}}{{#if assets}}Some{{/if}}{{#assets}}More{{/assets}}
      {{url 'x'}} {{asset}} {{missing}} {{news}} {{token}}`,
    'new.handlebars': `{{> top}}{{#each list}}{{include 'card' n=this}}{{/each}}{{#include 'box'}}{{include 'card' n=3}}{{#fill 'foot'}}<b>{{title}}</b>{{/fill}}{{/include}}`,
    'far.handlebars': "{{extend 'top'}}",
  },
  hbs: {
    'layout.hbs': '<head>{{#if fresh}}{{assets}}{{/if}}</head>{{{body}}}',
    'old.hbs': `<h1 data-a="{{action}}">{{title}}</h1>{{#each assets}}Some{{/each}}{{helpers}}{{include}} {{url 'x'}} {{news}} {{token}}`,
    'new.hbs': `{{include 'top'}}{{#each list}}{{@root.include 'card' n=this}}{{/each}}{{#include 'box'}}{{include 'card' n=3}}{{/include}}`,
    'far.hbs': "{{extend 'top'}}",
  },
};

const BRICKS = {
  ...brick('top', { view: '<header>{{title}} {{token}} {{who}}</header>', 'style.css': 'header { top: 0 }' }),
  'bricks/top/data.js': { default: () => sleep(2).then(() => ({ who: 'Ada' })) },
  ...brick('card', { data: { props: ['n'] }, view: '<i>{{n}}</i>' }),
  ...brick('box', { view: '<div>{{{block}}}|{{{blocks.foot}}}</div>' }),
};

async function start(express, extension, { views = VIEWS[extension], bricks, options, plain, more } = {}) {
  const old = Object.entries(views).map(([name, text]) => [`old/${name}`, text]);
  const { site, folder, logs } = await makeSite({ ...BRICKS, ...bricks, ...Object.fromEntries(old) }, options);
  const app = hostApp(express, extension, folder);
  app.use(express.json(), session({ secret: 'test', resave: false, saveUninitialized: false }), flash());
  if (!plain) app.use(site.views).use('/site', site.express);
  app.use((req, res, next) => {
    req.flash('news', 'Saved <b>');
    Object.assign(res.locals, { token: 'csrf-1', news: () => req.flash('news').join() });
    next();
  });
  more?.(app, site);
  const localsOf = (req) => ({ title: 'Tom & Jerry', list: [1, 2], ...req.query });
  app.get('/text/:view', (req, res) =>
    res.render(req.params.view, localsOf(req), (error, html) => res.json({ error: error?.message, html })),
  );
  app.get('/:view', (req, res) => res.status(201).render(req.params.view, localsOf(req)));
  app.use((error, _req, res, _next) => res.status(error.status ?? 500).send(error.message.replaceAll(folder, '')));
  return { ...clientOf(await listen(app)), logs };
}

describe.for(Object.keys(EXPRESSES))('Express %s', (version) => {
  const express = EXPRESSES[version];

  test.for(Object.keys(VIEWS))('%s: an old view gives the same answer', async (extension) => {
    const apps = [await start(express, extension, { plain: true }), await start(express, extension)];
    const fields = 'assets=1&brick=2&asset=3&action=4&contentOf=6';
    for (const url of ['/old', `/old?${fields}`, '/old?format=json', '/text/old', '/nowhere']) {
      const [before, after] = await Promise.all(apps.map(({ request }) => request(url)));
      const headersOf = ({ headers }) => [...headers].filter(([name]) => name !== 'date' && name !== 'set-cookie');
      expect([after.status, after.text]).toEqual([before.status, before.text]);
      if (url === '/nowhere') continue;
      expect(headersOf(after)).toEqual(headersOf(before));
      expect(after.text).toMatch(/\/own\/x.*Saved &lt;b&gt; csrf-1/);
    }
  });

  test.for(Object.keys(VIEWS))('%s: a view includes bricks, and prints their assets', async (extension) => {
    const { request, text } = await start(express, extension);
    const { status, text: html } = await request('/new?fresh=1&title=Tom');
    const foot = extension === 'hbs' ? '' : '<b>Tom</b>';
    expect([status, html]).toEqual([201, expect.stringContaining(`<i>1</i><i>2</i><div><i>3</i>|${foot}</div>`)]);
    expect(html).toContain('<header class="brk-top">Tom csrf-1 Ada</header>');
    expect(await text(/<head><link rel="stylesheet" href="(\/site\/_assets.*?)">/.exec(html)[1])).toContain('top:0');
    expect((await request('/text/new?fresh=1&title=Tom')).json).toEqual({ html });
    expect(await text('/far')).toMatch(/can't use brickpipe's "(layout|extend)".*routes: \[\{ url/);
  });

  test("the app's own helperMissing and absent fields print as before, beside bricks too", async () => {
    const views = {
      'layouts/main.handlebars': '<head>{{#if fresh}}{{assets}}{{/if}}</head>{{{body}}}',
      'old.handlebars': "{{nope}} {{nope 1}} {{assets}} {{#each list}}{{url 'x'}}{{/each}}",
      'new.handlebars': "{{include 'card' n=1}}{{nope 1}} {{assets}}",
    };
    const helpers = { url: () => 'U', helperMissing: (...args) => `<${args.at(-1).name}` };
    const more = (app) => app.engine('handlebars', engine({ helpers }));
    const { request, text } = await start(express, 'handlebars', { views, more });
    const old = await request('/old');
    expect([old.text, old.headers.get('cache-control')]).toEqual([
      '<head></head>&lt;nope &lt;nope &lt;assets UU',
      null,
    ]);
    expect(await text('/new?fresh=1')).toBe('<head></head><i>1</i>&lt;nope &lt;assets');
  });

  test('in Pug, a call in the layout gives the view no field', async () => {
    const views = {
      'frame.pug': "head!= assets()\n+brick('top')\nblock main",
      'old.pug': `extends frame\nblock main\n  - const own = { asset(name) { return name } }
  p(style='top: url(' + own.asset(1) + ')') #{typeof assets} #{typeof url} #{typeof asset}`,
    };
    const { text } = await start(express, 'pug', { views, more: (app) => delete app.locals.url });
    expect(await text('/old')).toMatch(/^<head><link.*<p style="top: url\(1\)">undefined undefined undefined<\/p>$/);
  });

  test("a brick's failure, refusal and redirect are the page's, and its fallback and deferral hold", async () => {
    const bricks = {
      ...brick('broken', { data: throwing('No database'), view: '' }),
      ...brick('soft', { data: throwing('No database'), view: '', fallback: 'Later' }),
      ...brick('staff', { router: { guard: (req) => req.user.isStaff }, view: 'Staff' }),
      ...brick('away', { data: () => redirect('/there'), view: '' }),
      ...brick('slow', { data: { defer: true, default: () => sleep(30) }, view: 'Came', loading: 'Wait' }),
    };
    const views = { 'one.ejs': '<body><%- brick(name) %>' };
    const authenticate = (req) => ({ isStaff: req.query.staff !== undefined });
    const { request, text } = await start(express, 'ejs', { views, bricks, options: { authenticate } });
    expect(await request('/one?name=broken')).toMatchObject({ status: 500, text: 'No database' });
    expect((await request('/text/one?name=broken')).json).toEqual({ error: 'No database' });
    expect(await text('/one?name=soft')).toBe('<body>Later');
    expect([(await request('/one?name=staff')).status, await text('/one?name=staff&staff')]).toEqual([
      403,
      '<body>Staff',
    ]);
    expect((await request('/one?name=away')).headers.get('location')).toBe('/there');
    expect(await text('/one?name=slow')).toMatch(/Wait[^]*Came/);
    expect(await text('/one?name=sofft')).toContain('Did you mean "soft"?');
  });

  test("rendering a text doesn't spare a request the site's own middleware", async () => {
    const bricks = brick('inner', { router: { url: '/inner' }, view: 'Secret' });
    const options = { use: [(_req, res) => res.sendStatus(403)] };
    const more = (app, site) =>
      app.use('/own', (_req, res, next) => res.render('new', { list: [], title: '' }, next), site.express);
    const { request } = await start(express, 'ejs', { bricks, options, more });
    expect([(await request('/new')).status, (await request('/own/inner')).status]).toEqual([201, 403]);
  });

  test('a page made before site.views is reached, or around a rendered text, has its bricks too', async () => {
    const views = { 'body.ejs': "<%- brick('top') %>", 'frame.ejs': '<head><%- assets() %></head><%- body %>' };
    const framed = (res) => res.render('body', (_error, body) => res.render('frame', { body }));
    const more = (app) => app.get('/framed', (_req, res) => framed(res)).use((_error, _req, res, _next) => framed(res));
    const { text } = await start(express, 'ejs', { views, more });
    const badBody = { method: 'POST', headers: { 'content-type': 'application/json' }, body: '{' };
    for (const html of [await text('/framed'), await text('/framed', badBody)])
      expect(html).toMatch(/^<head><link.*href="\/site\/_assets\/top.*<header/);
  });
});

describe("the app's own views in the default folder", () => {
  const OLD = {
    'views/filtered.pug': ':markdown # Hi',
    'views/linked.pug': "a(href=url('nowhere'))= asset('app.css')",
    'views/rooted.pug': 'extends /nowhere',
    'views/parts.hbs': "{{> nav}}{{include 'nothing'}}{{include 'card'}}{{contentFor 'x'}}",
    'views/liquid.html': '{% if a %}b{% endif %}',
  };

  test("don't stop the start, and fail only if the site renders them", async () => {
    const { site, logs } = await makeSite({ ...BRICKS, ...OLD });
    expect(logs).toEqual([]);
    await expect(site.render('filtered')).rejects.toThrow('unknown filter');
  });

  test.for([
    ['includes', { 'bricks/a/view.hbs': "{{include 'next'}}", 'views/next.hbs': "{{include 'filtered'}}" }],
    ['extends', { 'bricks/a/view.pug': 'extends ../../views/filtered' }],
    ['renders', { 'bricks/a/router.js': "exports.url = '/'; exports.get = (req, res) => res.render('filtered');" }],
  ])('are checked if the site %s them', async ([, files]) => {
    const starting = makeSite({ ...BRICKS, ...OLD, ...files });
    await expect(starting).rejects.toThrow(/has 1 mistake:\s+\S*filtered.pug:1: unknown filter/);
  });
});
