import { setImmediate } from 'node:timers/promises';
import catalogue from '../../../../storefront/catalogue.js';

export const url = '/shop';

export async function get(req, res) {
  const { count = 24, visitor = 'guest' } = req.query;
  await setImmediate();
  res.render({ title: 'Spring catalogue', visitor, products: catalogue.products.slice(0, Number(count)) });
}
