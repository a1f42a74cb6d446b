export { invalid } from './actions/invalid.js';
export { BrickpipeError } from './base/errors.js';
export { redirect } from './base/redirect.js';
export { bearer } from './http/guards/bearer.js';
export { localUrl } from './http/local-url.js';
export { Brick } from './pipeline/create.js';
export { Lego } from './pipeline/lego.js';
export { remote } from './remote/index.js';
export { createSite } from './site/site.js';

// The site
export type { Around, AroundContext } from './around/index.js';
export type { Size } from './base/check.js';
export type { Logger } from './base/logger.js';
export type { CdnOptions } from './cdn/options.js';
export type { ExpressEngine } from './engines/code/express.js';
export type { HandlebarsOptions, Helper } from './engines/engine.js';
export type { Engine } from './engines/templates.js';
export type { BearerOptions, JwtClaims } from './http/guards/bearer.js';
export type { HealthOptions } from './http/health.js';
export type { Authenticate } from './http/sign-in.js';
export type { LimitsOptions, SiteOptions } from './site/options.js';
export type { Store } from './store/store.js';
export type { ListenOptions, RouteInfo, Site } from './types/site.js';
export type { VaryOptions } from './vary/options.js';

// router.ts and routes
export type { Form } from './actions/types.js';
export type { EventOptions, EventStream, SocketRequest } from './live/types.js';
export type { MiddlewareList, RouteEntry, RouteGroup, RouteOptions, UploadOptions } from './routes/route.js';
export type { Action, ActionContext } from './types/action.js';
export type { BrickRequest, BrickResponse, Handler } from './types/request.js';

// data.ts
export type { BatchContext, BatchHandler } from './batch/index.js';
export type { BreakerOptions } from './breaker/index.js';
export type { BulkheadOptions } from './bulkhead/index.js';
export type { CacheOptions } from './cache/step.js';
export type { DataOptions } from './define/options.js';
export type { Props } from './props/schema.js';
export type { RemoteOptions } from './remote/options.js';
export type { RemoteHeaders } from './remote/send.js';
export type { DataContext, DataHandler } from './steps/data.js';

// Pipelines
export type { BrickOptions } from './pipeline/create.js';
export type { LegoOptions } from './pipeline/lego.js';
export type { LegoSettings } from './pipeline/setting.js';
export type { Bricks, CodeBrick, Finish, Outcome } from './pipeline/types.js';
