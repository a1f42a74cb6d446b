import express from 'express';
import express4 from 'express4';
import { describe, expect, it, vi } from 'vitest';
import { makeSite, serve } from '../../support/site.js';
import { hosts } from './hosts.js';

const ok = (_req, res) => res.send('ok');
const files = { 'bricks/a/router.js': { url: '/', get: ok, post: ok, put: ok, patch: ok, delete: ok } };

describe.each(hosts)('the origin check on %s', (_name, host) => {
  it('tells our pages and programs from the pages of other sites', async () => {
    const { request, origin } = await serve(files, {
      host,
      trustedOrigins: ['https://Friend.example:443/', 'capacitor://localhost'],
    });
    for (const [status, headers] of [
      [200, {}],
      [200, { origin }],
      [200, { 'sec-fetch-site': 'same-origin', origin: 'https://public-name.example' }],
      [200, { 'sec-fetch-site': 'none' }],
      [200, { 'sec-fetch-site': 'cross-site', origin: 'https://friend.example' }],
      [200, { origin: 'capacitor://localhost' }],
      [403, { 'sec-fetch-site': 'cross-site' }],
      [403, { 'sec-fetch-site': 'same-site', origin }],
      [403, { origin: 'http://friend.example' }],
      [403, { origin: 'https://friend.example.other.example' }],
      [403, { origin: 'http://127.0.0.1:1' }],
      [403, { origin: 'null' }],
      [403, { origin: 'https://other.example', 'x-forwarded-host': 'other.example' }],
    ]) {
      expect((await request('/', { method: 'POST', headers })).status, JSON.stringify(headers)).toBe(status);
    }
  });

  it('guards every write and no read, before any middleware', async () => {
    const middleware = vi.fn((_req, _res, next) => next());
    const { request } = await serve(files, { host, use: [middleware] });
    const headers = { origin: 'https://other.example' };
    for (const method of ['POST', 'PUT', 'PATCH', 'DELETE']) {
      expect(await request('/', { method, headers })).toMatchObject({
        status: 403,
        text: expect.stringContaining('trustedOrigins'),
      });
    }
    expect(middleware).not.toHaveBeenCalled();
    expect((await request('/', { headers })).status).toBe(200);
  });
});

it.each([
  ['Express 5', express],
  ['Express 4', express4],
])('believes a proxy that %s trusts about the host', async (_name, app) => {
  const { request } = await serve(files, { host: (site) => app().set('trust proxy', 'loopback').use(site.express) });
  const headers = { origin: 'https://shop.example:8443', 'x-forwarded-host': 'shop.example:8443' };
  expect((await request('/', { method: 'POST', headers })).status).toBe(200);
});

it.each(['shop.example', 'localhost:3000', 'https://shop.example/cart', 'https://*.example', 'null'])(
  'stops the start when "%s" is given as a trusted origin',
  async (origin) => {
    await expect(makeSite({}, { trustedOrigins: [origin] })).rejects.toThrow(
      `"https://shop.example", not [ '${origin}' ]`,
    );
  },
);
