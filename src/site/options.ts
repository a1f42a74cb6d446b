import path from 'node:path';
import type { RequestHandler } from 'express';
import type { AcceptedPlugin } from 'postcss';
import { type Around, AROUND_CHECK } from '../around/index.js';
import {
  assertValid,
  type Check,
  type Checks,
  either,
  exactly,
  is,
  listOf,
  mapOf,
  shape,
  type Size,
  toBytes,
  toTimeLimit,
} from '../base/check.js';
import type { Context } from '../base/context.js';
import { DEFAULT_LIMITS, type Limits } from '../base/limits.js';
import { createLog, type Log, type Logger } from '../base/logger.js';
import { withFastKeys } from '../base/shapes.js';
import { CDN_CHECK, type CdnOptions } from '../cdn/options.js';
import type { HandlebarsOptions, Helper } from '../engines/engine.js';
import type { Engine } from '../engines/templates.js';
import { HEALTH_CHECK, type HealthOptions } from '../http/health.js';
import type { Authenticate } from '../http/sign-in.js';
import { MIDDLEWARE_LIST } from '../routes/checks.js';
import type { MiddlewareList, RouteEntry, RouteGroup } from '../routes/route.js';
import { isStore, type Store } from '../store/store.js';
import { VARY_CHECK, type VaryOptions } from '../vary/options.js';

/** See docs/site.md. */
export interface SiteOptions {
  /** The folder of bricks. Default `'bricks'`. */
  root?: string;
  /** Packages of bricks, each under the prefix that its bricks' names get: `{ ui: '@acme/bricks' }`. */
  packages?: Record<string, string>;
  /** The folder of plain templates. Default `views`, beside `root`. */
  views?: string;
  /** The folder of static files. Default `public`, beside `root`. */
  public?: string;
  /** The file name of a brick's view, or several to try in order. */
  view?: string | string[];
  /** The file name of a brick's router module, or several to try in order. */
  router?: string | string[];
  /** Maps an extension to an engine's name, or to an Express-style engine. */
  engines?: Record<string, Engine>;
  helpers?: Record<string, Helper>;
  handlebars?: HandlebarsOptions;
  locals?: Context;
  /** For each brick, in ms; 0 for none. Default 10,000. */
  timeout?: number;
  /** For each page, in ms; 0 for none. Default 30,000. */
  deadline?: number;
  /** How many bricks of one page or pipeline may be at work at once. */
  concurrency?: number;
  /** Wraps every brick's data handler, outside the brick's own `around`. The first is the outermost. */
  around?: Around[];
  /** Lets every route answer JSON. */
  json?: boolean | ((data: never) => unknown);
  etag?: boolean;
  routes?: (RouteEntry | RouteGroup)[];
  /** Middleware for the whole site. `routes` doesn't run for files; a list means `all`. */
  use?: MiddlewareList | { all?: MiddlewareList; routes?: MiddlewareList };
  /** Middleware that routes can list by name. */
  middleware?: Record<string, RequestHandler | RequestHandler[]>;
  authenticate?: Authenticate;
  /** Where a browser's 401 on a page is sent, with `?next=`. */
  signIn?: string;
  trustedOrigins?: string[];
  /** Express's `trust proxy` setting, for `site.listen()`. */
  trustProxy?: boolean | number | string | string[];
  bodyLimit?: Size;
  /** Reads a form's `qty[7]` as a key, and not as a place in a list. */
  numericKeys?: boolean;
  /** Is passed to the constructor of each router module's class. */
  dependencies?: unknown;
  /** Loads the bricks' modules, as in `(file) => import(file)`, so that a test runner's mocks reach them. */
  load?: (file: string) => unknown;
  /** The methods that render a brick without a handler. Default `['get']`. */
  defaultMethods?: string[];
  /** The URL of the socket whose messages call `ws` routes. */
  socket?: string;
  store?: Store;
  /** Signs the addresses of bricks that update alone. Of a list, the first signs and all verify. */
  secret?: string | string[];
  /** The few versions that the whole site comes in, such as its languages. */
  vary?: VaryOptions;
  /** How to speak to the CDN in front of the site. */
  cdn?: CdnOptions;
  /** A URL for a load balancer to ask whether the site is ready. */
  health?: HealthOptions;
  /** Stylesheets for the whole site, beside `root`. They are not scoped. */
  styles?: string[];
  /** PostCSS plugins, for those and for the bricks' styles. */
  postcss?: AcceptedPlugin[];
  rootClass?: 'auto' | 'always';
  limits?: LimitsOptions;
  logger?: Logger;
  /** Adds a `Server-Timing` header with the slowest bricks. */
  serverTiming?: boolean;
  debug?: boolean;
}

