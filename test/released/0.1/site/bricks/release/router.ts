import { release } from '../_lib/gate.ts';

export const url = '/release';

export function post(req, res) {
  release();
  res.sendStatus(204);
}
