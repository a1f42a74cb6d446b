import path from 'node:path';
import type { RequestHandler } from 'express';
import type { AcceptedPlugin } from 'postcss';
import { type Around, AROUND_CHECK } from '../handlers/around.js';
import { assertValid, either, guarding, is, listOf, mapOf, matching, shape } from '../util/check.js';
import { type Check, type Checks, type Size, toBytes, toTimeLimit } from '../util/check.js';
import type { Context } from '../util/context.js';
import { DEFAULT_LIMITS, type Limits, type LimitsOptions } from '../util/limits.js';
import { createLog, type Log, type Logger } from '../util/logger.js';
import { CDN_CHECK, type CdnOptions } from '../http/cdn/index.js';
import type { HandlebarsOptions, Helper } from '../engines/engine.js';
import type { Engine } from '../engines/templates.js';
import { ORIGINS_CHECK } from '../http/guards/origin.js';
import { SIGN_IN_CHECK } from '../http/redirects.js';
import { HEALTH_CHECK, type HealthOptions } from '../http/health.js';
import type { Authenticate } from '../http/sign-in.js';
import type { OpenApiOptions } from '../http/types.js';
import { JSON_FILTER, MIDDLEWARE_LIST } from '../http/routes/router-module.js';
import type { JsonFilter, MiddlewareList, RouteEntry, RouteGroup } from '../http/routes/route.js';
import { isStore, type Store } from '../cache/store/store.js';
import { VARY_CHECK, type VaryOptions } from '../page/vary.js';

/** The options of `createSite`, and the default export of `brickpipe.config.ts`. See docs/site.md. */
export interface SiteOptions {
  /** The folder of bricks. Default `'bricks'`. See docs/bricks.md. */
  root?: string;
  /** Packages of bricks, by the prefix of their bricks' names: `{ ui: '@acme/bricks' }`. See docs/bricks.md. */
  packages?: Record<string, string>;
  /** The folder of plain templates. Default: `views`, beside `root`. See docs/views.md. */
  views?: string;
  /** The folder of static files. Default: `public`, beside `root`. See docs/assets.md. */
  public?: string;
  /** The file name of a brick's view, with or without its extension, or a list to try in order. Default `'view'`. */
  view?: string | string[];
  /** The same for a brick's router module. Default `'router'`. */
  router?: string | string[];
  /** The template engine for each file extension: `{ '.html': 'liquid' }`. See docs/engines.md. */
  engines?: Record<string, Engine>;
  /** Functions that templates can call by name. See docs/views.md. */
  helpers?: Record<string, Helper>;
  /** Options for Handlebars. See docs/engines.md. */
  handlebars?: HandlebarsOptions;
  /** Values that every brick sees. See docs/bricks.md. */
  locals?: Context;
  /** The time limit for each brick, in ms. 0 means none. Default 10,000. See docs/failure.md. */
  timeout?: number;
  /** The time limit for each page, in ms. 0 means none. Default 30,000. See docs/failure.md. */
  deadline?: number;
  /** How many bricks of one page or pipeline may run at once. Default: no limit. See docs/data.md. */
  concurrency?: number;
  /** Wraps every data handler, outside the brick's own `around`. The first is the outermost. See docs/failure.md. */
  around?: Around[];
  /** Lets every route answer JSON. A function or a schema picks the data to send. Default `false`. See docs/json.md. */
  json?: JsonFilter;
  /** Fields of the site's OpenAPI document, such as `info`. See docs/json.md. */
  openapi?: OpenApiOptions;
  /** Gives buffered answers an ETag. Default: the Express app's setting, or `true` under `site.listen()`. */
  etag?: boolean;
  /** Routes and groups of routes, in addition to those that bricks declare. See docs/routes.md. */
  routes?: (RouteEntry | RouteGroup)[];
  /** Middleware for the whole site. All but `routes` also runs for static files. See docs/requests.md. */
  use?: MiddlewareList | { all?: MiddlewareList; routes?: MiddlewareList };
  /** Middleware that routes can list by name. See docs/requests.md. */
  middleware?: Record<string, RequestHandler | RequestHandler[]>;
  /** Finds the user, for routes and bricks that have `auth`. See docs/auth.md. */
  authenticate?: Authenticate;
  /** Where a signed-out user's browser is sent, with `?next=`. Default: it gets 401. See docs/auth.md. */
  signIn?: string;
  /** Other origins whose pages may post to the site, or open its sockets. Default: none. See docs/requests.md. */
  trustedOrigins?: string[];
  /** Express's `trust proxy` setting, for `site.listen()`. Default `false`. See docs/production.md. */
  trustProxy?: boolean | number | string | string[];
  /** The path in front of every URL that the site writes, for a proxy that strips it. See docs/production.md. */
  base?: string;
  /** The largest request body, without its files. Default `'100kb'`. See docs/requests.md. */
  bodyLimit?: Size;
  /**
   * Makes the numbers in names such as `qty[7]` always keys, or with `false` always places in a list. Default: only
   * 0, 1, 2… with no gap is a list. See docs/requests.md.
   */
  numericKeys?: boolean;
  /** The argument for the constructor of each router module that exports a class. See docs/routes.md. */
  dependencies?: unknown;
  /** Loads the bricks' modules. With `(file) => import(file)`, a test's mocks reach them. See docs/testing.md. */
  load?: (file: string) => unknown;
  /** The methods that render a brick that has no handler for them. Default `['get']`. See docs/routes.md. */
  defaultMethods?: string[];
  /** The URL of a WebSocket whose messages call `ws` routes. Default: none. See docs/events.md. */
  socket?: string;
  /** Where processes share their cache and messages. Default: this process's memory. See docs/cache.md. */
  store?: Store;
  /**
   * Signs the addresses of lazy bricks, actions and live bricks, which need it in production. In a list, the first
   * signs and all verify. Default: a random one, outside production. See docs/updates.md.
   */
  secret?: string | string[];
  /** The few versions that the whole site comes in, such as its languages. See docs/views.md. */
  vary?: VaryOptions;
  /** How to send tags and purges to the CDN in front of the site. Default: neither is sent. See docs/cdn.md. */
  cdn?: CdnOptions;
  /** A URL at which a load balancer can ask whether the site is ready. Default: none. See docs/production.md. */
  health?: HealthOptions;
  /** Unscoped style sheets for the whole site, as paths from the folder that holds `root`. See docs/assets.md. */
  styles?: string[];
  /** PostCSS plugins, for `styles` and for the bricks' styles. See docs/assets.md. */
  postcss?: AcceptedPlugin[];
  /** `'always'` gives a brick its CSS class even with no style or script. Default `'auto'`. See docs/assets.md. */
  rootClass?: 'auto' | 'always';
  /** Limits on pages, uploads, sockets and the cache. See docs/production.md. */
  limits?: LimitsOptions;
  /** Where errors and warnings go. Default `console`. See docs/production.md. */
  logger?: Logger;
  /** Adds a `Server-Timing` header with the slowest bricks. Default `false`. See docs/production.md. */
  serverTiming?: boolean;
  /** Shows errors, and recompiles changed templates. Default: on if `NODE_ENV` is `development`. See docs/failure.md. */
  debug?: boolean;
  /** With `debug`, serves the inspector at `/_bricks` to this machine. Default `false`. See docs/site.md. */
  inspector?: boolean;
}

