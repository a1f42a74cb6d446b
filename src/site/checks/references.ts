import { type Mistakes, shortPath } from '../../base/mistakes.js';
import { suggest } from '../../base/suggest.js';
import type { Route } from '../../routes/route.js';
import type { RouteTable } from '../../routes/table.js';
import type { Catalogue } from '../catalogue.js';
import { classOf } from '../names.js';
import type { Settings } from '../options.js';

/** Checks what one file says of another, now that all are loaded. */
export function checkReferences(
  catalogue: Catalogue,
  table: RouteTable<Route>,
  settings: Settings,
  mistakes: Mistakes,
): void {
  const routeNames = new Set(table.routes.flatMap(({ name }) => name ?? []));
  // A router module that didn't load has been reported, and its routes would only be missed as a result.
  const allRouted = [...catalogue.folders.values()].every(({ files, router }) => !files.router || router);
  for (const [file, { references }] of catalogue.views) {
    for (const { kind, name, line } of references) {
      if (kind === 'brick') mistakes.attempt(file, () => catalogue.find(name), line);
      if (kind === 'route' && allRouted && !routeNames.has(name)) {
        mistakes.add('BAD_URL', `There is no route called "${name}".${suggest(name, routeNames)}`, file, line);
      }
    }
  }

  const needsAuthenticate = '"auth" needs the site\'s "authenticate" option, to tell who the user is.';
  const classes = new Map<string, string>();
  for (const { brick, files } of catalogue.folders.values()) {
    if (brick.auth && !settings.authenticate) mistakes.add('BAD_ROUTE', needsAuthenticate, files.router);
    const className = classOf(brick.name);
    const twin = brick.asset && classes.get(className);
    if (twin)
      mistakes.add('BAD_BRICK', `Its class, ${className}, is also that of "${twin}". Rename one.`, files.folder);
    if (brick.asset) classes.set(className, brick.name);
  }

  const fileOf = ({ info }: Route): string | undefined =>
    info.file === null ? undefined : catalogue.folders.get(info.brick!)?.files.router;
  for (const route of table.routes)
    if (route.auth && !settings.authenticate) mistakes.add('BAD_ROUTE', needsAuthenticate, fileOf(route));
  for (const [first, second] of table.clashes()) {
    const other = fileOf(first) ? shortPath(fileOf(first)!) : 'the site\'s "routes"';
    const message = `${second.method} ${second.info.url} is also declared in ${other}. Change or remove one of them.`;
    mistakes.add('BAD_ROUTE', message, fileOf(second));
  }
}
