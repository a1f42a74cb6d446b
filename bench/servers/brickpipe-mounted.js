import { address, ready } from '../harness/child.js';
import express from 'express';
import { loadSite } from '../harness/site.js';

const site = await loadSite('storefront');
const app = express().disable('etag').disable('x-powered-by');
app.use(site.express, site.notFound, site.errorHandler);
await ready(app.listen(address));
