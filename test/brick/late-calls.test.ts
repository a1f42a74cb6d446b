import { expect, test, vi } from 'vitest';
import { brick, gate, serve } from '../support/site.js';

test('a handler that calls next() after res.render still has its page shown', async () => {
  function get(_req, res, next) {
    res.render({});
    next();
  }
  const data = async () => ({ title: 'Emma' });
  const { request } = await serve(brick('book', { router: { url: '/', get }, data, view: '{{title}}' }));
  expect(await request('/')).toMatchObject({ status: 200, text: 'Emma' });
});

test('a view does not run if the user it was waiting for arrives after the timeout', async () => {
  const [user, balance] = [gate(), vi.fn()];
  const { request } = await serve(
    {
      ...brick('page', { router: { url: '/', get: (_req, res) => res.render('account', {}) } }),
      ...brick('account', { router: { auth: true }, view: '{{balance}}' }),
    },
    { authenticate: user.wait, helpers: { balance }, timeout: 20 },
  );
  expect((await request('/')).status).toBe(504);
  user.open('ada');
  await new Promise(setImmediate);
  expect(balance).not.toHaveBeenCalled();
});
