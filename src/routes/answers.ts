import { METHODS } from 'node:http';
import { BrickpipeError } from '../base/errors.js';
import { suggest } from '../base/suggest.js';
import { HANDLER_METHODS } from './checks.js';
import type { Declaration } from './record.js';
import type { Route, RouteOptions } from './route.js';
import { isPerHandler, type RouterModule } from './router-module.js';

/** A folder brick, as far as routing goes. */
export interface Routable {
  name: string;
  router: RouterModule | undefined;
  /** It has a view or a data module. */
  renders: boolean;
  /** Otherwise it is a package's, and only the site's table leads to it. */
  declaresRoutes: boolean;
}

/** A method, and the handler that answers it. */
export type MethodHandler = Pick<Declaration, 'method' | 'handlerName' | 'handler' | 'isOwn'>;

const KNOWN_METHODS: Record<string, string> = {
  ...Object.fromEntries([...METHODS, 'ALL'].map((method) => [method.toLowerCase(), method])),
  ...HANDLER_METHODS,
};

export function toMethod(name: string): string {
  if (Object.hasOwn(KNOWN_METHODS, name.toLowerCase())) return KNOWN_METHODS[name.toLowerCase()]!;
  throw badRoute(`"${name}" is not a method.${suggest(name.toLowerCase(), Object.keys(KNOWN_METHODS))}`);
}

/** A brick answers the methods that it exports, and the default ones unless it has nothing to render for them. */
export function answersOf(folder: Routable, defaultMethods: string[]): MethodHandler[] {
  const exported = exportedMethods(folder);
  const renders = folder.renders || exported.length === 0;
  const methods = new Set([...exported, ...(renders ? defaultMethods.map(toMethod) : [])]);
  return [...methods].map((method) => answerTo(folder, method, defaultMethods));
}

/** The answers of a brick to a list of methods, in which `ALL` leaves each HTTP method that it exports its handler. */
export function answersTo(folder: Routable, methods: string[], defaultMethods: string[]): MethodHandler[] {
  const own = methods.includes('ALL') ? exportedMethods(folder).filter((method) => METHODS.includes(method)) : [];
  return [...new Set([...own, ...methods])].map((method) => answerTo(folder, method, defaultMethods));
}

function exportedMethods({ router }: Routable): string[] {
  return Object.keys(HANDLER_METHODS)
    .filter((name) => router?.handler(name))
    .map(toMethod);
}

function answerTo({ name, router }: Routable, method: string, defaultMethods: string[]): MethodHandler {
  const handlerName = method === 'SOCKET' ? 'connection' : method.toLowerCase();
  const handler = router?.handler(handlerName);
  if (handler || defaultMethods.map(toMethod).includes(method)) {
    return { method, handlerName, handler, isOwn: handler !== undefined && method !== 'GET' };
  }
  if (method === 'EVENTS' || method === 'SOCKET') {
    throw badRoute(`Brick "${name}" has no "${handlerName}" export to route to.`);
  }
  // Rendering a brick means passing its `get`, which may be its guard.
  return { method, handlerName: 'get', handler: router?.handler('get') };
}

export function exportOf({ name: brick, router }: Routable, name: string): Route['handler'] {
  const handler = router?.handler(name);
  if (handler) return handler;
  const hint = suggest(name, router?.handlerNames() ?? []);
  throw badRoute(`Brick "${brick}" exports no function "${name}" from its router.${hint}`);
}

/** A misspelt key would silently leave a handler unguarded. */
export function checkHandlerNames(options: RouteOptions, known: string[], place = ''): void {
  for (const option of ['name', 'middleware', 'input', 'auth'] as const) {
    const setting = options[option];
    if (!isPerHandler(setting)) continue;
    const unknown = Object.keys(setting).find((key) => key !== '*' && !known.includes(key));
    if (unknown === undefined) continue;
    const hint = suggest(unknown, new Set(known));
    throw badRoute(`"${place}${option}" has the key "${unknown}", which is no handler's name.${hint}`);
  }
}

export function badRoute(message: string): BrickpipeError {
  return new BrickpipeError('BAD_ROUTE', message);
}
