import { Validator } from '@seriousme/openapi-schema-validator';
import { toStandardJsonSchema } from '@valibot/to-json-schema';
import { type } from 'arktype';
import { bearer, redirect } from 'brickpipe';
import express from 'express';
import * as v from 'valibot';
import { expect, test } from 'vitest';
import { z } from 'zod';
import { brick, makeSite, serve } from '../support/site.js';
import { checkerOf } from './checker.js';

async function described(files, options) {
  const site = await serve(files, options);
  const document = site.site.openapi();
  expect(await new Validator().validate(structuredClone(document))).toEqual({ valid: true });
  return { ...site, document, paths: document.paths, faultsIn: checkerOf(document) };
}

const answerOf = (operation) => operation.responses[200].content['application/json'].schema;
const get = () => ({});

test.each([
  ['zod', z.object({ title: z.string(), sold: z.date() })],
  ['valibot', toStandardJsonSchema(v.object({ title: v.string(), sold: v.date() }))],
  ['ArkType', type({ title: 'string', sold: 'Date' })],
])('an answer is described with its parts, by a schema of %s', async (_name, json) => {
  const data = () => ({ title: 'Emma', sold: new Date(0), cost: 310 });
  const { request, faultsIn, document } = await described({
    ...brick('book', {
      view: `{{include 'card'}}{{include 'advert'}}`,
      router: { url: '/', json: { data: json, include: { first: 'card', all: ['card'] } } },
      data,
    }),
    ...brick('card', { view: '', router: { json }, data }),
    ...brick('advert', { view: '', router: { json } }),
  });
  const { json: sent } = await request('/?format=json');
  const faults = (body) => faultsIn('/', 'get', 200, 'application/json', body);
  expect([faults(sent), faults({ ...sent, first: null, all: [null] })]).toEqual([[], []]);
  for (const wrong of [{ title: 1 }, { sold: 'never' }, { first: {} }, { all: sent.first }])
    expect(faults({ ...sent, ...wrong })).not.toEqual([]);
  expect(JSON.stringify(document)).not.toMatch(/cost|advert/);
});

test('schemas may refer to themselves and to others, and parts to themselves', async () => {
  const tree = z.object({
    name: z.string(),
    get below() {
      return z.array(tree);
    },
  });
  const named = (fields) => z.object(fields).meta({ id: 'Shared/One' });
  const either = z.union([z.object({ a: named({ x: z.number() }) }), z.object({ b: z.null() })]);
  const { faultsIn } = await described({
    ...brick('a', { view: `{{include 'b'}}`, router: { url: '/a', json: { data: either, include: { b: 'b' } } } }),
    ...brick('b', { view: `{{#if no}}{{include 'b'}}{{/if}}`, router: { json: { data: tree, include: { b: 'b' } } } }),
    ...brick('c', {
      router: { url: '/c', json: z.array(z.object({ x: z.string() }).meta({ id: 'Shared_One' })), get },
    }),
  });
  const fits = (path, body) => faultsIn(path, 'get', 200, 'application/json', body).length === 0;
  const leaf = { name: 'n', below: [] };
  expect(fits('/a', { a: { x: 1 }, b: { ...leaf, below: [leaf], b: leaf } })).toBe(true);
  expect(fits('/a', { a: { x: 1 }, b: { ...leaf, below: [{}] } })).toBe(false);
  expect([fits('/c', [{ x: '1' }]), fits('/c', [{ x: 1 }])]).toEqual([true, false]);
});

test('`include` is a list of the known names of parts, inner ones too', async () => {
  const { paths, request } = await described({
    ...brick('book', { view: `{{include 'card'}}`, router: { url: '/', json: { include: { card: 'card' } } } }),
    ...brick('card', {
      view: `{{#if no}}{{include 'card'}}{{/if}}`,
      router: { json: { include: { more: ['card'] } } },
    }),
  });
  const names = ['card', 'card.more', 'card.more.more', 'card.more.more.more'];
  expect(paths['/'].get.parameters).toMatchObject([
    { name: 'include', style: 'form', explode: false, schema: { type: 'array', items: { enum: names } } },
  ]);
  expect((await request(`/?format=json&include=${names}`)).json).toEqual({ card: { more: [] } });
});

test('it has the routes that can answer JSON and no others, with open shapes where it knows none', async () => {
  const { paths } = await described(
    {
      ...brick('html', { view: '', router: { url: '/html' } }),
      ...brick('hidden', { router: { url: '/hidden', openapi: false, get } }),
      ...brick('stream', { router: { url: '/stream', events() {} } }),
      ...brick('plain', { view: '', router: { url: ['/plain/:page?', /^\/old/], json: v.object({}) } }),
    },
    { routes: [{ method: 'all', url: '/files/*path', handler: get, catchAll: true }] },
  );
  expect(Object.keys(paths)).toEqual(['/files/{path}', '/plain', '/plain/{page}']);
  expect(Object.keys(paths['/files/{path}'])).toEqual(['get', 'post', 'put', 'patch', 'delete']);
  expect(answerOf(paths['/plain'].get)).toEqual({});
  const ids = Object.values(paths).flatMap((item) => Object.values(item).map(({ operationId }) => operationId));
  expect(new Set(ids).size).toBe(7);
});

