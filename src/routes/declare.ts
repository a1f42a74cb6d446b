import { METHODS } from 'node:http';
import { faultsIn } from '../base/check.js';
import { BrickpipeError } from '../base/errors.js';
import type { Mistakes } from '../base/mistakes.js';
import { suggest } from '../base/suggest.js';
import type { Brick } from '../brick/brick.js';
import { defineBrick } from '../define/brick.js';
import { ENTRY_CHECKS, GROUP_CHECKS, HANDLER_METHODS } from './checks.js';
import { type Declaration, type RouteDefaults, toRoutes } from './record.js';
import type { Route, RouteEntry, RouteGroup, RouteOptions } from './route.js';
import { isPerHandler, type RouterModule } from './router-module.js';

/** A folder brick, as far as routing goes. */
export interface Routable {
  brick: Brick;
  router: RouterModule | undefined;
  hasData: boolean;
}

export interface RouteSources extends RouteDefaults {
  routes: (RouteEntry | RouteGroup)[];
  defaultMethods: string[];
  socket?: string;
}

type Answer = Pick<Declaration, 'method' | 'handlerName' | 'handler'>;

const KNOWN_METHODS: Record<string, string> = {
  ...Object.fromEntries([...METHODS, 'ALL'].map((method) => [method.toLowerCase(), method])),
  ...HANDLER_METHODS,
};

/** Gathers the routes of every router module and of the site's own table. */
export function declareRoutes(folders: Map<string, Routable>, site: RouteSources, mistakes: Mistakes): Route[] {
  const routes: Route[] = [];
  const declare = (file: string | undefined, declarations: () => Declaration[]): void => {
    for (const declaration of mistakes.attempt(file, declarations) ?? []) {
      routes.push(...(mistakes.attempt(file, () => toRoutes(declaration, site)) ?? []));
    }
  };

  for (const folder of folders.values()) {
    if (!folder.router) continue;
    declare(folder.router.file, () => fromUrl(folder, site.defaultMethods));
    for (const line of Object.keys(folder.router.settings.routes ?? {}))
      declare(folder.router.file, () => fromMap(folder, line));
    mistakes.attempt(folder.router.file, () => checkHandlerNames(folder.router!));
  }

  const walk = (items: RouteSources['routes'], prefix: string, layers: RouteOptions[], place: string): void => {
    items.forEach((item, index) => {
      const here = `${place}[${index}]`;
      const faults = faultsIn(item, 'routes' in item ? GROUP_CHECKS : ENTRY_CHECKS, `${here}.`);
      if (faults.length > 0) mistakes.add('BAD_ROUTE', faults.join(' '));
      else if ('routes' in item)
        walk(item.routes, prefix + (item.prefix ?? '').replace(/\/$/, ''), [...layers, item], `${here}.routes`);
      else declare(undefined, () => fromEntry(item, { prefix, layers, place: here }, folders, site.defaultMethods));
    });
  };
  walk(site.routes, '', [], 'routes');

  if (site.socket) {
    const brick = defineBrick({ name: 'socket' });
    declare(undefined, () => [{ method: 'SOCKET', handlerName: 'connection', url: site.socket!, brick, layers: [] }]);
  }
  return routes;
}

function fromUrl(folder: Routable, defaultMethods: string[]): Declaration[] {
  const { url } = folder.router!.settings;
  return url === undefined
    ? []
    : answersOf(folder, defaultMethods).map((answer) => ({ ...answer, ...ownedBy(folder), url }));
}

/** `'get /hello/:id': 'show'`, where several methods are joined by commas or bars, and none means GET. */
function fromMap(folder: Routable, line: string): Declaration[] {
  const target = folder.router!.settings.routes![line]!;
  const parts = /^\s*(?:([a-z][a-z,|\s-]*?)\s+)?(\S+)\s*$/i.exec(line);
  if (!parts) throw badRoute(`"${line}" in "routes" must be a method and a URL, as in 'get /hello/:id'.`);
  const handlerName = typeof target === 'string' ? target : target.name;
  const handler = typeof target === 'string' ? exportOf(folder, target) : target;
  const methods = (parts[1] ?? 'get').split(/[,|\s]+/).map(methodOf);
  return methods.map((method) => ({ method, handlerName, handler, url: parts[2]!, ...ownedBy(folder) }));
}

