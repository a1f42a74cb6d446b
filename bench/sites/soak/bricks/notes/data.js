import { drawFault } from '../../fate.js';

export const props = ['id'];
export const live = true;
// So long that only an invalidation can refresh it.
export const cache = { ttl: 3_600_000, tags: ({ id }) => [`notes:${id}`] };

export default async function ({ id }) {
  if (drawFault(['live data rejects'])) throw new Error('Planned fault');
  return (await fetch(`${process.env.BACK_END}/notes/${id}`)).json();
}
