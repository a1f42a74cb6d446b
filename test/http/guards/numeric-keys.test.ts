import { describe, expect, it } from 'vitest';
import { serve } from '../../support/site.js';
import { post } from './hosts.js';

function multipart(query) {
  const form = new FormData();
  for (const [name, value] of new URLSearchParams(query)) form.append(name, value);
  return post(form);
}

describe.each([
  ['a form', (query) => post(query, 'application/x-www-form-urlencoded')],
  ["a browser's form", (query) => post(new URLSearchParams(query))],
  ['a multipart form', multipart],
])('numbers in brackets, in %s,', (_kind, encode) => {
  async function serveEcho(router, options) {
    const files = { 'bricks/cart/router.js': { url: '/cart', post: (req, res) => res.json(req.body), ...router } };
    const { request, logs } = await serve(files, options);
    return { logs, send: async (query) => (await request('/cart', encode(query))).json };
  }

  it.each([
    ['qty[7]=1&qty[12]=3', { qty: { 7: '1', 12: '3' } }],
    ['qty[0]=1&qty[1]=3', { qty: { 0: '1', 1: '3' } }],
    ['qty[4000000000]=1&qty[007]=2&qty[all]=3', { qty: { 4_000_000_000: '1', '007': '2', all: '3' } }],
    ['row[7][sizes][2]=é&row[7][note]=[3]', { row: { 7: { sizes: { 2: 'é' }, note: '[3]' } } }],
    ['tags[]=a&tags[]=b&size=s&size=m', { tags: ['a', 'b'], size: ['s', 'm'] }],
    ['pick[7]=a&pick[7]=b&pick[9][]=c', { pick: { 7: ['a', 'b'], 9: ['c'] } }],
    ['a[7][__proto__][admin]=1&a[7][b]=2', { a: { 7: { b: '2' } } }],
  ])('are keys with `numericKeys`: %s', async (query, body) => {
    const { send, logs } = await serveEcho({ numericKeys: true });
    expect([await send(query), logs]).toEqual([body, []]);
  });

  it("follow the site's `numericKeys`, unless the route has its own", async () => {
    expect(await (await serveEcho({}, { numericKeys: true })).send('qty[7]=1')).toEqual({ qty: { 7: '1' } });
    const { send, logs } = await serveEcho({ numericKeys: false }, { numericKeys: true });
    expect([await send('qty[7]=1'), logs]).toEqual([{ qty: ['1'] }, []]);
  });

  it('are otherwise places in a list, with one warning when some are lost', async () => {
    const { send, logs } = await serveEcho();
    expect([await send('qty[1]=3&qty[0]=1&tags[]=a'), logs]).toEqual([{ qty: ['1', '3'], tags: ['a'] }, []]);
    expect(await send('cart[qty][7]=1&cart[qty][12]=3')).toEqual({ cart: { qty: ['1', '3'] } });
    await send('other[3]=1');
    expect(logs).toEqual([expect.stringMatching(/^POST \/cart: .*"cart\[qty\]".*"numericKeys"/)]);
  });
});
