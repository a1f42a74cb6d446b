import { type Mistakes, shortPath } from '../base/mistakes.js';
import { suggest } from '../base/suggest.js';
import type { Brick } from '../brick/brick.js';
import type { Route } from '../routes/route.js';
import type { RouteTable } from '../routes/table.js';
import { allNeeds } from '../steps/needs.js';
import type { Catalogue } from './load.js';
import type { Settings } from './options.js';

export function unknownBrick(name: string, { bricks }: Catalogue): string {
  return `There is no brick or template called "${name}".${suggest(name, bricks.keys())}`;
}

/** Checks what one file says of another, now that all are loaded. */
export function checkLinks(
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
      if (kind === 'brick' && !catalogue.bricks.has(name.normalize()))
        mistakes.add('UNKNOWN_BRICK', unknownBrick(name, catalogue), file, line);
      if (kind === 'route' && allRouted && !routeNames.has(name)) {
        mistakes.add('BAD_URL', `There is no route called "${name}".${suggest(name, routeNames)}`, file, line);
      }
    }
  }

  const needsAuthenticate = '"auth" needs the site\'s "authenticate" option, to tell who the user is.';
  const classes = new Map<string | undefined, string>();
  for (const { brick, files, needs } of catalogue.folders.values()) {
    for (const need of needs)
      if (!catalogue.bricks.has(need)) mistakes.add('UNKNOWN_BRICK', unknownBrick(need, catalogue), files.data);
    mistakes.attempt(files.data, () => allNeeds([brick], (one) => needsOf(one, catalogue)));
    if (brick.auth && !settings.authenticate) mistakes.add('BAD_ROUTE', needsAuthenticate, files.router);
    const twin = brick.asset && classes.get(brick.rootClass);
    if (twin)
      mistakes.add('BAD_BRICK', `Its class, ${brick.rootClass}, is also that of "${twin}". Rename one.`, files.folder);
    if (brick.asset) classes.set(brick.rootClass, brick.name);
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

/** Works out the traits that a brick has because of the bricks that it names. */
export function spreadTraits(catalogue: Catalogue): void {
  const bricks = new Set([...catalogue.bricks.values()].flatMap((brick) => [brick, brick.fallback ?? brick]));
  for (const brick of bricks) brick.mayFillSlots = typeof brick.view === 'object' && brick.view.mayFillSlots;

  spread(bricks, 'perRequest', (brick) => needsOf(brick, catalogue));
  const shownBy = ({ view, fallback }: Brick): Brick[] => {
    const named = typeof view === 'object' ? view.references.filter(({ kind }) => kind === 'brick') : [];
    return [
      ...named.flatMap(({ name }) => catalogue.bricks.get(name.normalize()) ?? []),
      ...(fallback ? [fallback] : []),
    ];
  };
  spread(bricks, 'mayFillSlots', shownBy);
  spread(bricks, 'mayAskForUser', (brick) => [...shownBy(brick), ...needsOf(brick, catalogue)]);
}

function spread(
  bricks: Set<Brick>,
  trait: 'perRequest' | 'mayFillSlots' | 'mayAskForUser',
  sourcesOf: (brick: Brick) => Brick[],
): void {
  for (let changed = true; changed;) {
    const gaining = [...bricks].filter((brick) => !brick[trait] && sourcesOf(brick).some((source) => source[trait]));
    for (const brick of gaining) brick[trait] = true;
    changed = gaining.length > 0;
  }
}

function needsOf(brick: Brick, { folders, bricks }: Catalogue): Brick[] {
  return (folders.get(brick.name)?.needs ?? []).flatMap((name) => bricks.get(name) ?? []);
}
