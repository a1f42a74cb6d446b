import type { Mistakes } from '../base/mistakes.js';
import { defineBrick } from '../define/brick.js';
import type { Routable } from './answers.js';
import { authPointOf, isPrivate } from './auth.js';
import { fromModule } from './declare-module.js';
import { fromTable } from './declare-table.js';
import { type Declaration, type RouteDefaults, toRoutes } from './record.js';
import type { Route, RouteEntry, RouteGroup } from './route.js';

export type { Routable };

export interface RouteSources extends RouteDefaults {
  routes: (RouteEntry | RouteGroup)[];
  defaultMethods: string[];
  socket?: string;
}

/** Gathers the routes of every router module and of the site's own table. */
export function declareRoutes(folders: Map<string, Routable>, site: RouteSources, mistakes: Mistakes): Route[] {
  const declarations = [
    ...[...folders.values()].flatMap((folder) => fromModule(folder, site.defaultMethods, mistakes)),
    ...fromTable(site.routes, folders, site.defaultMethods, mistakes),
    ...(site.socket ? [socketAt(site.socket)] : []),
  ];
  const leadingTo = new Map([...folders.keys()].map((name) => [name, [] as Declaration[]]));
  for (const one of declarations) leadingTo.get(one.folder!)?.push(one);
  for (const [name, { brick, router }] of folders) {
    if (isPrivate(router?.settings.auth, leadingTo.get(name)!)) brick.makePrivate();
  }
  return declarations.flatMap((one) => {
    const authPoint = authPointOf(one, leadingTo.get(one.folder!) ?? []);
    return mistakes.attempt(one.file, () => toRoutes(one, authPoint, site)) ?? [];
  });
}

function socketAt(url: string): Declaration {
  return { method: 'SOCKET', handlerName: 'connection', url, brick: defineBrick({ name: 'socket' }), layers: [] };
}
