import { remote } from 'brickpipe';
import express from 'express';
import { describe, expect, it } from 'vitest';
import { sleep } from '../../support/site.js';
import { answer, compose } from './service.js';

const BASKET = 'basket=a%20b=c; Path=/; Expires=Wed, 21 Oct 2099 07:28:00 GMT; HttpOnly';
const FIREFOX = 'Mozilla/5.0 (X11; Linux x86_64; rv:130.0) Gecko/20100101 Firefox/130.0';
const options = { primary: true, cookies: ['basket', 'seen'] };
const setting = (lines, status, headers) => answer('ok', { 'set-cookie': lines, ...headers }, status);
const cookiesOf = async (response) => (await response).headers.getSetCookie();

describe('cookies', () => {
  it('passes on each line of the named ones as it was written, and no other', async () => {
    const named = [BASKET, 'seen =1', 'basket=; Path=/old; Max-Age=0'];
    const others = ['session=1', 'Basket=1', 'basket2=1', 'my basket=1', 'a=1; basket=1', 'basket', '=basket=1'];
    const { request } = await compose(setting([...others, ...named]), { options });
    expect(await cookiesOf(request('/'))).toEqual(named);
  });

  it.each([200, 302])('keeps the bytes of a value that is not ASCII, with a %i', async (status) => {
    const line = Buffer.from('basket=blåbær').toString('latin1');
    const handler = (_req, res) => res.writeHead(status, { 'set-cookie': line, location: '/' }).end(Buffer.from('ok'));
    const { request } = await compose(handler, { options });
    expect(await cookiesOf(request('/'))).toEqual([line]);
  });

  it('are not passed on by a primary that names none', async () => {
    const { request } = await compose(setting([BASKET]), { options: { primary: true } });
    expect(await cookiesOf(request('/'))).toEqual([]);
  });

  it.each([
    ['on its own server', undefined],
    ['in an Express app', (site) => express().use(site.express)],
  ])("are added to the site's own %s", async (_name, host) => {
    const use = [(_req, res, next) => (res.cookie('first', '1'), next())];
    const get = (_req, res) => res.cookie('second', '2').render();
    const files = { 'bricks/page/router.js': { url: '/', get } };
    const { request } = await compose(setting([BASKET]), { options, files, site: { use, host } });
    expect(await cookiesOf(request('/'))).toEqual(['first=1; Path=/', 'second=2; Path=/', BASKET]);
  });

  it.each([201, 204, 302, 303, 404])('go with a %i', async (status) => {
    const { request } = await compose(setting([BASKET, 'other=1'], status, { location: '/next' }), { options });
    const response = await request('/');
    expect([response.status, await cookiesOf(response)]).toEqual([status === 204 ? 200 : status, [BASKET]]);
  });

  it.each([
    ['a 500', setting([BASKET], 500)],
    ['JSON', setting([BASKET], 200, { 'content-type': 'application/json' })],
  ])("don't go with %s, which fails the brick", async (_name, handler) => {
    const response = await (await compose(handler, { options })).request('/');
    expect([response.text, await cookiesOf(response)]).toEqual(['[fallback]', []]);
  });

  it("are each visitor's own inside a cached parent", async () => {
    let count = 0;
    const files = { 'bricks/page/data.js': { cache: { ttl: 60_000 } } };
    const { request } = await compose((req, res) => setting([`basket=${++count}`])(req, res), { options, files });
    expect([await cookiesOf(request('/')), await cookiesOf(request('/'))]).toEqual([['basket=1'], ['basket=2']]);
  });

  it.each([
    [{ cache: { ttl: 60_000 } }, /part\/data\.js.*"part" is cached, so it could set no "cookies"/],
    [{ defer: true }, /part\/data\.js.*Drop "defer", or "primary"/],
  ])('could never be set with %o, which stops the start', async (exports, message) => {
    await expect(compose(setting([BASKET]), { options, exports })).rejects.toThrow(message);
  });

  it.each([200, 302])('keep a %i out of shared caches', async (status) => {
    const use = [(_req, res, next) => (res.set('Cache-Control', 'public, max-age=60'), next())];
    const { request } = await compose(setting([BASKET], status, { location: '/next' }), { options, site: { use } });
    expect((await request('/')).headers.get('cache-control')).toBe('private, max-age=60');
  });

  it('are dropped where there is no request', async () => {
    const { site, logs } = await compose(setting([BASKET]), { options });
    expect([await site.render('part'), logs]).toEqual(['ok', []]);
  });

  it('are passed on from a deferred brick too, since the page waits for its primary', async () => {
    const { request, logs } = await compose(setting([BASKET]), {
      options,
      files: { 'bricks/page/view.hbs': "[{{include 'part' defer=true}}]" },
    });
    const response = await request('/', { headers: { 'user-agent': FIREFOX } });
    expect([response.text, await cookiesOf(response)]).toEqual(['[ok]', [BASKET]]);
    expect(logs).toEqual([]);
  });

  it('hold back a streamed page that names their brick only as it runs', async () => {
    const files = {
      'bricks/page/router.js': { url: '/', stream: true, get: () => ({ name: 'part' }) },
      'bricks/page/view.hbs': '[{{include name}}]',
    };
    const late = (req, res) => sleep(50).then(() => setting([BASKET])(req, res));
    const { origin, logs } = await compose(late, { options, files });
    const response = await fetch(origin, { headers: { 'user-agent': FIREFOX } });
    expect([await response.text(), await cookiesOf(response)]).toEqual(['[ok]', [BASKET]]);
    expect(logs).toEqual([]);
  });

  it.each([
    [{ cookies: ['basket'] }, /only a primary may set "cookies"/],
    [{ primary: true, cookies: ['a=b'] }, /the full name of a cookie, not \[ 'a=b' \]/],
    [{ primary: true, cookies: ['*'] }, /the full name of a cookie/],
    [{ primary: true, cookies: true }, /"cookies" must be a list/],
  ])('refuses %j', (given, message) => {
    expect(() => remote({ url: 'http://127.0.0.1/part', ...given })).toThrow(message);
  });
});
