import { flags } from '../../../../harness/flags.js';
import catalogue from '../../../../storefront/catalogue.js';

export const cache = flags.uncached ? undefined : { ttl: 3_600_000, by: ['count'] };

export default ({ count }) => ({ products: catalogue.products.slice(0, count) });
