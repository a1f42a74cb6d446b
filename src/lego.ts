import { Lego } from './pipeline/lego.js';

export { Brick, type BrickOptions } from './pipeline/create.js';
export type { LegoOptions } from './pipeline/lego.js';
export type { LegoSettings } from './pipeline/setting.js';
export type { CodeBrick, Finish, Outcome } from './pipeline/types.js';
export { Lego, Lego as default };
