import { suggest, toBytes } from '../../util/check.js';
import type { Limits } from '../../util/limits.js';
import { shortPath } from '../../util/mistakes.js';
import type { Brick } from '../../brick/model.js';
import { handlerStep, type RouterHandler } from '../../handlers/handler.js';
import type { BodyOptions } from '../guards/body.js';
import { compilePattern } from './pattern.js';
import type { Middleware, MiddlewareList, Route, RouteOptions, UploadOptions, Url } from './route.js';
import { badRoute, isPerHandler, OPERATION_FIELD, settingFor } from './router-module.js';

export interface Declaration extends Pick<Route, 'method' | 'handler' | 'action'> {
  url: Url;
  prefix?: string;
  /** The brick that it leads to, or else a `label` for logs. */
  folder?: string;
  label?: string;
  handlerName: string;
  /** The handler is one of the brick's own exports, and its author has routed it or an entry has named it. */
  isOwn?: boolean;
  /** Options, outermost group first. */
  layers?: RouteOptions[];
  /** The brick's own exports. They are defaults, but their guards always hold. */
  module?: RouteOptions;
  file?: string;
}

export interface RouteDefaults {
  middleware: Record<string, Middleware | Middleware[]>;
  bodyLimit: number;
  numericKeys?: boolean;
  limits: Limits;
  json: Route['json'];
}

/** All that lead to one brick. */
type Siblings = readonly Declaration[];

export function toRoutes(declared: Declaration, brick: Brick, siblings: Siblings, site: RouteDefaults): Route[] {
  const { method, url, prefix = '', folder, handlerName, handler, layers = [], module = {}, file, action } = declared;
  const all = [module, ...layers];
  const { host, port, json = site.json, stream = false, cdn = false, catchAll = false } = innermost(all);
  const listed = [...layers, module].flatMap((layer) => settingFor(layer.middleware, handlerName) ?? []);
  const middleware = resolveMiddleware(listed, site.middleware);
  const forAction = action?.middleware.filter((one) => !middleware.includes(one)) ?? [];
  // Error middleware, which takes four parameters, can refuse nobody.
  if (cdn && /^(GET|HEAD|ALL)$/.test(method) && middleware.some(({ length }) => length !== 4)) {
    const problem = `${method} ${prefix}${String(url)} has "cdn" and "middleware", but a CDN answers without running any.`;
    throw badRoute(
      `${problem} If it guards the page, drop "cdn". If it refuses nobody, move it into the site's "use".`,
    );
  }
  const authPoint = action ? (action.auth || brick.auth) && 'first' : authPointOf(declared, siblings);
  const authAfterHandler = authPoint === 'after handler';
  const options = { host, port, json, stream, cdn, catchAll };
  const target = { method, brick, handler, action, authAfterHandler };
  const route = {
    ...options,
    ...target,
    ...bodyOptionsOf(all, site),
    name: lastFor(all, 'name', handlerName) ?? folder,
    input: lastFor(all, 'input', handlerName),
    middleware: [...middleware, ...forAction],
    auth: authPoint === 'first',
    isOpen: lastFor(all, 'auth', handlerName) === false,
    steps: brick.stepsFor({ route: { handler: handler && handlerStep(handler as RouterHandler), authAfterHandler } }),
    openapi: operationOf(all, handlerName),
  };

  const guards = [
    host && `host ${String(host)}`,
    port && `port ${String(port)}`,
    route.auth && 'auth',
    route.uploads && 'uploads',
    ...[...listed, ...forAction].map((item) => (typeof item === 'string' ? item : item.name || 'middleware')),
    route.input && 'input',
    brick.guard && 'guard',
  ].filter((guard) => typeof guard === 'string');
  const info = { name: route.name ?? null, brick: folder ?? null, guards, file: file ? shortPath(file) : null };
  const rules = innermost(all.map((layer) => layer.rules ?? {}));
  const patterns = [url].flat().map((one) => compilePattern(one, { prefix, rules }));
  return patterns.map((pattern) => ({ ...route, pattern, info: { method, url: pattern.source, ...info } }));
}

