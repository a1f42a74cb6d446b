import { once } from 'node:events';
import http from 'node:http';
import { text } from 'node:stream/consumers';
import { gzipSync } from 'node:zlib';
import express from 'express';
import express4 from 'express4';
import { describe, expect, it, onTestFinished } from 'vitest';
import { serve } from '../../support/site.js';
import { hosts, post } from './hosts.js';

const JSON_TYPE = 'application/json';
const FORM = 'application/x-www-form-urlencoded';
const MULTIPART = 'multipart/form-data; boundary=cut';

function echo(req, res) {
  const files = req.files?.map(({ fieldname, originalname, size, buffer }) => [
    fieldname,
    originalname,
    size,
    `${buffer}`,
  ]);
  res.json({ body: req.body, files });
}

const serveEcho = (router = {}, options = {}) =>
  serve({ 'bricks/echo/router.js': { url: '/', post: echo, ...router } }, options);

function formData(...entries) {
  const form = new FormData();
  for (const [name, value, fileName] of entries) {
    if (fileName === undefined) form.append(name, value);
    else form.append(name, new Blob([value]), fileName);
  }
  return form;
}

const part = (disposition, value, header = '') =>
  `--cut\r\nContent-Disposition: form-data; ${disposition}\r\n${header}\r\n${value}\r\n`;
const parts = (...list) => `${list.join('')}--cut--\r\n`;

describe.each(hosts)('bodies on %s', (_name, host) => {
  it.each([
    ['JSON', JSON_TYPE, '{"book":{"title":"Été €","tags":["a","b"]}}'],
    ['a +json type', 'application/merge-patch+json', '{"book":{"title":"Été €","tags":["a","b"]}}'],
    ['a form', FORM, 'book[title]=%C3%89t%C3%A9+%E2%82%AC&book[tags]=a&book[tags]=b'],
    ['a multipart form', undefined, formData(['book[title]', 'Été €'], ['book[tags]', 'a'], ['book[tags]', 'b'])],
  ])('reads %s', async (_kind, type, body) => {
    const { request } = await serveEcho({}, { host });
    expect((await request('/', post(body, type))).json).toEqual({
      body: { book: { title: 'Été €', tags: ['a', 'b'] } },
    });
  });

  it('gives an empty object when there is no body', async () => {
    const { request } = await serveEcho({ get: echo }, { host });
    expect((await request('/')).json).toEqual({ body: {} });
    expect((await request('/', post('', JSON_TYPE))).json).toEqual({ body: {} });
  });

  it('leaves other types for the handler to read', async () => {
    const { request } = await serveEcho({ post: async (req, res) => res.json([req.body, await text(req)]) }, { host });
    expect((await request('/', post('a,b', 'text/csv'))).json).toEqual([{}, 'a,b']);
  });

  it('takes files, with accents in their names', async () => {
    const { request } = await serveEcho({ uploads: true }, { host });
    const { json } = await request(
      '/',
      post(formData(['title', 'Emma'], ['couverture é', 'PNG', 'résumé "ü" 表紙.png'])),
    );
    expect(json).toEqual({ body: { title: 'Emma' }, files: [['couverture é', 'résumé "ü" 表紙.png', 3, 'PNG']] });
  });
});

