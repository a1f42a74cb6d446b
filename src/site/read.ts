import { type Assets, buildAssets } from '../assets/index.js';
import { outermostFirst } from '../assets/order.js';
import { Mistakes } from '../base/mistakes.js';
import { Templates } from '../engines/templates.js';
import { declareRoutes } from '../routes/declare.js';
import { resolveMiddleware } from '../routes/record.js';
import type { Middleware, MiddlewareList, Route } from '../routes/route.js';
import { RouteTable } from '../routes/table.js';
import { type UrlBuilder, urlBuilder } from '../routes/url.js';
import { checkDoubts } from './doubts.js';
import { checkLinks, spreadTraits } from './link.js';
import { type Catalogue, loadCatalogue } from './load.js';
import type { Settings } from './options.js';
import { checkStrayViews } from './stray-views.js';

/** What a site's files come to, before anything is opened. */
export interface Blueprint {
  settings: Settings;
  templates: Templates;
  catalogue: Catalogue;
  table: RouteTable<Route>;
  urls: UrlBuilder;
  assets: Assets;
  use: { all: Middleware[]; routes: Middleware[] };
}

/** Loads, compiles and checks everything. Throws `LOAD_FAILED` with every mistake; `strict` counts warnings too. */
export async function readSite(settings: Settings, { strict = false } = {}): Promise<Blueprint> {
  const mistakes = new Mistakes(settings.log, strict);
  const templates = new Templates(
    { ...settings, warn: mistakes.warn.bind(mistakes, 'BAD_TEMPLATE') },
    settings.engines,
  );
  const catalogue = await loadCatalogue(settings, templates, mistakes);
  const routes = declareRoutes(catalogue.folders, settings, mistakes);
  const table = new RouteTable(routes);
  const resolve = (list: MiddlewareList): Middleware[] =>
    mistakes.attempt(undefined, () => resolveMiddleware(list, settings.middleware)) ?? [];
  const use = { all: resolve(settings.use.all), routes: resolve(settings.use.routes) };
  const pages = routes.map(({ brick }) => brick);
  const sources = outermostFirst(catalogue.bricks, pages)
    .filter(({ asset }) => asset)
    .map(({ name, rootClass }) => ({ ...catalogue.folders.get(name)!.files, className: rootClass! }));
  const assets = await buildAssets(sources, settings, mistakes);
  checkLinks(catalogue, table, settings, mistakes);
  spreadTraits(catalogue);
  checkStrayViews(catalogue, routes, settings, mistakes);
  checkDoubts(catalogue, table, mistakes);
  mistakes.throwIfAny();
  return { settings, templates, catalogue, table, urls: urlBuilder(routes), assets, use };
}
