import type { RequestHandler } from 'express';
import { type Assets, buildAssets } from '../assets/index.js';
import { outermostFirst } from '../assets/order.js';
import { BrickpipeError } from '../base/errors.js';
import { Mistakes } from '../base/mistakes.js';
import { Resources } from '../brick/resources.js';
import type { Runtime } from '../brick/runtime.js';
import { CACHE } from '../cache/cache-step.js';
import { Templates } from '../engines/templates.js';
import { Dispatcher } from '../http/dispatch.js';
import { errorHandler, notFound } from '../http/error-page.js';
import { exchangeKeeper, type ExchangeOf } from '../http/exchange.js';
import { publicFiles } from '../http/files.js';
import { InFlight } from '../http/in-flight.js';
import { Reply, type ReplySetup } from '../http/reply.js';
import { signIn } from '../http/sign-in.js';
import { Live } from '../live/index.js';
import { Lego, type LegoOptions } from '../pipeline/lego.js';
import { declareRoutes } from '../routes/declare.js';
import { resolveMiddleware } from '../routes/record.js';
import type { Middleware, Route } from '../routes/route.js';
import { RouteTable } from '../routes/table.js';
import { type UrlBuilder, urlBuilder } from '../routes/url.js';
import { handlerStep, type RouterHandler } from '../steps/handler.js';
import { openStore, type OpenStore } from '../store/open.js';
import { createTrace } from '../trace/index.js';
import { checkLinks, spreadTraits, unknownBrick } from './link.js';
import { type Catalogue, loadCatalogue } from './load.js';
import type { Settings } from './options.js';
import type { Site } from './site.js';

/** What a site's files come to, before anything is opened. */
export interface Blueprint {
  settings: Settings;
  templates: Templates;
  catalogue: Catalogue;
  table: RouteTable<Route>;
  urls: UrlBuilder;
  assets: Assets;
  use: Middleware[];
}

/** A site's working parts. */
export interface Assembly extends Blueprint {
  runtime: Runtime;
  store: OpenStore;
  live: Live;
  inFlight: InFlight;
  dispatcher: Dispatcher;
  exchangeOf: ExchangeOf;
  middleware: Pick<Site, 'express' | 'notFound' | 'errorHandler'>;
  /** Its public face, which handlers get as `req.site`. */
  site?: Site;
}

/** Loads, compiles and checks everything. Throws `LOAD_FAILED` with every mistake. */
export async function readSite(settings: Settings): Promise<Blueprint> {
  const mistakes = new Mistakes();
  const templates = new Templates(settings, settings.engines);
  const catalogue = await loadCatalogue(settings, templates, mistakes);
  const routes = declareRoutes(catalogue.folders, settings, mistakes);
  const table = new RouteTable(routes);
  const use = mistakes.attempt(undefined, () => resolveMiddleware(settings.use, settings.middleware)) ?? [];
  const pages = routes.map(({ brick }) => brick);
  const sources = outermostFirst(catalogue.bricks, pages)
    .filter(({ asset }) => asset)
    .map(({ name, rootClass }) => ({ ...catalogue.folders.get(name)!.files, className: rootClass! }));
  const assets = await buildAssets(sources, settings, mistakes);
  checkLinks(catalogue, table, settings, mistakes);
  mistakes.throwIfAny();
  spreadTraits(catalogue);
  return { settings, templates, catalogue, table, urls: urlBuilder(routes), assets, use };
}

export async function assemble(settings: Settings): Promise<Assembly> {
  const blueprint = await readSite(settings);
  const { catalogue, table, assets, use } = blueprint;
  const exchangeOf = exchangeKeeper();
  const runtime = createRuntime(blueprint, exchangeOf);
  const inFlight = new InFlight();
  const replies: ReplySetup = { runtime, exchangeOf, inFlight, etag: settings.etag };
  const store = await openStore(settings.store, { cacheBytes: settings.limits.cache, log: settings.log });
  runtime.resources.set(CACHE, store.cache);

  const lendSite: RequestHandler = (req, _res, next) => {
    // A host app may have a `req.site` of its own.
    (req as { site?: Site }).site ??= assembly.site;
    next();
  };
  let assembly: Assembly;

  try {
    const live = new Live({ replies, table, topics: store.topics, dispatcher: () => dispatcher });
    const inPublic = publicFiles(settings.public, settings);
    const dispatcher: Dispatcher = new Dispatcher({
      table,
      runtime,
      exchangeOf,
      use: [lendSite, ...use],
      trustedOrigins: settings.trustedOrigins,
      files: (path) => assets.files(path) ?? inPublic(path),
      endpoint: (route) => live.endpoint(route) ?? pageEndpoint(route, replies),
    });
    const middleware = {
      express: dispatcher.handle,
      notFound: notFound(dispatcher, exchangeOf),
      errorHandler: errorHandler(replies, catalogue.bricks.get('error')),
    };
    return (assembly = { ...blueprint, runtime, store, live, inFlight, dispatcher, exchangeOf, middleware });
  } catch (error) {
    await store.close();
    throw error;
  }
}

function pageEndpoint({ brick, handler, json, stream }: Route, setup: ReplySetup): RequestHandler {
  const page = { brick, json, stream, steps: brick.stepsAround(handler && handlerStep(handler as RouterHandler)) };
  return (req, res, next) => new Reply(setup, page, req, res, next).start();
}

function createRuntime({ settings, templates, catalogue, urls, assets }: Blueprint, exchangeOf: ExchangeOf): Runtime {
  const { locals, timeout, deadline, concurrency, limits, debug, log } = settings;
  const runtime: Runtime = {
    locals,
    timeout,
    deadline,
    concurrency,
    limits,
    debug,
    log,
    resources: new Resources(),
    find(name) {
      const brick = catalogue.bricks.get(name as string) ?? catalogue.bricks.get(String(name).normalize());
      if (brick) return brick;
      throw new BrickpipeError('UNKNOWN_BRICK', unknownBrick(String(name), catalogue));
    },
    view: (path) => templates.find(path),
    url: (name, params) => urls.build(name, params),
    authenticate: signIn(settings.authenticate, exchangeOf),
    assetTags: assets.tags,
    lego: (caller, options) => Lego.within(runtime, caller, options as LegoOptions),
    trace: createTrace(settings),
  };
  return runtime;
}
