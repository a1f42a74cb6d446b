import type { Mistakes } from '../base/mistakes.js';
import { isTypoOf } from '../base/suggest.js';
import { readTextFile } from '../base/text-file.js';
import type { Brick } from '../brick/brick.js';
import type { View } from '../html/view.js';
import type { Route } from '../routes/route.js';
import type { RouteTable } from '../routes/table.js';
import type { Catalogue } from './catalogue.js';
import type { Settings } from './options.js';

/** Warns of what loads, but can't be doing what its author meant. */
export function checkDoubts(
  catalogue: Catalogue,
  table: RouteTable<Route>,
  { signIn }: Settings,
  mistakes: Mistakes,
): void {
  checkLayouts(catalogue, mistakes);
  checkUnroutedHandlers(catalogue, table, mistakes);
  checkCatchAlls(catalogue, table, mistakes);
  if (signIn !== undefined) checkSignIn(signIn.split(/[?#]/)[0]!, table, mistakes);
}

/** The page may be the host app's, so only a near miss of the site's own is doubted. */
function checkSignIn(path: string, table: RouteTable<Route>, mistakes: Mistakes): void {
  const urls = table.routes.map(({ info }) => String(info.url));
  const meant = urls.includes(path) ? undefined : urls.find((url) => isTypoOf(path, url) && `${url}/` !== path);
  if (meant) mistakes.warn('BAD_OPTION', `"signIn" is "${path}", which no route answers. Did you mean "${meant}"?`);
}

function checkLayouts({ views, bricks }: Catalogue, mistakes: Mistakes): void {
  for (const [file, { references }] of views) {
    for (const { kind, name, line, layout, wraps } of references) {
      const brick = kind === 'brick' ? bricks.get(name.normalize()) : undefined;
      if (!brick) continue;
      if ((layout || wraps) && typeof brick.view === 'object') checkEscapes(brick.view, wraps === true, mistakes);
      if (
        layout &&
        (brick.view === undefined || (typeof brick.view === 'object' && brick.view.printsBlock === false))
      ) {
        const message = `The layout "${name}" never prints "block", so this view's HTML is lost. Print it there.`;
        mistakes.warn('BAD_TEMPLATE', message, file, line);
      }
      if (wraps && dropsMarkup(brick, views)) {
        const message = `"${name}" never prints "block" or "blocks", so the markup inside it is lost. Print it there.`;
        mistakes.warn('BAD_TEMPLATE', message, file, line);
      }
    }
  }
}

function dropsMarkup({ view, options }: Brick, views: Catalogue['views']): boolean {
  // A router's `get` may choose another view.
  if (typeof view !== 'object' || view.printsBlock !== false || options.get) return false;
  if (view.reads) return !view.reads.includes('blocks');
  // Its description doesn't tell of `blocks`, which a Handlebars partial may print too.
  const [file] = [...views].find(([, one]) => one === options.view)!;
  return !/\bblocks\b|\{\{~?#?>/.test(readTextFile(file));
}

/** Markup that is cached or still on its way passes through a template as a marker, which escaping doesn't touch. */
function checkEscapes({ escapes }: View, hasFills: boolean, mistakes: Mistakes): void {
  for (const { field, file, line } of escapes?.places ?? []) {
    // In a layout, `blocks` is the site's own field.
    if (field === 'blocks' && !hasFills) continue;
    const value = field === 'block' ? field : 'blocks.name';
    const message =
      `"${field}" holds the caller's HTML, and this escapes it, except when it is cached or slow. ` +
      `Print it as HTML: ${escapes!.mend(value)}`;
    mistakes.warn('BAD_TEMPLATE', message, file, line);
  }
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
