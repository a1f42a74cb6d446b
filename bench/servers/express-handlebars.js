import { address, ready } from '../harness/child.js';
import express from 'express';
import { compile } from '../peers/handlebars/index.js';
import { shopModel } from '../peers/model.js';

const shop = compile('shop');
const app = express().disable('etag').disable('x-powered-by');
app.get('/shop', (req, res) => res.send(shop(shopModel(req.query))));
await ready(app.listen(address));
