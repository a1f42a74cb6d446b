import { flags } from '../../../../harness/flags.js';
import { BODY, COMMENTS } from '../../page.js';

export const cache = flags.uncached ? undefined : { ttl: 3_600_000 };

export default () => ({ body: BODY, comments: COMMENTS });
