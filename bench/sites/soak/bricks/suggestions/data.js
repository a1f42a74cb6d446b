import { TIMEOUT, unreliably } from '../../fate.js';

export const timeout = TIMEOUT;

export default ({ visit }) => unreliably({ owner: `visit ${visit}` });
