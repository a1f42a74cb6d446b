import { address, ready } from '../harness/child.js';
import path from 'node:path';
import view from '@fastify/view';
import { createApp } from '../peers/dressed/fastify.js';
import { loadShop, viewsOf } from '../peers/dressed/index.js';
import { compileOptions, withPartials } from '../peers/handlebars/index.js';
import { siteLocals } from '../sites/dressed/locals.js';

const root = viewsOf('hbs');
const engine = { handlebars: withPartials((name) => path.join(root, `${name}.hbs`)) };

const app = await createApp();
app.register(view, { engine, root, production: true, defaultContext: siteLocals(), options: { compileOptions } });
app.get('/shop', async (_request, reply) => {
  const shop = await loadShop(reply.raw);
  if (shop) return reply.viewAsync('shop.hbs', shop);
});
await app.listen(address);
await ready(app.server);
