import type { Mistakes } from '../../base/mistakes.js';
import { isTypoOf } from '../../base/suggest.js';
import type { Route } from '../../routes/route.js';
import type { RouteTable } from '../../routes/table.js';
import type { Catalogue } from '../catalogue.js';
import type { Settings } from '../options.js';

/** Warns of routing that loads, but can't be doing what its author meant. */
export function checkRoutes(
  catalogue: Catalogue,
  table: RouteTable<Route>,
  { signIn }: Settings,
  mistakes: Mistakes,
): void {
  checkUnroutedHandlers(catalogue, table, mistakes);
  checkCatchAlls(catalogue, table, mistakes);
  if (signIn !== undefined) checkSignIn(signIn.split(/[?#]/)[0]!, table, mistakes);
}

function checkUnroutedHandlers({ folders }: Catalogue, table: RouteTable<Route>, mistakes: Mistakes): void {
  const routed = new Set(table.routes.map(({ brick }) => brick));
  for (const { brick, router, declaresRoutes } of folders.values()) {
    if (!router || !declaresRoutes || routed.has(brick)) continue;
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

/** The page may be the host app's, so only a near miss of the site's own is doubted. */
function checkSignIn(path: string, table: RouteTable<Route>, mistakes: Mistakes): void {
  const urls = table.routes.map(({ info }) => String(info.url));
  const meant = urls.includes(path) ? undefined : urls.find((url) => isTypoOf(path, url) && `${url}/` !== path);
  if (meant) mistakes.warn('BAD_OPTION', `"signIn" is "${path}", which no route answers. Did you mean "${meant}"?`);
}
