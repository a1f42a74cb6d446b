import { type Assets, buildAssets, outermostFirst } from '../page/assets/index.js';
import { Mistakes } from '../util/mistakes.js';
import { Templates } from '../engines/templates.js';
import { loadHash } from '../http/etag.js';
import { type Declarations, readDeclarations } from '../http/routes/declare.js';
import { resolveMiddleware } from '../http/routes/record.js';
import type { Middleware, MiddlewareList, Route } from '../http/routes/route.js';
import { RouteTable } from '../http/routes/table.js';
import { urlBuilder, type UrlBuilder } from '../http/routes/url.js';
import { signerFor, withScript } from '../updates/load.js';
import type { Signer } from '../updates/signer.js';
import { importModule } from './loader/index.js';
import { Catalogue, classOf } from './catalogue.js';
import { checkSite } from './checks/index.js';
import { loadFolders } from './folders.js';
import { findTemplates } from './scan.js';
import type { Settings } from './options.js';

/** What a site's files come to, before anything is opened. */
export interface Blueprint {
  settings: Settings;
  templates: Templates;
  catalogue: Catalogue;
  table: RouteTable<Route>;
  urls: UrlBuilder;
  assets: Assets;
  /** Only for a site whose bricks have addresses. */
  signer: Signer | undefined;
  use: { all: Middleware[]; routes: Middleware[] };
}

/** What the checks look into. Its `routes` are in the order of declaring. */
export type Draft = Omit<Blueprint, 'urls'> & { declarations: Declarations; routes: Route[]; mistakes: Mistakes };

/** Loads, compiles and checks everything. Throws `LOAD_FAILED` with every mistake; `strict` counts warnings too. */
export async function readSite(settings: Settings, { strict = false } = {}): Promise<Blueprint> {
  if (settings.etag !== false) await loadHash();
  const mistakes = new Mistakes(settings.log, strict);
  const templates = new Templates(settings, settings.engines);
  const reading = { settings, templates, mistakes };
  const folders = await loadFolders(reading);
  const plain = findTemplates(settings.views, templates);
  const own = [...folders.values()].flatMap(({ files }) => [files.view, files.fallback, files.loading]);
  const views = [...own.filter((file) => file !== undefined), ...plain.map(({ file }) => file)];
  await templates.prepare(views, (file) => importModule(file, settings.load));

  const declarations = readDeclarations(folders, settings, mistakes);
  const catalogue = new Catalogue(reading, folders, plain, (folder) => declarations.isPrivate(folder));
  const routes = declarations.toRoutes(catalogue.bricks);
  const pages = routes.filter(({ action }) => !action).map(({ brick }) => brick);
  const resolve = (list: MiddlewareList): Middleware[] =>
    mistakes.attempt(undefined, () => resolveMiddleware(list, settings.middleware)) ?? [];
  const use = { all: resolve(settings.use.all), routes: resolve(settings.use.routes) };

  const sources = outermostFirst(catalogue.bricks, pages)
    .filter(({ asset }) => asset)
    .map(({ name }) => ({ ...catalogue.folders.get(name)!.files, className: classOf(name) }));
  const signer = signerFor(catalogue, settings.secret, mistakes);
  const built = await buildAssets(sources, settings, mistakes);
  const assets = signer ? withScript(built) : built;

  const site = { settings, templates, catalogue, table: new RouteTable(routes), assets, signer, use };
  checkSite({ ...site, declarations, routes, mistakes });
  mistakes.throwIfAny();
  return { ...site, urls: urlBuilder(routes) };
}