describe('charsets', () => {
  const windows1252 = (source) => Buffer.from(source.replace('€', '\x80'), 'latin1');
  const json = '{"name":"Zoë €"}';
  it.each([
    ['JSON with a byte-order mark', JSON_TYPE, `\uFEFF${json}`],
    ['UTF-16LE JSON, declared', `${JSON_TYPE}; charset=utf-16le`, Buffer.from(json, 'utf16le')],
    ['UTF-16BE JSON, declared', `${JSON_TYPE}; charset="UTF-16"`, Buffer.from(`\uFEFF${json}`, 'utf16le').swap16()],
    ['Windows-1252 JSON, declared', `${JSON_TYPE}; charset=windows-1252`, windows1252(json)],
    ['a form with a byte-order mark', FORM, '\uFEFFname=Zo%C3%AB+%E2%82%AC'],
    ['a form that is not percent-encoded', FORM, 'name=Zoë €'],
    ['a Latin-1 form, declared', `${FORM}; charset=ISO-8859-1`, 'name=Zo%EB+%80'],
    ['a Latin-9 form', `${FORM}; charset=iso-8859-15`, 'name=Zo%EB+%A4'],
    ['a Latin-1 multipart form', `${MULTIPART}; charset=latin1`, windows1252(parts(part('name="name"', 'Zoë €')))],
    [
      'a part that names UTF-8',
      MULTIPART,
      parts(part('name="name"', 'Zoë €', 'Content-Type: text/plain; charset=utf-8\r\n')),
    ],
  ])('reads %s', async (_kind, type, body) => {
    const { request } = await serveEcho();
    expect((await request('/', post(body, type))).json).toEqual({ body: { name: 'Zoë €' } });
  });

  it('reads a file name in the declared charset, or in the extended notation', async () => {
    const { request } = await serveEcho({ uploads: true });
    const body = parts(
      part('name="a"; filename="été.txt"', 'x'),
      part(`name="b"; filename*=UTF-8''%C3%A9t%C3%A9.txt`, 'x'),
    );
    const { json } = await request('/', post(Buffer.from(body, 'latin1'), `${MULTIPART}; charset=iso-8859-1`));
    expect(json.files.map(([, name]) => name)).toEqual(['été.txt', 'été.txt']);
  });

  it.each(['é', 'Ã©', '\uFFFD'])('leaves %s as it was sent', async (name) => {
    const { request } = await serveEcho();
    const declared = parts(part('name="name"', name, 'Content-Type: text/plain; charset=utf-8\r\n'));
    for (const init of [post(new URLSearchParams({ name })), post(formData(['name', name])), post(declared, MULTIPART)])
      expect((await request('/', init)).json.body).toEqual({ name });
  });
});

