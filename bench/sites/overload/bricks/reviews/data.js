import { client } from '../../back-end.js';
import { BULKHEAD } from '../../figures.js';

export const bulkhead = { limit: BULKHEAD };
export const timeout = 250;
export default client(Infinity);
