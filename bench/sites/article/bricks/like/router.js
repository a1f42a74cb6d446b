import { setTimeout } from 'node:timers/promises';

const LIKE = { label: 'Like' };

// `x-wait` keeps a page open for so many ms, so that many are open at once.
export function get(req) {
  const wait = req.headers['x-wait'];
  return wait ? setTimeout(Number(wait), LIKE) : LIKE;
}
