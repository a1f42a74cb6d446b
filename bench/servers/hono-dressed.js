import { address, ready } from '../harness/child.js';
import { hash } from 'node:crypto';
import path from 'node:path';
import { pathToFileURL } from 'node:url';
import { serve } from '@hono/node-server';
import { build, stop } from 'esbuild';
import { Hono } from 'hono';
import { loadShop, viewsOf } from '../peers/dressed/index.js';
import { addRequestLocals, siteLocals } from '../sites/dressed/locals.js';

const outfile = path.join(import.meta.dirname, '../node_modules/.cache/hono/shop.mjs');
await build({ entryPoints: [path.join(viewsOf('hono'), 'shop.tsx')], jsx: 'automatic', format: 'esm', outfile });
await stop();
const { page } = await import(pathToFileURL(outfile));
const site = siteLocals();

const app = new Hono();
app.use((context, next) => {
  const locals = {};
  addRequestLocals(locals, { query: context.req.query(), headers: context.env.incoming.headers }, context.req.path);
  context.set('locals', locals);
  return next();
});
app.get('/shop', async (context) => {
  const shop = await loadShop(context.env.outgoing);
  if (!shop) return context.body(null);
  const html = `<!DOCTYPE html>${page(site, context.get('locals'), shop)}`;
  // By hand, since `hono/etag` reads the body back as a stream, which is not what is being measured.
  const etag = `"${hash('sha1', html, 'base64')}"`;
  return context.req.header('if-none-match') === etag ? context.body(null, 304) : context.html(html, 200, { etag });
});
await ready(serve({ fetch: app.fetch, hostname: address.host, port: address.port }));
