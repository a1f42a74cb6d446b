import { setTimeout as sleep } from 'node:timers/promises';

export const props = ['id'];
export const live = true;
export const cache = { ttl: 600_000 };

// The server keeps the database among the site's locals.
export default async function ({ id, database }, { tag }) {
  tag(`price:${id}`);
  database.fetches++;
  const { version } = database;
  await sleep(10);
  return { version };
}
