import { fetched } from '../_lib/source.ts';

export const cache = { ttl: Infinity, by: ['text', 'page', 'exact', 'none', 'since', 'filter', 'missing'] };
export default () => fetched('search');