function fromEntry(
  entry: RouteEntry,
  { prefix, layers, place }: { prefix: string; layers: RouteOptions[]; place: string },
  folders: Map<string, Routable>,
  defaultMethods: string[],
): Declaration[] {
  const { url, handler } = entry;
  if (url === undefined || (handler ?? entry.brick) === undefined)
    throw badRoute(`"${place}" needs a "url", and a "brick" or a "handler".`);
  const [, brickName = entry.brick, exported] = (typeof handler === 'string' && /^(.+)\.([^.]+)$/.exec(handler)) || [];
  const folder = brickName === undefined ? undefined : folders.get(brickName);
  if (brickName !== undefined && !folder)
    throw badRoute(
      `"${place}" names the brick "${brickName}", which doesn't exist.${suggest(brickName, folders.keys())}`,
    );
  if (typeof handler === 'string' && !folder)
    throw badRoute(`"${place}.handler" must be a function or 'brick.export', not "${handler}".`);

  const methods = entry.method === undefined ? undefined : [entry.method].flat().map(methodOf);
  let answers: Answer[];
  if (handler === undefined) {
    answers = methods?.map((method) => answerTo(folder!, method)) ?? answersOf(folder!, defaultMethods);
  } else {
    const handlerName = typeof handler === 'string' ? (exported ?? handler) : handler.name;
    const answer = { handlerName, handler: typeof handler === 'string' ? exportOf(folder!, handlerName) : handler };
    answers = (methods ?? ['GET']).map((method) => ({ method, ...answer }));
  }

  const brick = folder?.brick ?? defineBrick({ name: entry.name ?? `${prefix}${String(url)}` });
  const shared = {
    url,
    prefix,
    brick,
    folder: folder?.brick.name,
    layers: [...layers, entry],
    module: folder?.router?.settings,
  };
  return answers.map((answer) => ({ ...answer, ...shared }));
}

function ownedBy({ brick, router }: Routable): Pick<Declaration, 'brick' | 'folder' | 'layers' | 'file'> {
  return { brick, folder: brick.name, layers: [router!.settings], file: router!.file };
}

/** A brick answers the methods that it exports, and those that render by default. */
function answersOf(folder: Routable, defaultMethods: string[]): Answer[] {
  const exported = Object.keys(HANDLER_METHODS).filter((name) => folder.router?.handler(name));
  const hasPage = folder.brick.view !== undefined || folder.hasData;
  const onlyLive = exported.length > 0 && exported.every((name) => /^(events|connection|ws)$/.test(name)) && !hasPage;
  const methods = new Set([...exported, ...(onlyLive ? [] : defaultMethods)].map(methodOf));
  return [...methods].map((method) => answerTo(folder, method));
}

function answerTo({ brick, router }: Routable, method: string): Answer {
  const wanted = method === 'SOCKET' ? 'connection' : method.toLowerCase();
  // What is routed to a brick as a whole must still pass its `get`, which may be its guard.
  const handlerName = router?.handler(wanted) || !/^(WS|ALL|HEAD)$/.test(method) ? wanted : 'get';
  const handler = router?.handler(handlerName);
  if (!handler && /^(EVENTS|SOCKET)$/.test(method))
    throw badRoute(`Brick "${brick.name}" has no "${wanted}" export to route to.`);
  return { method, handlerName, handler };
}

function exportOf({ brick, router }: Routable, name: string): Route['handler'] {
  const handler = router?.handler(name);
  if (handler) return handler;
  throw badRoute(
    `Brick "${brick.name}" exports no function "${name}" from its router.${suggest(name, router?.handlerNames() ?? [])}`,
  );
}

/** A misspelt key would silently leave a handler unguarded. */
function checkHandlerNames({ settings, handlerNames }: RouterModule): void {
  for (const option of ['middleware', 'input', 'auth'] as const) {
    if (!isPerHandler(settings[option])) continue;
    const inline = Object.values(settings.routes ?? {}).map((target) =>
      typeof target === 'function' ? target.name : '*',
    );
    const known = ['*', ...handlerNames(), ...inline, ...Object.keys(HANDLER_METHODS)];
    const unknown = Object.keys(settings[option]).find((key) => !known.includes(key));
    if (unknown)
      throw badRoute(`"${option}" has the key "${unknown}", which is no handler's name.${suggest(unknown, known)}`);
  }
}

function methodOf(name: string): string {
  if (Object.hasOwn(KNOWN_METHODS, name.toLowerCase())) return KNOWN_METHODS[name.toLowerCase()]!;
  throw badRoute(`"${name}" is not a method.${suggest(name.toLowerCase(), Object.keys(KNOWN_METHODS))}`);
}

function badRoute(message: string): BrickpipeError {
  return new BrickpipeError('BAD_ROUTE', message);
}
