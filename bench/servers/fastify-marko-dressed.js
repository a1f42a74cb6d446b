import { address, ready } from '../harness/child.js';
import { createApp } from '../peers/dressed/fastify.js';
import { loadShop } from '../peers/dressed/index.js';
import { loadPage } from '../peers/marko/index.js';
import { siteLocals } from '../sites/dressed/locals.js';

const page = loadPage('dressed/marko');
const site = siteLocals();

const app = await createApp();
app.get('/shop', async (_request, reply) => {
  const shop = await loadShop(reply.raw);
  if (!shop) return;
  reply.type('text/html; charset=utf-8');
  return page.renderToString({ $global: { site, ...reply.locals }, ...shop });
});
await app.listen(address);
await ready(app.server);
