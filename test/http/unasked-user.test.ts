import { expect, test, vi } from 'vitest';
import { brick, serve, sleep } from '../support/site.js';

const reading = (router = {}) =>
  brick('post', {
    view: '{{name}}',
    router: { url: '/', ...router },
    data: (_params, { req }) => ({ name: req.user }),
  });
const options = { debug: true, authenticate: (req) => req.get('x-user') };
const ANN = { headers: { 'x-user': 'Ann' } };

test('in debug, a brick that reads a req.user which nothing has set is warned of', async () => {
  const { text, logs } = await serve(reading(), options);
  expect(await text('/', ANN)).toBe('');
  await vi.waitFor(() => expect(logs).toEqual([expect.stringContaining('set req.user in middleware')]));
});

const setUser = (req, _res, next) => ((req.user = req.get('x-user')), next());

test.each([
  ['a signed-out user', reading(), {}, {}, ''],
  ['a route with auth', reading({ auth: true }), {}, ANN, 'Ann'],
  ['a user that middleware has set', reading(), { use: [setUser] }, ANN, 'Ann'],
  ['a page that never asks', brick('post', { view: 'Hi', router: { url: '/' } }), {}, ANN, 'Hi'],
  ['production', reading(), { debug: false }, ANN, ''],
])('there is no such warning for %s', async (_name, files, more, init, shown) => {
  const { text, logs } = await serve(files, { ...options, ...more });
  expect(await text('/', init)).toBe(shown);
  await sleep(50);
  expect(logs).toEqual([]);
});
