import { TIMEOUT, unreliably } from '../../fate.js';

// One copy for everyone, with a hole for each visitor's greeting.
export const timeout = TIMEOUT;
export const cache = { ttl: 200, tags: ['offers'] };

export default () => unreliably({ owner: 'everyone' });
