import catalogue from '../../../../storefront/catalogue.js';

// No brick below this one has a `get`, so the cached page has no holes.
export const cache = { ttl: 3_600_000, by: ['visitor'] };

export default () => ({ title: 'Spring catalogue', products: catalogue.products.slice(0, 24) });
