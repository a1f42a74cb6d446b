// docs/api.md follows the order and the headings of this file.

// The site
export { createSite } from './create-site.js';
export type { SiteOptions } from './site/options.js';
export type { Site, ListenOptions, RouteInfo } from './http/types.js';

// The site's nested options
export type { LimitsOptions } from './util/limits.js';
export type { VaryOptions } from './page/vary.js';
export type { CdnOptions } from './http/cdn/index.js';
export type { HealthOptions } from './http/health.js';
export type { Engine } from './engines/templates.js';
export type { ExpressEngine } from './engines/code/express.js';
export type { Helper, HandlebarsOptions } from './engines/engine.js';
export type { Store } from './cache/store/store.js';
export type { Logger } from './util/logger.js';
export type { Size } from './util/check.js';

// data.ts
export type { DataExports } from './site/exports.js';
export type { DataOptions } from './pipeline/define/features.js';
export type { DataHandler, DataContext } from './handlers/data.js';
export type { Props } from './handlers/props.js';
export type { BatchHandler, BatchContext } from './handlers/batch.js';
export type { CacheOptions } from './cache/step.js';
export type { BreakerOptions } from './handlers/breaker.js';
export type { BulkheadOptions } from './handlers/bulkhead.js';
export type { Around, AroundContext } from './handlers/around.js';

// router.ts and routes
export type { RouterExports } from './site/exports.js';
export type { RouteOptions, RouteEntry, RouteGroup, MiddlewareList, UploadOptions } from './http/routes/route.js';
export type { Handler, BrickRequest, BrickResponse } from './http/types.js';
export { redirect } from './util/errors.js';

// Signing in
export type { Authenticate } from './http/sign-in.js';
export type { Guard } from './http/types.js';
export { bearer, type BearerOptions, type JwtClaims } from './http/guards/bearer.js';
export { localUrl } from './http/redirects.js';

// Forms
export type { Action, ActionContext } from './http/types.js';
export type { Form } from './updates/form.js';
export { isUpdate } from './updates/request.js';
export { invalid } from './updates/action.js';

// JSON
export type { JsonFilter, JsonParts, OpenApiOperation } from './http/routes/route.js';
export type { OpenApiOptions, OpenApiDocument } from './http/types.js';

// Events and sockets
export type { EventStream, EventOptions } from './events/events.js';
export type { SocketRequest } from './events/socket.js';

// Remote bricks
export { remote, type RemoteHeaders, type RemoteOptions } from './handlers/remote/index.js';

// Pipelines
export { Lego, type LegoOptions } from './pipeline/lego.js';
export type { LegoSettings } from './pipeline/setting.js';
export { Brick, type BrickOptions } from './pipeline/create.js';
export type { Finish, Outcome, CodeBrick } from './pipeline/types.js';
export type { Bricks } from './engines/brick-types.js';

// Errors
export { BrickpipeError } from './util/errors.js';
