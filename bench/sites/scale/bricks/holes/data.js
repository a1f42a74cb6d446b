export { default } from '../slots/data.js';

export const cache = { ttl: 3_600_000, by: ['count'] };
