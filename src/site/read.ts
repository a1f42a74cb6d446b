import { type Assets, buildAssets, outermostFirst } from '../page/assets/index.js';
import { checkParts } from '../api/shapes.js';
import { FEATURES } from '../pipeline/define/features.js';
import { suggest } from '../util/check.js';
import { Mistakes } from '../util/mistakes.js';
import { Templates } from '../engines/templates.js';
import { loadHash } from '../http/send.js';
import { type Declarations, readDeclarations } from '../http/routes/declare.js';
import { resolveMiddleware } from '../http/routes/record.js';
import type { Middleware, MiddlewareList, Route } from '../http/routes/route.js';
import { RouteTable } from '../http/routes/table.js';
import { urlBuilder, type UrlBuilder } from '../http/routes/url.js';
import { addScript, signerFor } from '../updates/load.js';
import type { Signer } from '../updates/signer.js';
import { importModule } from './loader/index.js';
import { Catalogue, classOf } from './catalogue.js';
import { checkExports } from './checks/exports.js';
import { checkFolders } from './checks/folders.js';
import { checkLostMarkup } from './checks/lost-markup.js';
import { checkRoutes } from './checks/routes.js';
import { loadFolders } from './folders.js';
import { findTemplates, type Reading } from './scan.js';
import type { Settings } from './options.js';

/** What a site's files come to, before anything is opened. */
export interface Blueprint extends Omit<Reading, 'mistakes'> {
  catalogue: Catalogue;
  table: RouteTable<Route>;
  buildUrl: UrlBuilder;
  assets: Assets;
  /** Only for a site whose bricks have addresses. */
  signer: Signer | undefined;
  use: { all: Middleware[]; routes: Middleware[] };
}

/** What the checks look into. Its `routes` are in the order of declaring. */
export type Draft = Omit<Blueprint, 'buildUrl'> & { declarations: Declarations; routes: Route[]; mistakes: Mistakes };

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
  const catalogue = new Catalogue(reading, folders, plain, declarations.isPrivate);
  const routes = declarations.toRoutes(catalogue.bricks);
  const pages = routes.filter(({ action }) => !action).map(({ brick }) => brick);
  const resolve = (list: MiddlewareList): Middleware[] =>
    mistakes.attempt(undefined, () => resolveMiddleware(list, settings.middleware)) ?? [];
  const use = { all: resolve(settings.use.all), routes: resolve(settings.use.routes) };

  const sources = outermostFirst(catalogue.bricks, pages)
    .filter(({ asset }) => asset)
    .map(({ name }) => ({ ...catalogue.folders.get(name)!.files, className: classOf(name) }));
  const signer = signerFor(catalogue, settings.secret, mistakes);
  const assets = await buildAssets(sources, settings, mistakes);
  if (signer) addScript(assets);

  const site = { settings, templates, catalogue, table: new RouteTable(routes), assets, signer, use };
  const draft = { ...site, declarations, routes, mistakes };
  checkExports(draft);
  checkNames(draft);
  for (const feature of FEATURES) mistakes.attempt(undefined, () => feature.verify?.(catalogue, mistakes));
  checkFolders(draft);
  checkRoutes(draft);
  checkParts(catalogue, routes, mistakes);
  checkLostMarkup(draft);
  mistakes.throwIfAny();
  return { ...site, buildUrl: urlBuilder(routes) };
}

/** Each name that a view spells out must stand for something, and each class for one brick. */
function checkNames({ settings, catalogue, routes, assets, mistakes }: Draft): void {
  const folders = [...catalogue.folders.values()];
  for (const { name, file, line } of catalogue.references('brick'))
    mistakes.attempt(file, () => catalogue.find(name), line);

  const known = new Set(routes.flatMap(({ name }) => name ?? []));
  // A router module that didn't load has been reported, and its routes would only be missed as a result.
  const areAllKnown = folders.every(({ files, router }) => !files.router || router);
  for (const { name, file, line } of areAllKnown ? catalogue.references('route') : [])
    if (!known.has(name))
      mistakes.add('BAD_URL', `There is no route called "${name}".${suggest(name, known)}`, file, line);

  // This also reads the files, so that each process can serve what any other has linked.
  const hasOwnAsset = typeof (settings.helpers.asset ?? settings.locals.asset) === 'function';
  for (const { name, view, file, line } of hasOwnAsset ? [] : catalogue.references('asset'))
    mistakes.attempt(file, () => assets.files.urlOf(name, view), line);

  const owners = new Map<string, string>();
  for (const { name, files } of folders.filter(({ brick }) => brick.asset)) {
    const twin = owners.get(classOf(name));
    if (twin)
      mistakes.add('BAD_BRICK', `Its class, ${classOf(name)}, is also that of "${twin}". Rename one.`, files.folder);
    owners.set(classOf(name), name);
  }
}
