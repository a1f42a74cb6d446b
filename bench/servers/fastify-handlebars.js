import { address, ready } from '../harness/child.js';
import view from '@fastify/view';
import Fastify from 'fastify';
import { compileOptions, folder, handlebars } from '../peers/handlebars/index.js';
import { shopModel } from '../peers/model.js';

const app = Fastify();
app.register(view, { engine: { handlebars }, root: folder, production: true, options: { compileOptions } });
app.get('/shop', (request, reply) => reply.viewAsync('shop.hbs', shopModel(request.query)));
await app.listen(address);
await ready(app.server);
