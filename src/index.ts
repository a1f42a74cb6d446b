export { BrickpipeError } from './base/errors.js';
export { redirect } from './base/redirect.js';
export { bearer } from './http/guards/bearer.js';
export { Brick } from './pipeline/create.js';
export { Lego } from './pipeline/lego.js';
export { remote } from './remote/index.js';
export { createSite } from './site/site.js';

export type { Around } from './around/index.js';
export type { BrickRequest, BrickResponse, Handler } from './types/request.js';
export type { EventStream, SocketRequest } from './live/types.js';
export type { Bricks, Finish, Outcome } from './pipeline/types.js';
export type { SiteOptions } from './site/options.js';
export type { Site } from './types/site.js';
export type { DataContext } from './steps/data.js';