test('parameters, bodies and uploads come from input, props and rules', async () => {
  const id = z.coerce.number();
  const { paths } = await described(
    brick('book', {
      view: '',
      data: { props: z.object({ id }) },
      router: {
        url: '/books/:id',
        json: true,
        input: {
          get: z.object({ q: z.string(), page: id.default(1), price: z.object({ max: id }).optional() }),
          put: z.object({ id, title: z.string() }),
        },
        put: get,
        routes: { 'get /:lang/books/:id': 'show' },
        show: get,
        rules: { lang: /en|de/ },
        actions: { cover: { url: '/books/:id/cover', uploads: true, input: z.object({ alt: z.string() }), run() {} } },
      },
    }),
    { routes: [{ method: 'delete', url: '/books/:bookId', handler: get }] },
  );
  const { get: read, put, delete: remove } = paths['/books/{id}'];
  expect(read.parameters).toMatchObject([
    { name: 'id', in: 'path', required: true, schema: { type: 'number' } },
    { name: 'q', in: 'query', required: true },
    { name: 'page', in: 'query', required: false },
    { name: 'price', style: 'deepObject' },
  ]);
  expect(put.requestBody.content['application/json'].schema).toEqual({
    type: 'object',
    properties: { title: { type: 'string' } },
    required: ['title'],
  });
  expect([remove.parameters[0].name, remove.requestBody]).toEqual(['id', undefined]);
  const { pattern } = paths['/{lang}/books/{id}'].get.parameters[0].schema;
  expect(['en', 'den'].map((lang) => new RegExp(pattern).test(lang))).toEqual([true, false]);
  const cover = paths['/books/{id}/cover'].post;
  expect(cover.requestBody.content['multipart/form-data'].schema.required).toEqual(['alt']);
  expect(Object.keys(cover.responses)).toEqual(['204', '400', '404', '422', '2XX', 'default']);
});

test("security follows auth, also a layout's", async () => {
  const files = {
    ...brick('open', { router: { url: '/open', get, guard: () => true } }),
    ...brick('own', { router: { url: '/own', get, auth: true } }),
    ...brick('framed', { view: `{{extend 'shell'}}`, router: { url: '/framed', json: true } }),
    ...brick('shell', { view: '{{{block}}}', router: { auth: true } }),
  };
  const { paths, document, site } = await described(files, {
    authenticate: bearer({ secret: 'sixteen bytes or more' }),
  });
  expect(document.components.securitySchemes).toEqual({ bearer: { type: 'http', scheme: 'bearer' } });
  expect([paths['/open'].get.security, Object.keys(paths['/open'].get.responses)]).toEqual([
    [],
    ['200', '403', 'default'],
  ]);
  for (const path of ['/own', '/framed'])
    expect(paths[path].get).toMatchObject({ security: [{ bearer: [] }], responses: { 401: {} } });
  const securitySchemes = { key: { type: 'apiKey', in: 'header', name: 'x-key' } };
  expect(site.openapi({ components: { securitySchemes } }).paths['/own'].get.security).toEqual([{ key: [] }]);
});

test('openapi adds to the document, to a group, to a router, to one handler and to an action', async () => {
  const header = { name: 'If-Match', in: 'header', schema: { type: 'string' } };
  const openapi = {
    tags: ['Books'],
    summary: 'A book',
    post: { summary: 'Add', parameters: [header], responses: { 303: { description: 'Done' } } },
  };
  const actions = { like: { url: '/likes', openapi: { operationId: 'like' }, run() {} } };
  const { paths, site } = await described(
    brick('book', { router: { url: '/:id', get, post: get, openapi, actions }, data: { props: [] } }),
    {
      openapi: { info: { title: 'Shop', version: '1' } },
      routes: [{ prefix: '/v1', openapi: { deprecated: true }, routes: [{ url: '/book', brick: 'book' }] }],
      host: (made) => express().use('/shop', made.express),
    },
  );
  expect(paths['/{id}'].get).toMatchObject({ tags: ['Books'], summary: 'A book' });
  expect(paths['/{id}'].post).toMatchObject({
    summary: 'Add',
    parameters: [{ name: 'id' }, header],
    responses: { 200: {}, 303: {} },
  });
  expect(paths['/v1/book'].get).toMatchObject({ summary: 'A book', deprecated: true });
  expect(paths['/likes'].post).toMatchObject({ operationId: 'like', tags: ['Books'] });
  expect(paths['/likes'].post.summary).toBeUndefined();
  expect(site.openapi({ info: { version: '2' } })).toMatchObject({
    info: { title: 'Shop', version: '2' },
    servers: [{ url: '/shop' }],
  });
});

test('a mistyped field of openapi stops the start', async () => {
  const files = brick('book', { router: { url: '/', get, openapi: { sumary: 'A book' } } });
  await expect(makeSite(files)).rejects.toThrow('Did you mean "summary"?');
});

test('each answer of an action that sends its caller on has a Location, as described', async () => {
  const run = ({ how }, { res }) => {
    if (how === 'thrown') throw redirect('/made');
    res.status(how === 'created' ? 201 : 200).location('/made');
    return { id: 1 };
  };
  const actions = { told: { url: '/told/:how', json: true, run }, mute: { url: '/mute/:how', run } };
  const { paths, request } = await described(brick('book', { router: { actions }, data: { props: ['how'] } }));
  for (const name of Object.keys(actions)) {
    for (const how of ['thrown', 'created', 'plain']) {
      const { status, headers, text } = await request(`/${name}/${how}?format=json`, { method: 'POST' });
      const { responses } = paths[`/${name}/{how}`].post;
      const { headers: listed, content } = responses[status] ?? responses['2XX'];
      expect([headers.get('location'), Object.keys(listed), !content]).toEqual(['/made', ['Location'], text === '']);
    }
  }
});