/** The site's `limits`: four counts, and sizes. See docs/production.md. */
export type LimitsOptions = {
  [Name in keyof Limits]?: Name extends 'depth' | 'bricks' | 'uploadFiles' | 'requests' ? number : Size;
};

const names = either(is.text, listOf(is.text));
const logger: Check = [
  'an object with error and warn methods',
  (value) => [(value as Logger)?.error, (value as Logger)?.warn].every(is.function[1]),
];
const counts = ['depth', 'bricks', 'uploadFiles', 'requests'];

const CHECKS: Record<keyof SiteOptions, Check> & Checks = {
  root: is.text,
  packages: mapOf(is.text),
  views: is.text,
  public: is.text,
  view: names,
  router: names,
  engines: mapOf(either(is.text, is.function)),
  helpers: mapOf(is.function),
  handlebars: shape({ preventIndent: is.boolean, allowProtoPropertiesByDefault: is.boolean }),
  locals: is.object,
  timeout: is.time,
  deadline: is.time,
  concurrency: is.count,
  around: AROUND_CHECK,
  json: either(is.boolean, is.function),
  etag: is.boolean,
  routes: listOf(is.object),
  use: either(MIDDLEWARE_LIST, shape({ all: MIDDLEWARE_LIST, routes: MIDDLEWARE_LIST })),
  middleware: mapOf(either(is.function, listOf(is.function))),
  authenticate: is.function,
  signIn: is.text,
  trustedOrigins: listOf(is.text),
  trustProxy: either(is.boolean, is.count, names),
  bodyLimit: is.size,
  numericKeys: is.boolean,
  dependencies: ['anything', () => true],
  load: is.function,
  defaultMethods: listOf(is.text),
  socket: is.text,
  store: ['a store, such as redisStore(url)', isStore],
  secret: names,
  vary: VARY_CHECK,
  cdn: CDN_CHECK,
  health: HEALTH_CHECK,
  styles: listOf(is.text),
  postcss: listOf(['a PostCSS plugin', (value) => Object(value) === value]),
  rootClass: either(exactly('auto'), exactly('always')),
  limits: shape(
    Object.fromEntries(Object.keys(DEFAULT_LIMITS).map((name) => [name, counts.includes(name) ? is.count : is.size])),
  ),
  logger,
  serverTiming: is.boolean,
  debug: is.boolean,
};

type Defaulted =
  | 'root'
  | 'views'
  | 'public'
  | 'helpers'
  | 'locals'
  | 'timeout'
  | 'deadline'
  | 'concurrency'
  | 'json'
  | 'routes'
  | 'middleware'
  | 'trustedOrigins'
  | 'defaultMethods'
  | 'styles'
  | 'postcss'
  | 'debug';

/** The options with their defaults filled in, their paths absolute and their sizes in bytes. */
export interface Settings
  extends Omit<SiteOptions, Defaulted | 'use' | 'limits' | 'bodyLimit'>, Required<Pick<SiteOptions, Defaulted>> {
  use: { all: MiddlewareList; routes: MiddlewareList };
  limits: Limits;
  bodyLimit: number;
  log: Log;
  /** The file that they came from, if any. */
  configFile?: string;
}

export function toSettings(options: SiteOptions): Settings {
  assertValid(options, CHECKS, 'createSite');
  const root = path.resolve(options.root ?? 'bricks');
  const limits = Object.entries(options.limits ?? {}).filter(([, value]) => value !== undefined);
  const use = Array.isArray(options.use) ? { all: options.use } : options.use;
  return {
    ...options,
    root,
    views: path.resolve(options.views ?? path.join(root, '..', 'views')),
    public: path.resolve(options.public ?? path.join(root, '..', 'public')),
    styles: (options.styles ?? []).map((file) => path.resolve(root, '..', file)),
    postcss: options.postcss ?? [],
    helpers: options.helpers ?? {},
    locals: withFastKeys(options.locals ?? {}),
    timeout: toTimeLimit(options.timeout ?? 10_000),
    deadline: toTimeLimit(options.deadline ?? 30_000),
    concurrency: options.concurrency ?? Infinity,
    json: options.json ?? false,
    routes: options.routes ?? [],
    use: { all: use?.all ?? [], routes: use?.routes ?? [] },
    middleware: options.middleware ?? {},
    trustedOrigins: options.trustedOrigins ?? [],
    defaultMethods: options.defaultMethods ?? ['get'],
    bodyLimit: toBytes(options.bodyLimit ?? '100kb'),
    limits: { ...DEFAULT_LIMITS, ...Object.fromEntries(limits.map(([name, value]) => [name, toBytes(value)])) },
    log: createLog(options.logger ?? console),
    debug: options.debug ?? process.env.NODE_ENV === 'development',
  };
}
