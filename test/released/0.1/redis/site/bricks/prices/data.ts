import { fetched } from '../_lib/source.ts';

export const cache = { ttl: 3_600_000 };
export default () => [fetched('prices').edition, 499];
