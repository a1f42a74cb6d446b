import { fetched } from '../_lib/source.ts';

export const cache = { ttl: 3_600_000, stale: 60_000, by: ['id'], tags: ({ id }) => ['books', `book:${id}`] };
export default () => ({ ...fetched('book'), title: 'Café ☕', printed: new Date(0), sizes: [1, null, { wide: true }] });
