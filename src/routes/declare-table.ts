import { faultsIn } from '../base/check.js';
import type { Mistakes } from '../base/mistakes.js';
import { suggest } from '../base/suggest.js';
import {
  type MethodHandler,
  answersOf,
  answersTo,
  badRoute,
  checkHandlerNames,
  exportOf,
  toMethod,
  type Routable,
} from './answers.js';
import { ENTRY_CHECKS, GROUP_CHECKS } from './checks.js';
import type { Declaration } from './record.js';
import type { RouteEntry, RouteGroup, RouteOptions } from './route.js';

/** Where in the site's table an item stands. */
interface Position {
  /** For messages: `routes[2].routes[0]`. */
  place: string;
  prefix: string;
  /** The groups around it, outermost first. */
  groups: RouteOptions[];
}

/** Reads the site's `routes` option: entries, and groups of them to any depth. */
export function fromTable(
  table: (RouteEntry | RouteGroup)[],
  folders: ReadonlyMap<string, Routable>,
  defaultMethods: string[],
  mistakes: Mistakes,
): Declaration[] {
  let broken = 0;

  function fromList(items: typeof table, around: Position): Declaration[] {
    return items.flatMap((item, index) => {
      const position = { ...around, place: `${around.place}[${index}]` };
      const declarations = mistakes.attempt(undefined, () => fromItem(item, position));
      if (!declarations) broken++;
      return declarations ?? [];
    });
  }

  function fromItem(item: RouteEntry | RouteGroup, position: Position): Declaration[] {
    const { place } = position;
    const faults = faultsIn(item, isGroup(item) ? GROUP_CHECKS : ENTRY_CHECKS, `${place}.`);
    if (faults.length > 0) throw badRoute(faults.join(' '));
    const brokenBefore = broken;
    const declarations = isGroup(item) ? fromGroup(item, position) : fromEntry(item, position, folders, defaultMethods);
    const handlerNames = declarations.map(({ handlerName }) => handlerName);
    // The handler of a broken entry is missing here, and its name would only be reported as a result.
    if (broken === brokenBefore) checkHandlerNames(item, handlerNames, `${place}.`);
    return declarations;
  }

  function fromGroup(group: RouteGroup, { place, prefix, groups }: Position): Declaration[] {
    if (group.routes === undefined) throw badRoute(`"${place}" is a group, and needs a list of "routes".`);
    const own = (group.prefix ?? '').replace(/\/$/, '');
    return fromList(group.routes, { place: `${place}.routes`, prefix: prefix + own, groups: [...groups, group] });
  }

  return fromList(table, { place: 'routes', prefix: '', groups: [] });
}

function isGroup(item: RouteEntry | RouteGroup): item is RouteGroup {
  return 'routes' in item || 'prefix' in item;
}

function fromEntry(
  entry: RouteEntry,
  { place, prefix, groups }: Position,
  folders: ReadonlyMap<string, Routable>,
  defaultMethods: string[],
): Declaration[] {
  const { url } = entry;
  if (url === undefined || (entry.handler ?? entry.brick) === undefined) {
    throw badRoute(`"${place}" needs a "url", and a "brick" or a "handler".`);
  }
  const { folder, named } = targetOf(entry, place, folders);
  const methods = entry.method === undefined ? undefined : [...new Set([entry.method].flat().map(toMethod))];

  let answers: MethodHandler[];
  if (named) answers = (methods ?? ['GET']).map((method) => ({ method, ...named }));
  else answers = methods ? answersTo(folder!, methods, defaultMethods) : answersOf(folder!, defaultMethods);

  const label = typeof entry.name === 'string' ? entry.name : prefix + String(url);
  const shared = { url, prefix, label, folder: folder?.name, module: folder?.router?.settings };
  return answers.map((answer) => ({ ...answer, ...shared, layers: [...groups, entry] }));
}

/** The brick that an entry leads to, and the handler that it names. It has one of them at least. */
function targetOf(
  { brick, handler }: RouteEntry,
  place: string,
  folders: ReadonlyMap<string, Routable>,
): { folder?: Routable; named?: Omit<MethodHandler, 'method'> } {
  const [, brickName = brick, exported] = (typeof handler === 'string' && /^(.+)\.([^.]+)$/.exec(handler)) || [];
  if (brick !== undefined && brick !== brickName) {
    throw badRoute(`"${place}" names two bricks, "${brick}" and "${brickName}". Keep one of them.`);
  }
  const folder = brickName === undefined ? undefined : folders.get(brickName.normalize());
  if (brickName !== undefined && !folder) {
    const hint = suggest(brickName, folders.keys());
    throw badRoute(`"${place}" names the brick "${brickName}", which doesn't exist.${hint}`);
  }
  if (typeof handler !== 'string') return { folder, named: handler && { handlerName: handler.name, handler } };
  if (!folder) throw badRoute(`"${place}.handler" must be a function or 'brick.export', not "${handler}".`);
  const handlerName = exported ?? handler;
  return { folder, named: { handlerName, handler: exportOf(folder, handlerName), isOwn: true } };
}