const names = either(is.text, listOf(is.text));
const isLogger = (value: unknown): boolean => [Object(value).error, Object(value).warn].every(is.function[1]);
const isPlugin = (value: unknown): boolean =>
  typeof value === 'function' || ['postcssPlugin', 'postcss', 'plugins'].some((key) => key in Object(value));
const COUNTS = ['depth', 'bricks', 'uploadFiles', 'requests'];
const limitChecks = Object.keys(DEFAULT_LIMITS).map((name) => [name, COUNTS.includes(name) ? is.count : is.size]);

export const SITE_CHECKS: Record<keyof SiteOptions, Check> & Checks = {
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
  json: JSON_FILTER,
  openapi: is.object,
  etag: is.boolean,
  routes: listOf(is.object),
  use: guarding(either(MIDDLEWARE_LIST, shape({ all: guarding(MIDDLEWARE_LIST), routes: guarding(MIDDLEWARE_LIST) }))),
  middleware: mapOf(either(is.function, listOf(is.function))),
  authenticate: is.function,
  signIn: SIGN_IN_CHECK,
  trustedOrigins: ORIGINS_CHECK,
  trustProxy: either(is.boolean, is.count, names),
  base: matching('a path such as "/shop"', /^(\/(?!\.\.?(\/|$))[\w\-.~%@]+)*\/?$/),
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
  postcss: listOf(['a PostCSS plugin, such as autoprefixer()', isPlugin]),
  rootClass: ["'auto' or 'always'", (value) => value === 'auto' || value === 'always'],
  limits: shape(Object.fromEntries(limitChecks)),
  logger: ['an object with error and warn methods', isLogger],
  serverTiming: is.boolean,
  debug: is.boolean,
  inspector: is.boolean,
};

const DEFAULTS = {
  base: '',
  helpers: {},
  locals: {},
  timeout: 10_000,
  deadline: 30_000,
  concurrency: Infinity,
  json: false,
  routes: [],
  middleware: {},
  trustedOrigins: [],
  defaultMethods: ['get'],
  styles: [],
  postcss: [],
} satisfies SiteOptions;

type With<Key extends keyof SiteOptions> = SiteOptions & Required<Pick<SiteOptions, Key | keyof typeof DEFAULTS>>;

/** The options with their defaults filled in, their paths absolute and their sizes in bytes. */
export interface Settings extends Omit<With<'root' | 'views' | 'public' | 'debug'>, 'use' | 'limits' | 'bodyLimit'> {
  use: { all: MiddlewareList; routes: MiddlewareList };
  limits: Limits;
  bodyLimit: number;
  log: Log;
  configFile?: string;
  /** Whether a host app may keep its own views in the folder `views`. */
  sharesViews: boolean;
}

const givenIn = (options: object = {}) => Object.entries(options).filter(([, value]) => value !== undefined);

/** Relative paths start at `folder`. */
export function toSettings(options: SiteOptions, folder = '.'): Settings {
  assertValid(options, SITE_CHECKS, 'createSite');
  const all: With<never> = { ...structuredClone(DEFAULTS), ...Object.fromEntries(givenIn(options)) };
  const root = path.resolve(folder, options.root ?? 'bricks');
  const limits = givenIn(all.limits).map(([key, size]) => [key, toBytes(size)]);
  return {
    ...all,
    root,
    views: path.resolve(folder, options.views ?? `${root}/../views`),
    sharesViews: options.views === undefined,
    public: path.resolve(folder, options.public ?? `${root}/../public`),
    styles: all.styles.map((file) => path.resolve(root, '..', file)),
    base: all.base.replace(/\/$/, ''),
    timeout: toTimeLimit(all.timeout),
    deadline: toTimeLimit(all.deadline),
    debug: options.debug ?? process.env.NODE_ENV === 'development',
    use: { all: [], routes: [], ...(Array.isArray(all.use) ? { all: all.use } : all.use) },
    bodyLimit: toBytes(all.bodyLimit ?? '100kb'),
    limits: { ...DEFAULT_LIMITS, ...Object.fromEntries(limits) },
    log: createLog(all.logger ?? console),
  };
}
