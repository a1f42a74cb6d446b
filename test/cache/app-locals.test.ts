import express from 'express';
import { expect, test } from 'vitest';
import { brick, serve } from '../support/site.js';

test("a cached brick that reads a host's app.locals is pointed to the site's locals", async () => {
  const app = express();
  app.locals.shop = 'Acme';
  const page = brick('page', { view: '<p>{{shop}}</p>', router: { url: '/' }, data: { cache: { ttl: 60_000 } } });
  const { text, logs } = await serve(page, { host: (site) => app.use(site.express) });
  expect(await text('/')).toBe('<p></p>');
  expect(logs).toEqual([expect.stringContaining(`It is in app.locals. If it never changes, put it in the site's`)]);
});
