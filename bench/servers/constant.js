import { address, ready } from '../harness/child.js';
import { createServer } from 'node:http';
import { storefrontHtml } from '../harness/storefront.js';

const page = Buffer.from(storefrontHtml());
const headers = { 'content-type': 'text/html; charset=utf-8', 'content-length': page.length };
await ready(createServer((_req, res) => res.writeHead(200, headers).end(page)).listen(address));
