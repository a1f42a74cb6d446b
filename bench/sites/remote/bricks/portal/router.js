import { NAMES } from '../../page.js';

export const url = '/';
export const get = (_req, res) => res.render({ names: NAMES });
