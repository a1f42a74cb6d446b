import { METHODS } from 'node:http';
import { faultsIn, suggest } from '../../util/check.js';
import type { Mistakes } from '../../util/mistakes.js';
import { addTo } from '../../util/maps.js';
import type { Brick } from '../../brick/model.js';
import { defineBrick } from '../../pipeline/define/brick.js';
import { actionsWithUrls } from './actions.js';
import { type Declaration, isPrivate, type RouteDefaults, toRoutes } from './record.js';
import { badRoute, checkHandlerNames, ENTRY_CHECKS, GROUP_CHECKS, HANDLER_METHODS } from './router-module.js';
import type { RouterModule } from './router-module.js';
import type { Route, RouteEntry, RouteGroup } from './route.js';

export interface Routable {
  name: string;
  router: RouterModule | undefined;
  /** It has a view or a data module. */
  renders: boolean;
  /** Otherwise it is a package's, and only the site's table leads to it. */
  declaresRoutes: boolean;
}

type Item = RouteEntry | RouteGroup;
type Sources = RouteDefaults & { routes: Item[]; defaultMethods: string[]; socket?: string };
type Answer = Pick<Declaration, 'method' | 'handlerName' | 'handler' | 'isOwn'>;

export interface Declarations {
  /** The routes that lead to a brick. Those that a package's brick would have still tell what its `auth` is for. */
  of(name: string | undefined): readonly Declaration[];
  isPrivate(folder: Routable): boolean;
  toRoutes(bricks: ReadonlyMap<string, Brick>): Route[];
}

export function readDeclarations(folders: Map<string, Routable>, site: Sources, mistakes: Mistakes): Declarations {
  function fromModule(folder: Routable, router: RouterModule): Declaration[] {
    const { file, settings } = router;
    const { url, routes } = settings;
    const readers = Object.keys(routes ?? {}).map((line) => () => fromLine(line, folder));
    if (url) readers.unshift(() => answersOf(folder, site).map((answer) => ({ ...answer, url })));
    const found = readers.flatMap((read) => mistakes.attempt(file, read) ?? []);

    const known = [...router.handlerNames, ...found.map(({ handlerName }) => handlerName)];
    // Beside a map, `{ get: [guard] }` would look as if it guarded the map's GET routes, which go by other names.
    if (url || !routes) known.push('get', ...site.defaultMethods.map((method) => method.toLowerCase()));
    if (router.actions) known.push('post');
    mistakes.attempt(file, () => checkHandlerNames(settings, known));
    return found.map((one) => ({ ...one, folder: folder.name, module: settings, file }));
  }

  /** Reads the site's `routes`, or those of the last of `groups`. A broken item gives `undefined`. */
  function fromTable(items: Item[], place: string, groups: RouteGroup[]): (Declaration | undefined)[] {
    return items.flatMap((item, at) => mistakes.attempt(undefined, () => fromItem(item, `${place}[${at}]`, groups)));
  }

  function fromItem(item: Item, place: string, groups: RouteGroup[]): (Declaration | undefined)[] {
    const isGroup = 'routes' in item || 'prefix' in item;
    const faults = faultsIn(item, isGroup ? GROUP_CHECKS : ENTRY_CHECKS, `${place}.`);
    if (faults.length > 0) throw badRoute(faults.join(' '));
    const { routes } = item as RouteGroup;
    if (isGroup && !routes) throw badRoute(`"${place}" is a group, and needs a list of "routes".`);
    const found = isGroup
      ? fromTable(routes, `${place}.routes`, [...groups, item as RouteGroup])
      : fromEntry(item, place, groups);
    // The handler of a broken entry is missing here, and its name would only be reported as a result.
    const known = found.map((one) => one?.handlerName);
    if (known.every((name) => name !== undefined)) checkHandlerNames(item, known, `${place}.`);
    return found;
  }

  function fromEntry(entry: RouteEntry, place: string, groups: RouteGroup[]): Declaration[] {
    const { url, method, brick, handler } = entry;
    if (!url || !(handler ?? brick)) throw badRoute(`"${place}" needs a "url", and a "brick" or a "handler".`);
    const [, name = brick, target = handler] = (typeof handler === 'string' && /^(.+)\.([^.]+)$/.exec(handler)) || [];
    if (brick && brick !== name) throw badRoute(`"${place}" names two bricks, "${brick}" and "${name}". Keep one.`);
    const folder = folders.get(name?.normalize() ?? '');
    if (name && !folder)
      throw badRoute(`"${place}" names the brick "${name}", which doesn't exist.${suggest(name, folders.keys())}`);
    if (typeof target === 'string' && !folder)
      throw badRoute(`"${place}.handler" must be a function or 'brick.export', not "${target}".`);

    const methods = method ? [...new Set([method].flat().map(toMethod))] : undefined;
    const named =
      typeof target === 'string' ? exportOf(folder!, target) : target && { handlerName: target.name, handler: target };
    const answers = named && (methods ?? ['GET']).map((one) => ({ method: one, ...named }));
    const prefix = groups.map((group) => group.prefix?.replace(/\/$/, '')).join('');
    const label = typeof entry.name === 'string' ? entry.name : prefix + String(url);
    const shared = { url, prefix, label, folder: folder?.name, module: folder?.router?.settings };
    const layers = [...groups, entry];
    return (answers ?? answersOf(folder!, site, methods)).map((one) => ({ ...one, ...shared, layers }));
  }

  const all = [...folders.values()].flatMap((folder) => (folder.router ? fromModule(folder, folder.router) : []));
  all.push(...fromTable(site.routes, 'routes', []).filter((one) => one !== undefined));
  if (site.socket) all.push({ method: 'SOCKET', handlerName: 'connection', url: site.socket, label: 'socket' });
  const byFolder = new Map<string | undefined, Declaration[]>();
  for (const one of all) if (one.folder) addTo(byFolder, one.folder, one);
  const of: Declarations['of'] = (name) => byFolder.get(name) ?? [];

  return {
    of,
    isPrivate: ({ name, router }) => isPrivate(router?.settings.auth, of(name)),
    toRoutes(bricks) {
      const actions = [...folders.values()].flatMap(({ name, router }) => actionsWithUrls(bricks.get(name)!, router));
      return [...all, ...actions].flatMap((one) => {
        if (one.file && !folders.get(one.folder!)!.declaresRoutes) return [];
        // A route that leads to no folder gets an empty brick for its handler to run in.
        const brick = one.folder === undefined ? defineBrick({ name: one.label! }) : bricks.get(one.folder)!;
        return mistakes.attempt(one.file, () => toRoutes(one, brick, of(one.folder), site)) ?? [];
      });
    },
  };
}

