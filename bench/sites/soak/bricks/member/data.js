import { TIMEOUT, unreliably } from '../../fate.js';

export const props = [];
export const lazy = true;
export const timeout = TIMEOUT;

export default ({ visit }) => unreliably({ owner: `visit ${visit}` });
