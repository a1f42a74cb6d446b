import type { StandardSchemaV1 } from '@standard-schema/spec';
import type { ErrorRequestHandler, RequestHandler } from 'express';
import type { Size } from '../base/check.js';
import type { Brick, Step } from '../brick/brick.js';
import type { Handler } from '../types/request.js';
import type { RouteInfo } from '../types/site.js';
import type { Addressed } from './table.js';

export type Middleware = RequestHandler | ErrorRequestHandler;

/** Error middleware goes as `CallableFunction`, since a second signature would leave inline functions untyped. */
export type MiddlewareList = (RequestHandler | CallableFunction | string)[];

/** One setting for all of a module's handlers, or one for each by its name, with `'*'` for the rest. */
type PerHandler<Setting> = Setting | { [handler: string]: Setting };

/** A route's own limits on uploads, in place of the site's. */
export interface UploadOptions {
  /** The largest file. Default: `limits.uploadSize`. */
  fileSize?: Size;
  /** The most files in a request. Default: `limits.uploadFiles`. */
  files?: number;
}

/** What a router module may export, and what an entry or group of the site's `routes` may hold. */
export interface RouteOptions {
  name?: PerHandler<string>;
  rules?: Record<string, RegExp>;
  host?: string | RegExp | (string | RegExp)[];
  port?: number | number[];
  middleware?: PerHandler<MiddlewareList>;
  bodyLimit?: Size;
  uploads?: boolean | UploadOptions;
  /** Keeps the body's bytes in `req.rawBody`. */
  rawBody?: boolean;
  /** Reads a form's `qty[7]` as a key, and not as a place in a list. */
  numericKeys?: boolean;
  /** A schema for `req.input`, or `true` to fill it unchecked. */
  input?: PerHandler<StandardSchemaV1 | true>;
  auth?: PerHandler<boolean>;
  json?: boolean | ((data: never) => unknown);
  stream?: boolean;
  /** Says that the page's `cache.by` values depend on the URL alone, so that a CDN may keep it. See docs/cdn.md. */
  cdn?: boolean;
}

export type Url = string | RegExp | (string | RegExp)[];

export interface RouteEntry extends RouteOptions {
  method?: string | string[];
  url: Url;
  brick?: string;
  /** A function, or `'brick.export'`. */
  handler?: Handler | string;
}

export interface RouteGroup extends RouteOptions {
  prefix?: string;
  routes: (RouteEntry | RouteGroup)[];
}

/** The one record that every way of declaring a route comes to. */
export interface Route extends Addressed {
  brick: Brick;
  /** Undefined where the default, `res.render()`, applies, and for the site's own `socket`. */
  handler: ((...args: never[]) => unknown) | undefined;
  /** The brick's steps around that handler, for a route that answers with the brick. */
  steps: readonly Step[];
  middleware: Middleware[];
  /** It asks for a user before the body is read. */
  auth: boolean;
  /** It asks for one only if its handler goes on to the brick's data and view. */
  authAfterHandler: boolean;
  input: StandardSchemaV1 | true | undefined;
  rawBody: boolean;
  /** Undefined where neither the route nor the site has chosen. */
  numericKeys: boolean | undefined;
  bodyLimit: number;
  uploads: { fileSize: number; files: number } | undefined;
  json: boolean | ((data: never) => unknown);
  stream: boolean;
  cdn: boolean;
  info: RouteInfo;
}
