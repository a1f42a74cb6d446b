import type { Mistakes } from '../base/mistakes.js';
import type { Brick } from '../brick/brick.js';
import type { Route } from '../routes/route.js';
import type { RouteTable } from '../routes/table.js';
import type { Catalogue } from './load.js';

/** Warns of what loads, but can't be doing what its author meant. */
export function checkDoubts(catalogue: Catalogue, table: RouteTable<Route>, mistakes: Mistakes): void {
  checkReferences(catalogue, mistakes);
  checkNeededKeys(catalogue, mistakes);
  checkUnroutedHandlers(catalogue, table, mistakes);
  checkCatchAlls(catalogue, table, mistakes);
}

function checkReferences({ views, bricks, folders }: Catalogue, mistakes: Mistakes): void {
  for (const [file, { references }] of views) {
    for (const { kind, name, line, layout, args = [] } of references) {
      const brick = kind === 'brick' ? bricks.get(name.normalize()) : undefined;
      if (!brick) continue;
      if (
        layout &&
        (brick.view === undefined || (typeof brick.view === 'object' && brick.view.printsBlock === false))
      ) {
        const message = `The layout "${name}" never prints "block", so this view's HTML is lost. Print it there.`;
        mistakes.warn('BAD_TEMPLATE', message, file, line);
      }
      const { cacheBy, router, needs } = folders.get(brick.name) ?? {};
      // A router handler and needs run before the cache, and may turn an argument into something that is listed.
      if (!cacheBy || router?.handler('get') || needs?.length) continue;
      for (const arg of args.filter((one) => one !== 'defer' && !cacheBy.includes(one))) {
        const message = `"${name}" is cached, and sees "${arg}" only if that is in its "cache.by". Add it there.`;
        if (!hasHoles(brick, bricks)) mistakes.warn('BAD_TEMPLATE', message, file, line);
      }
    }
  }
}

/** Holes see all of the cached brick's context. */
function hasHoles(brick: Brick, bricks: Catalogue['bricks'], seen = new Set([brick])): boolean {
  const references = typeof brick.view === 'object' ? brick.view.references : [];
  return references.some(({ kind, name }) => {
    const child = kind === 'brick' ? bricks.get(name.normalize()) : undefined;
    return child !== undefined && (child.perRequest || (!seen.has(child) && hasHoles(child, bricks, seen.add(child))));
  });
}

function checkNeededKeys({ bricks, folders }: Catalogue, mistakes: Mistakes): void {
  const byKey = new Map<string, Brick>();
  for (const { needs, files } of folders.values()) {
    for (const need of needs.flatMap((name) => bricks.get(name) ?? [])) {
      const twin = byKey.get(need.key) ?? need;
      byKey.set(need.key, twin);
      if (twin === need) continue;
      const message = `"${twin.name}" and "${need.name}" are both needed as "${need.key}", so one hides the other. Rename one.`;
      mistakes.warn('BAD_BRICK', message, files.data);
    }
  }
}

function checkUnroutedHandlers({ folders }: Catalogue, table: RouteTable<Route>, mistakes: Mistakes): void {
  const routed = new Set(table.routes.map(({ brick }) => brick));
  for (const { brick, router } of folders.values()) {
    if (!router || routed.has(brick)) continue;
    // `get` also runs for an include.
    const unreachable = ['post', 'put', 'patch', 'delete', 'events', 'connection', 'ws'].filter(router.handler);
    if (unreachable.length === 0) continue;
    const message = `No route leads to "${unreachable.join('" or "')}". Export a "url", or list the brick in the site's "routes".`;
    mistakes.warn('BAD_ROUTE', message, router.file);
  }
}

/** In Express, `app.all('/admin/*rest', guard)` runs before the routes below it. Here the most specific runs first. */
function checkCatchAlls({ folders }: Catalogue, table: RouteTable<Route>, mistakes: Mistakes): void {
  for (const [guard, covered] of table.overtaken()) {
    // One that can't call `next` is a last resort, and no guard.
    if (!guard.handler || (guard.handler.length < 3 && guard.middleware.length === 0)) continue;
    const message =
      `${guard.method} ${guard.info.url} does not run before ${covered.method} ${covered.info.url}, which is more specific. ` +
      'To guard several routes, put them in a group with "middleware".';
    mistakes.warn('BAD_ROUTE', message, guard.info.file ? folders.get(guard.info.brick!)?.files.router : undefined);
  }
}
