import { describe, expect, it } from 'vitest';
import { brick, serve, throwing } from '../support/site.js';

const faults = [{ path: 'card', message: 'Blocked by the bank' }];
const errorBrick = brick('error', { view: '{{error.message}} {{#each error.faults}}{{message}}{{/each}}' });

describe.each([
  ['the plain page', {}, 'text/html'],
  ['the `error` brick', errorBrick, 'text/html'],
  ['JSON', {}, 'application/json'],
])("a 4xx's message in %s", (_where, more, accept) => {
  async function answersTo(fields) {
    const fail = throwing('Row 7 is locked', { status: 409, faults, ...fields });
    const { request } = await serve({
      ...brick('a', { router: { url: '/handler' }, data: fail, view: '' }),
      ...brick('b', { router: { url: '/middleware', middleware: [fail] }, view: '' }),
      ...more,
    });
    return Promise.all(['/handler', '/middleware'].map((url) => request(url, { headers: { accept } })));
  }

  it('is shown', async () => {
    for (const { text } of await answersTo({})) expect(text).toContain('Row 7 is locked');
  });

  it('is kept back, with its faults, by `expose: false`', async () => {
    for (const { status, text } of await answersTo({ expose: false })) {
      expect([status, text]).toEqual([409, expect.stringContaining('Conflict')]);
      expect(text).not.toMatch(/Row 7|bank/);
    }
  });
});

it.each([
  ['are sent if it is one of http-errors', { expose: true }, '5'],
  ["are kept back if it is an HTTP client's, since they are another server's", {}, null],
])("an error's headers %s", async (_what, fields, sent) => {
  const data = throwing('Slow down', { status: 429, headers: { 'Retry-After': '5' }, ...fields });
  const { request } = await serve(brick('a', { router: { url: '/' }, data, view: '' }));
  const { status, headers } = await request('/');
  expect([status, headers.get('retry-after')]).toEqual([429, sent]);
});
