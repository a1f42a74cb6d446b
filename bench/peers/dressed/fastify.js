import etag from '@fastify/etag';
import Fastify from 'fastify';
import { addRequestLocals } from '../../sites/dressed/locals.js';

/** A Fastify app with ETags, and the request's locals in `reply.locals`. */
export async function createApp() {
  const app = Fastify();
  await app.register(etag);
  app.decorateReply('locals', null);
  app.addHook('onRequest', (request, reply, done) => {
    reply.locals = {};
    addRequestLocals(reply.locals, request, request.url.split('?', 1)[0]);
    done();
  });
  return app;
}
