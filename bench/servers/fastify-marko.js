import { address, ready } from '../harness/child.js';
import { execFileSync } from 'node:child_process';
import { createRequire } from 'node:module';
import Fastify from 'fastify';
import { shopModel } from '../peers/model.js';

// Built in another process, so that the compiler's memory is not counted as the server's.
execFileSync(process.execPath, ['peers/marko/build.js'], { cwd: new URL('..', import.meta.url), stdio: 'inherit' });
const shop = createRequire(import.meta.url)('../node_modules/.cache/shop.cjs').default;

const app = Fastify();
app.get('/shop', (request, reply) => {
  reply.type('text/html; charset=utf-8').send(shop.renderToString(shopModel(request.query)));
});
await app.listen(address);
await ready(app.server);
