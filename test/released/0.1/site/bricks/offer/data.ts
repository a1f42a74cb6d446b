let queries = 0;

export const cache = { ttl: 3_600_000, stale: 1000, by: ['id'], tags: ({ id }) => [`offer:${id}`] };
export default async () => ({ query: ++queries, since: new Date(0) });
