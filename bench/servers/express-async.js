import { address, ready } from '../harness/child.js';
import { setImmediate } from 'node:timers/promises';
import express from 'express';
import { compile } from '../peers/handlebars/index.js';
import { cardModel, TITLE } from '../peers/model.js';
import catalogue from '../storefront/catalogue.js';

// One wait for each handler in sites/async: the page's first, then the 27 others together.
async function load(table) {
  await setImmediate();
  return catalogue[table];
}

async function loadCard(product) {
  await setImmediate();
  return cardModel(product);
}

const shop = compile('shop');
const app = express().disable('etag').disable('x-powered-by');
app.get('/shop', async (req, res) => {
  const { count = 24, visitor = 'guest' } = req.query;
  const products = (await load('products')).slice(0, Number(count));
  const [navigation, legal, reviews, cards] = await Promise.all([
    load('navigation'),
    load('legal'),
    load('reviews'),
    Promise.all(products.map(loadCard)),
  ]);
  res.send(shop({ title: TITLE, visitor, navigation, legal, reviews, cards }));
});
await ready(app.listen(address));
