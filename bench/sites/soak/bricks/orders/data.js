import { TIMEOUT, unreliably } from '../../fate.js';

export const timeout = TIMEOUT;
export const breaker = { failures: 5, cooldown: 100 };

export default ({ visit }) => unreliably({ owner: `visit ${visit}` });
