import { Lego } from './pipeline/lego.js';

export { Brick } from './pipeline/create.js';
export type { Finish, Outcome } from './pipeline/types.js';
export { Lego, Lego as default };
