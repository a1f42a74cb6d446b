import { expect, test } from 'vitest';
import { brick, serve } from '../support/site.js';

const TAG = '<script nonce="{{cspNonce}}"></script>';
const page = (view, by) => brick('page', { view, router: { url: '/' }, data: { cache: { ttl: 60_000, by } } });
const use = [(req, res, next) => ((res.locals.cspNonce = req.query.nonce), next())];

test.each([
  ['prints the nonce', page(TAG)],
  ['is cached by the nonce', page(TAG, ['cspNonce'])],
])('a cached brick that %s is told to leave a hole for it', async (_name, files) => {
  const { text, logs } = await serve(files, { use });
  await text('/?nonce=a');
  expect(logs).toEqual([expect.stringContaining('a brick of its own, with "cache = false"')]);
});

test('such a hole has the nonce of each request', async () => {
  const files = { ...page("{{include 'tag'}}"), ...brick('tag', { view: TAG, data: { cache: false } }) };
  const { text, logs } = await serve(files, { use });
  expect([await text('/?nonce=a'), await text('/?nonce=b'), logs]).toEqual([
    '<script nonce="a"></script>',
    '<script nonce="b"></script>',
    [],
  ]);
});
