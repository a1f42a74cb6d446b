import { address, ready } from '../harness/child.js';
import Fastify from 'fastify';
import { loadPage } from '../peers/marko/index.js';
import { shopModel } from '../peers/model.js';

const shop = loadPage('marko');
const app = Fastify();
app.get('/shop', (request, reply) => {
  reply.type('text/html; charset=utf-8').send(shop.renderToString(shopModel(request.query)));
});
await app.listen(address);
await ready(app.server);