describe('refusals', () => {
  it.each(
    [
      [400, 'not valid JSON', JSON_TYPE, '{"a":'],
      [400, 'neither an object nor a list', JSON_TYPE, 'null'],
      [400, 'not valid UTF-8', JSON_TYPE, Buffer.from('{"a":"é"}', 'latin1')],
      [400, 'not valid UTF-8', JSON_TYPE, Buffer.from('{"a":"b"}', 'utf16le')],
      [400, 'not valid UTF-8', FORM, 'name=Zo%EB'],
      [400, 'not valid UTF-8', MULTIPART, Buffer.from(parts(part('name="a"', 'Zoë')), 'latin1')],
      [400, 'nested more than 32 deep', MULTIPART, parts(part(`name="a${'[b]'.repeat(40)}"`, '1'))],
      [400, 'nested more than 32 deep', FORM, `a${'[b]'.repeat(40)}=1`],
      [400, 'Boundary not found', 'multipart/form-data', 'x'],
      [400, 'Unexpected end of form', MULTIPART, part('name="a"', '1')],
      [400, 'its first boundary', MULTIPART, `\uFEFF${parts(part('name="a"', '1'))}`],
      [400, 'its first boundary', MULTIPART, parts(part('name="a"', '1')).replace('\r\n', '\n')],
      [400, 'its first boundary', MULTIPART, parts(part('name="a"', '1')).replace('\r\n', ' \r\n')],
      [400, 'its first boundary', MULTIPART, parts(part('name="a"', '1')).replaceAll('\n', '')],
      [400, 'Give it `uploads`', undefined, formData(['cover', 'PNG', 'cover.png'])],
      [400, 'incorrect header check', JSON_TYPE, '{"a":1}', { 'content-encoding': 'gzip' }],
      [413, '`bodyLimit` allows (102400 bytes)', JSON_TYPE, `["${'x'.repeat(102_400)}"]`],
      [413, '`bodyLimit` allows (102400 bytes)', JSON_TYPE, gzipSync(' '.repeat(1e6)), { 'content-encoding': 'gzip' }],
      [
        413,
        '`bodyLimit` allows (102400 bytes)',
        undefined,
        formData(['a', 'x'.repeat(60_000)], ['b', 'x'.repeat(60_000)]),
      ],
      [413, '`bodyLimit` allows (1024 fields)', FORM, 'a=1&'.repeat(2000)],
      [413, '`bodyLimit` allows (1024 fields)', MULTIPART, parts(part('name="a"', '').repeat(2000))],
      [415, 'unknown charset "klingon"', `${JSON_TYPE}; charset=klingon`, '{}'],
      [415, 'unknown charset "klingon"', `${FORM}; charset=klingon`, 'a=1'],
      [
        415,
        'unknown charset',
        MULTIPART,
        parts(part('name="a"', '1', 'Content-Type: text/plain; charset=klingon\r\n')),
      ],
      [415, 'form in UTF-16', FORM, Buffer.from('\uFEFFa=1', 'utf16le')],
      [415, 'Content-Encoding "lzma"', JSON_TYPE, '{}', { 'content-encoding': 'lzma' }],
    ].map(([status, cause, ...sent]) => ({ status, cause, sent })),
  )('answers $status and says $cause', async ({ status, cause, sent: [type, body, headers] }) => {
    const { request } = await serveEcho();
    const answer = await request('/', post(body, type, headers));
    expect(answer.status).toBe(status);
    expect(answer.json.detail).toContain(cause);
  });

  it.each([
    ['a declared length', { 'content-type': JSON_TYPE, 'content-length': 1e9 }, '['],
    ['chunks', { 'content-type': JSON_TYPE }, ' '.repeat(200_000)],
    ['a field', { 'content-type': MULTIPART }, part('name="a"', 'x'.repeat(600_000)).slice(0, -2)],
    [
      'a nameless file',
      { 'content-type': MULTIPART },
      part('name="a"; filename=""', 'x'.repeat(600_000), 'Content-Type: application/octet-stream\r\n'),
    ],
    ['a file', { 'content-type': MULTIPART }, part('name="a"; filename="a"', 'x'.repeat(200_000))],
  ])('refuses %s over the limit without waiting for the rest', async (_kind, headers, start) => {
    const { origin } = await serveEcho({ uploads: { fileSize: 1000 } });
    const sending = http.request(origin, { method: 'POST', headers });
    onTestFinished(() => void sending.destroy());
    sending.write(start);
    const [response] = await once(sending, 'response');
    expect(response.statusCode).toBe(413);
  });

  it("doesn't give a field the room that a small file has left", async () => {
    const { origin } = await serveEcho({ uploads: true });
    const sending = http.request(origin, { method: 'POST', headers: { 'content-type': MULTIPART } });
    onTestFinished(() => void sending.destroy());
    sending.write(part('name="f"; filename="a.txt"', 'x') + part('name="text"', 'x'.repeat(2_000_000)));
    const [response] = await once(sending, 'response');
    expect(response.statusCode).toBe(413);
  });
});

