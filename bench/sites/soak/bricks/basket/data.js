import { TIMEOUT, unreliably } from '../../fate.js';

export const timeout = TIMEOUT;
export const cache = { ttl: 5000, stale: 5000, by: ['customer'], tags: ({ customer }) => [`customer:${customer}`] };

export default ({ customer }) => unreliably({ owner: `customer ${customer}` });
