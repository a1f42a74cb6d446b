import { setImmediate } from 'node:timers/promises';

export async function get(_req, res) {
  await setImmediate();
  const { product } = res.locals;
  res.render({ price: (product.cents / 100).toFixed(2), available: product.stock > 0 });
}
