import type { RequestHandler } from 'express';
import { BrickpipeError } from '../base/errors.js';
import { onceEach } from '../base/once.js';
import { Resources } from '../brick/resources.js';
import type { Runtime } from '../brick/runtime.js';
import { CACHE } from '../cache/cache-step.js';
import { Dispatcher } from '../http/dispatch.js';
import { errorHandler } from '../http/error-page.js';
import { exchangeKeeper, type ExchangeOf } from '../http/exchange.js';
import { publicFiles } from '../http/files.js';
import { InFlight } from '../http/in-flight.js';
import { redirector } from '../http/redirects.js';
import { Reply, type ReplySetup } from '../http/reply.js';
import { addRequestMembers } from '../http/request-members.js';
import { users } from '../http/sign-in.js';
import { Live } from '../live/index.js';
import { Lego, type LegoOptions } from '../pipeline/lego.js';
import type { Route } from '../routes/route.js';
import { handlerStep, type RouterHandler } from '../steps/handler.js';
import { openStore, type OpenStore } from '../store/open.js';
import { createTrace } from '../trace/index.js';
import { unknownBrick } from './link.js';
import { mountable } from './mount.js';
import type { Settings } from './options.js';
import { type Blueprint, readSite } from './read.js';
import type { Site } from './site.js';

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

export async function assemble(settings: Settings): Promise<Assembly> {
  const blueprint = await readSite(settings);
  const { catalogue, table, assets, use } = blueprint;
  let assembly: Assembly;
  const exchangeOf = exchangeKeeper();
  const mount = mountable((req, res, next) => assembly.dispatcher.handle(req, res, next));
  const runtime = createRuntime(blueprint, exchangeOf, mount.path);
  const inFlight = new InFlight();
  const replies: ReplySetup = { runtime, exchangeOf, inFlight, etag: settings.etag };
  const store = await openStore(settings.store, { cacheBytes: settings.limits.cache, log: settings.log });
  runtime.resources.set(CACHE, store.cache);

  try {
    const live = new Live({ replies, table, topics: store.topics, dispatcher: () => dispatcher });
    const inPublic = publicFiles(settings.public, settings);
    const redirect = redirector({ signIn: settings.signIn, table, exchangeOf, mountPath: mount.path });
    const dispatcher: Dispatcher = new Dispatcher({
      table,
      runtime,
      exchangeOf,
      use,
      redirect,
      prepare: (req) => addRequestMembers(req, assembly.site),
      trustedOrigins: settings.trustedOrigins,
      files: (path) => assets.files(path) ?? inPublic(path),
      endpoint: (route) => live.endpoint(route) ?? pageEndpoint(route, replies),
    });
    const answerError = errorHandler(replies, catalogue.bricks.get('error'));
    const middleware: Assembly['middleware'] = {
      express: mount.middleware,
      notFound: dispatcher.notFound,
      errorHandler(error, req, res, next) {
        // The error may be the host app's, on a request that the site has not seen.
        addRequestMembers(req, assembly.site);
        if (!redirect(error, req, res)) answerError(error, req, res, next);
      },
    };
    return (assembly = { ...blueprint, runtime, store, live, inFlight, dispatcher, exchangeOf, middleware });
  } catch (error) {
    await store.close();
    throw error;
  }
}

function pageEndpoint({ brick, handler, json, stream, authAfterHandler }: Route, setup: ReplySetup): RequestHandler {
  const page = {
    brick,
    json,
    stream,
    steps: brick.stepsAround(handler && handlerStep(handler as RouterHandler), authAfterHandler),
  };
  return (req, res, next) => new Reply(setup, page, req, res, next).start();
}

function createRuntime(
  { settings, templates, catalogue, urls, assets }: Blueprint,
  exchangeOf: ExchangeOf,
  mountPath: () => string,
): Runtime {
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
    mountPath,
    users: users(settings.authenticate, exchangeOf, log),
    warn: onceEach((message) => log.warn(message)),
    assetTags: assets.tags,
    lego: (caller, options) => Lego.within(runtime, caller, options as LegoOptions),
    trace: createTrace(settings),
  };
  return runtime;
}
