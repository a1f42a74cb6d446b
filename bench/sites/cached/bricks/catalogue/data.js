import catalogue from '../../../../storefront/catalogue.js';

// The cards and the reviews have data handlers here. With the storefront's `get` handlers they would stay holes.
export const cache = { ttl: 60_000, by: ['count'] };

export default ({ count }) => ({ products: catalogue.products.slice(0, count) });
