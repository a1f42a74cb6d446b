import { setImmediate } from 'node:timers/promises';
import catalogue from '../../storefront/catalogue.js';

const tables = { ...catalogue, products: catalogue.products.slice(0, 24) };

/** Stands in for a driver: it answers in a later turn of the event loop, and listens to the signal until then. */
export function query(table, signal) {
  return setImmediate(tables[table], { signal });
}
