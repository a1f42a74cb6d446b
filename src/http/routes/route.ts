import type { StandardSchemaV1 } from '@standard-schema/spec';
import type { ErrorRequestHandler, RequestHandler } from 'express';
import type { Size } from '../../util/check.js';
import type { Brick, Steps } from '../../brick/model.js';
import type { BrickName } from '../../engines/brick-types.js';
import type { Context } from '../../util/context.js';
import type { BodyOptions } from '../guards/body.js';
import type { Handler, RouteInfo } from '../types.js';
import type { DeclaredAction } from './actions.js';
import type { Addressed } from './table.js';

export type Middleware = RequestHandler | ErrorRequestHandler;

/** Express middleware, error middleware, and names from the site's `middleware`. See docs/requests.md. */
export type MiddlewareList = (RequestHandler | CallableFunction | string)[]; // ErrorRequestHandler would leave inline functions untyped.

/** One setting for all of a module's handlers, or one for each by its name, with `'*'` for the rest. */
export type PerHandler<Setting> = Setting | { [handler: string]: Setting };

/** A route's own limits on uploads, in place of the site's. See docs/requests.md. */
export interface UploadOptions {
  /** The largest file. Default: `limits.uploadSize`. */
  fileSize?: Size;
  /** The most files in a request. Default: `limits.uploadFiles`. */
  files?: number;
}

/** What is sent of some data: all of it, what a function returns, or a schema's output. See docs/json.md. */
export type JsonFilter = boolean | ((data: never) => unknown) | StandardSchemaV1;

/**
 * JSON that has parts. See docs/json.md.
 *
 * @example
 * // bricks/book/router.ts
 * export const json: JsonParts = { data: true, include: { reviews: 'reviews', related: ['book-card'] } };
 */
export interface JsonParts {
  /** What is sent of the brick's own data. Default: nothing. */
  data?: JsonFilter;
  /** Bricks that the view includes, by the keys to send them under. A name means the first, and a name in a list all. */
  include?: Record<string, BrickName | readonly BrickName[]>;
}

export type Json = JsonFilter | JsonParts;

/** Fields of an OpenAPI operation. Any other that OpenAPI has may be given too. See docs/json.md. */
export interface OpenApiOperation {
  /** What it does, in a line. */
  summary?: string;
  /** The same at length, in Markdown. */
  description?: string;
  /** The groups that it is listed in. */
  tags?: readonly string[];
  /** Its name in a generated client. Default: its method and the route's name. */
  operationId?: string;
  /** More answers, by their status. */
  responses?: Record<string, object>;
  /** Another field, or under a handler's name the fields for that handler alone. */
  [field: string]: unknown;
}

/**
 * The options that `router.ts` may export, which an entry or a group of the site's `routes` also takes.
 * See docs/routes.md.
 */
export interface RouteOptions {
  /** The name that links use. Default: the brick's name. */
  name?: PerHandler<string>;
  /** A RegExp for each path parameter. It must match the whole value, or the next route is tried. */
  rules?: Record<string, RegExp>;
  /** The host names to answer, such as `'*.example.com'`. Default: all. */
  host?: string | RegExp | (string | RegExp)[];
  /** The ports to answer. Default: all. */
  port?: number | number[];
  /** Runs after `auth` and after the body is parsed, before the handler. See docs/requests.md. */
  middleware?: PerHandler<RequestHandler | MiddlewareList>;
  /** The largest request body, without its files. Default: the site's `bodyLimit`. See docs/requests.md. */
  bodyLimit?: Size;
  /** Accepts files, into `req.files`. Default `false`. See docs/requests.md. */
  uploads?: boolean | UploadOptions;
  /** Keeps the body's bytes in `req.rawBody`. Default `false`. See docs/requests.md. */
  rawBody?: boolean;
  /**
   * Makes the numbers in names such as `qty[7]` always keys, or with `false` always places in a list. Default: the
   * site's. See docs/requests.md.
   */
  numericKeys?: boolean;
  /** A schema that checks the request and fills `req.input`. `true` fills it with no check. See docs/requests.md. */
  input?: PerHandler<StandardSchemaV1 | true>;
  /**
   * Requires a signed-in user. Default `false`. See docs/auth.md.
   *
   * @example
   * // bricks/review/router.ts
   * export const auth = { '*': true, get: false };
   */
  auth?: PerHandler<boolean>;
  /**
   * Answers JSON when the request asks for it. It also says what the brick sends as a part of another's JSON.
   * Default: the site's. See docs/json.md.
   */
  json?: JsonFilter | JsonParts;
  /** Adds to the route's operation in the OpenAPI document. `false` leaves it out. See docs/json.md. */
  openapi?: OpenApiOperation | false;
  /** Sends the page in document order, as far as it is ready. Default `false`. See docs/data.md. */
  stream?: boolean;
  /**
   * Lets a CDN keep the page, if it is the same for everyone. Such a route can have no `middleware`. Default `false`.
   * See docs/cdn.md.
   */
  cdn?: boolean;
  /**
   * Says that a wildcard route is only for requests that no other route takes, and is no guard. Default `false`.
   * See docs/routes.md.
   */
  catchAll?: boolean;
}

/** A URL pattern in the syntax of Express 4 or 5, a RegExp, or a list of them. */
export type Url = string | RegExp | (string | RegExp)[];

/**
 * One route in the site's `routes`. See docs/routes.md.
 *
 * @example
 * createSite({ routes: [{ url: '/posts/:id', brick: 'post' }, { url: '/ping', handler: () => ({ ok: true }) }] });
 */
export interface RouteEntry extends RouteOptions {
  /** A method, a list of methods, or `'all'`. Default: GET for a `handler`, or the methods that the `brick` answers. */
  method?: string | string[];
  /** The URL pattern, below the prefixes of its groups. */
  url: Url;
  /** The brick to run, with its own handlers. */
  brick?: string;
  /** A function, or `'brick.export'`. If there is a brick, its data handler and view run next. */
  handler?: Handler | string;
}

/**
 * A group in the site's `routes`. Its options apply to every route in it. See docs/routes.md.
 *
 * @example
 * createSite({ routes: [{ prefix: '/admin', auth: true, routes: [{ url: '/orders', brick: 'orders' }] }] });
 */
export interface RouteGroup extends RouteOptions {
  /** A path to put before each URL of the group. Default: none. */
  prefix?: string;
  /** The group's entries and inner groups. */
  routes: (RouteEntry | RouteGroup)[];
}

export interface Route extends Addressed, BodyOptions, Required<Pick<RouteOptions, 'json' | 'stream' | 'cdn'>> {
  brick: Brick;
  /** Undefined where the default, `res.render()`, applies, and for the site's own `socket`. */
  handler?: (...args: never[]) => unknown;
  steps: Steps;
  middleware: Middleware[];
  /** It asks for a user before the body is read, or only if its handler goes on to the brick's data and view. */
  auth: boolean;
  authAfterHandler: boolean;
  /** Its `auth` is `false` in so many words. */
  isOpen: boolean;
  input: StandardSchemaV1 | true | undefined;
  openapi: Context | false;
  action?: DeclaredAction;
  catchAll: boolean;
  /** Only a route of the host app's has this. It stands for the page in its addresses. */
  tag?: string;
  info: RouteInfo;
}