/** Unless others are listed, a brick answers the methods that it exports, and the default ones if it renders. */
function answersOf({ name, router, renders }: Routable, site: Sources, listed?: string[]): Answer[] {
  const defaults = site.defaultMethods.map(toMethod);
  const exported = Object.entries(HANDLER_METHODS).flatMap(([key, method]) => (router?.handler(key) ? method : []));
  // `ALL` leaves each HTTP method that the brick exports its handler.
  const own = exported.filter((method) => !listed || (listed.includes('ALL') && METHODS.includes(method)));
  const methods = new Set([...own, ...(listed ?? (renders || own.length === 0 ? defaults : []))]);

  return [...methods].map((method) => {
    const handlerName = method === 'SOCKET' ? 'connection' : method.toLowerCase();
    const handler = router?.handler(handlerName);
    if (handler || defaults.includes(method))
      return { method, handlerName, handler, isOwn: handler && method !== 'GET' };
    if (/^(EVENTS|SOCKET)$/.test(method)) throw badRoute(`Brick "${name}" has no "${handlerName}" export to route to.`);
    // Rendering a brick means passing its `get`, which may be its guard.
    return { method, handlerName: 'get', handler: router?.handler('get') };
  });
}

/** `'get /hello/:id': 'show'`, where several methods are joined by commas or bars, and none means GET. */
function fromLine(line: string, folder: Routable): Declaration[] {
  const [, methods = 'get', url] = /^(?:([a-z][a-z,|\s-]*?)\s+)?([/*{(].*)$/i.exec(line.trim()) ?? [];
  if (!url) throw badRoute(`"${line}" in "routes" must be a method and a URL, as in 'get /hello/:id'.`);
  const named = exportOf(folder, folder.router!.settings.routes![line]!);
  return methods.split(/[,|\s]+/).map((method) => ({ method: toMethod(method), url, ...named }));
}

function exportOf({ name, router }: Routable, target: string | Function): Omit<Answer, 'method'> {
  const handlerName = typeof target === 'string' ? target : target.name;
  const handler = router?.handler(target);
  if (handler) return { handlerName, handler, isOwn: true };
  const hint = suggest(handlerName, router?.handlerNames ?? []);
  throw badRoute(`Brick "${name}" exports no function "${handlerName}" from its router.${hint}`);
}

const KNOWN_METHODS = [...METHODS, 'ALL', 'EVENTS', 'CONNECTION', 'WS'].map((method) => method.toLowerCase());

function toMethod(written: string): string {
  const name = written.toLowerCase();
  if (KNOWN_METHODS.includes(name)) return HANDLER_METHODS[name] ?? name.toUpperCase();
  throw badRoute(`"${written}" is not a method.${suggest(name, KNOWN_METHODS)}`);
}
