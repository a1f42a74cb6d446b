import { fetches } from '../_lib/source.ts';

export const routes = { 'get /fetches': 'list', 'post /invalidate': 'invalidate', 'post /publish': 'publish' };

export const list = () => fetches;

export async function invalidate(req, res) {
  await req.site.invalidate(req.body.tag);
  res.sendStatus(204);
}

export async function publish(req, res) {
  await req.site.publish(req.body.topic, req.body.payload);
  res.sendStatus(204);
}