describe('limits', () => {
  const ofSize = (size) => post(`["${'x'.repeat(size - 4)}"]`, JSON_TYPE);

  it.each([
    ['above', 5000],
    ['below', 50],
  ])("holds a route to its own limit, %s the site's", async (_where, bodyLimit) => {
    const files = {
      'bricks/a/router.js': { url: '/a', post: echo, bodyLimit },
      'bricks/b/router.js': { url: '/b', post: echo },
    };
    const { request } = await serve(files, { bodyLimit: 500 });
    const statusOf = async (url, size) => (await request(url, ofSize(size))).status;
    expect([await statusOf('/a', bodyLimit), await statusOf('/a', bodyLimit + 1)]).toEqual([200, 413]);
    expect([await statusOf('/b', 500), await statusOf('/b', 501)]).toEqual([200, 413]);
  });

  it('holds files to `uploads`, and not to `bodyLimit`', async () => {
    const { request } = await serveEcho({ bodyLimit: 100, uploads: { fileSize: 1000, files: 2 } });
    const send = (...sizes) => request('/', post(formData(...sizes.map((size) => ['f', 'x'.repeat(size), 'a.txt']))));
    expect((await send(1000, 1000)).json.files).toHaveLength(2);
    expect((await send(1001)).json).toMatchObject({
      status: 413,
      detail: 'The file "a.txt" is larger than `uploads` allows (1000 bytes).',
    });
    expect((await send(1, 1, 1)).json).toMatchObject({
      status: 413,
      detail: 'The request has more files than `uploads` allows (2 files).',
    });
  });

  it('does not take an empty file input for a file', async () => {
    const body = parts(
      part('name="cover"; filename=""', '', 'Content-Type: application/octet-stream\r\n'),
      part('name="a"', '1'),
    );
    const { request } = await serveEcho();
    expect((await request('/', post(body, MULTIPART))).json).toEqual({ body: { a: '1' } });
  });
});

describe.each([
  ['Express 5', express],
  ['Express 4', express4],
])('behind the JSON parser of %s', (_name, app) => {
  it("keeps the host's result, and reads what the host skipped", async () => {
    const parser = app.json({ reviver: (key, value) => (key === 'by' ? 'host' : value) });
    const { request } = await serveEcho({}, { host: (site) => app().use(parser, site.express) });
    expect((await request('/', post('{"by":"us"}', JSON_TYPE))).json.body).toEqual({ by: 'host' });
    expect((await request('/', post('by=us', FORM))).json.body).toEqual({ by: 'us' });
  });
});

it.each([
  ['JSON', JSON_TYPE, '{"__proto__":{"admin":1},"a":{"__proto__":{"admin":1},"b":"1"}}'],
  ['escaped JSON', JSON_TYPE, '{"\\u005f_pr\\u006Fto__":{"admin":1},"a":{"b":"1"}}'],
  ['a form', FORM, '__proto__[admin]=1&a[__proto__][admin]=1&a[b]=1'],
  ['a multipart form', undefined, formData(['__proto__[admin]', '1'], ['a[__proto__][admin]', '1'], ['a[b]', '1'])],
])('leaves `__proto__` out of %s', async (_kind, type, body) => {
  const { request } = await serveEcho({
    post: (req, res) => res.json([req.body, req.body.admin, req.body.a.admin, {}.admin]),
  });
  expect((await request('/', post(body, type))).text).toBe('[{"a":{"b":"1"}},null,null,null]');
});

it("nests a form that the host's parser has left flat, but only for `input`", async () => {
  const host = (site) => express().use(express.urlencoded(), site.express);
  const send = async (router) =>
    (await (await serveEcho(router, { host })).request('/', post('qty[7]=1&tags[]=a&size=s&size=m', FORM))).json;
  const size = ['s', 'm'];
  expect(await send({ input: true, post: (req) => req.input })).toEqual({ qty: { 7: '1' }, tags: ['a'], size });
  expect((await send({})).body).toEqual({ 'qty[7]': '1', 'tags[]': 'a', size });
});

it.each(['filename="../../a.txt"', 'filename="C:\\\\b\\\\a.txt"', "filename*=UTF-8''..%2F..%5Ca.txt"])(
  'leaves the folders out of %s',
  async (name) => {
    const { request } = await serveEcho({ uploads: true });
    const { json } = await request('/', post(parts(part(`name="f"; ${name}`, 'x')), MULTIPART));
    expect(json.files).toEqual([['f', 'a.txt', 1, 'x']]);
  },
);