function innermost<Options extends object>(layers: Options[]): Options {
  return Object.fromEntries(layers.flatMap(Object.entries).filter(([, value]) => value !== undefined)) as Options;
}

function lastFor<Key extends 'name' | 'input' | 'auth'>(layers: RouteOptions[], key: Key, handler: string) {
  const settings = layers.map((layer) => settingFor<unknown>(layer[key], handler));
  return settings.findLast((one) => one !== undefined) as Route[Key];
}

function operationOf(layers: RouteOptions[], handlerName: string): Route['openapi'] {
  const given = layers.flatMap(({ openapi = {} }) => [openapi, openapi && (openapi[handlerName] ?? {})]);
  const fields = given.flatMap((one) => Object.entries(one)).filter(([key]) => OPERATION_FIELD.test(key));
  return !given.includes(false) && Object.fromEntries(fields);
}

export function bodyOptionsOf(layers: Pick<RouteOptions, keyof BodyOptions>[], site: RouteDefaults): BodyOptions {
  const { bodyLimit = site.bodyLimit, numericKeys = site.numericKeys, rawBody = false, uploads } = innermost(layers);
  const { fileSize = site.limits.uploadSize, files = site.limits.uploadFiles }: UploadOptions = Object(uploads);
  const limits = uploads ? { fileSize: toBytes(fileSize), files } : undefined;
  return { bodyLimit: toBytes(bodyLimit), numericKeys, rawBody, uploads: limits };
}

export function resolveMiddleware(list: MiddlewareList, named: RouteDefaults['middleware']): Middleware[] {
  return list.flatMap((item) => {
    if (typeof item !== 'string') return item as Middleware;
    if (Object.hasOwn(named, item)) return named[item]!;
    const advice = suggest(item, Object.keys(named)) || ' Add it to the site\'s "middleware" option.';
    throw badRoute(`There is no middleware called "${item}".${advice}`);
  });
}

/** For roads that aren't its own routes. `auth` protects a brick's data and view if a handler that shows them has it. */
export function isPrivate(auth: RouteOptions['auth'], routes: Siblings): boolean {
  if (!isPerHandler(auth)) return auth === true;
  const hasOwnPage = routes.some(({ handlerName, file }) => handlerName === 'get' && file !== undefined);
  if (hasOwnPage || Object.hasOwn(auth, 'get') || auth['*'] === true) return settingFor(auth, 'get') === true;
  return showingHandlers(routes).some((name) => settingFor(auth, name));
}

/** Where a route asks for a user: before all else, only if its handler goes on to the data and the view, or not at all. */
function authPointOf(route: Declaration, routes: Siblings): 'first' | 'after handler' | 'never' {
  const { handlerName, layers = [], module: { auth } = {}, isOwn, method } = route;
  if (lastFor(layers, 'auth', handlerName) || settingFor(auth, handlerName)) return 'first';
  if (!isPrivate(auth, routes)) return 'never';
  // A default method or an entry's function is nobody that the brick's `auth` could have let off.
  if (!isOwn) return isPerHandler(auth) && !route.handler && auth[handlerName] === false ? 'never' : 'first';
  if (settingFor(auth, handlerName) === false || method === 'EVENTS' || method === 'SOCKET') return 'never';
  // A map's open GET route shows the same data and view to everyone, by its author's choice.
  const isShownOpenly =
    settingFor(auth, 'get') !== true && showingHandlers(routes).some((name) => !settingFor(auth, name));
  return isShownOpenly ? 'never' : 'after handler';
}

/** A `ws` handler counts only where nothing else shows the brick, since it is as often a way to write. */
function showingHandlers(routes: Siblings): string[] {
  const showing = routes.filter(({ method, isOwn }) => isOwn && /^(GET|ALL|WS)$/.test(method));
  const byHttp = showing.filter(({ method }) => method !== 'WS');
  return (byHttp.length > 0 ? byHttp : showing).map(({ handlerName }) => handlerName);
}
