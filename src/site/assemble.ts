import type { ErrorRequestHandler, Request, RequestHandler, Response } from 'express';
import type { Site } from '../http/types.js';
import type { Runtime } from '../brick/visit.js';
import { CACHE } from '../cache/step.js';
import { attachCdn } from '../http/cdn/index.js';
import { Dispatcher } from '../http/dispatch.js';
import { errorHandler } from '../http/error-page.js';
import { publicFiles } from '../http/files.js';
import { withHealth } from '../http/health.js';
import { InFlight } from '../http/in-flight.js';
import { redirector } from '../http/redirects.js';
import { askLayouts } from '../http/guards/auth.js';
import { Reply, type ReplySetup } from '../http/reply.js';
import { stateKeeper, type StateOf, upgradeOf } from '../http/request-state.js';
import { Live } from '../events/index.js';
import type { Route } from '../http/routes/route.js';
import { openStore, type OpenStore } from '../cache/store/store.js';
import { type Trace, tracerFor, tracesOf } from '../brick/trace/index.js';
import { nameServerSpan } from '../brick/trace/spans.js';
import { type Context, withGetters } from '../util/context.js';
import { onceEach, Resources } from '../util/maps.js';
import { SiteChains } from '../http/site-chains.js';
import { users } from '../http/sign-in.js';
import { Lego, type LegoOptions } from '../pipeline/lego.js';
import { assertValid, is } from '../util/check.js';
import { Scope } from '../util/scope.js';
import { render } from '../page/render.js';
import { visitWithoutRequest, withoutVaryValues } from '../page/vary.js';
import { attachApi } from '../api/index.js';
import { HostViews } from '../host/views.js';
import { attachUpdates } from '../updates/index.js';
import type { Settings } from './options.js';
import { lifetimeOf } from './lifetime.js';
import { asSubApp, mountPathOf, passingOn } from './mount.js';
import { type Blueprint, readSite } from './read.js';

/** A site, and the working parts behind it that the dev server and the test kit look into. */
export interface Assembly extends Blueprint, Pick<ReplySetup, 'runtime' | 'stateOf'> {
  site: Site;
  traces: Trace[];
  dispatcher: Dispatcher;
  replies: ReplySetup;
  /** These see each request first, and return true if they have answered it. */
  observers: ((req: Request, res: Response, isAtMountPath: boolean) => boolean)[];
  /** Takes a request all the way to its answer, as the site's own server does. */
  serve(req: Request, res: Response): void;
}

interface WireOptions {
  /** For how many ms `close` lets a kept-alive connection send one last request. */
  linger?: number;
  /** Makes the last step of a route that answers with its brick. */
  answerWith?: typeof pageEndpoint;
}

export async function assemble(settings: Settings, options?: WireOptions & { caller?: string }): Promise<Assembly> {
  const blueprint = await readSite(settings);
  const store = await storeOf(blueprint, options?.caller);
  try {
    return wire(blueprint, store, options);
  } catch (error) {
    await store.close();
    throw error;
  }
}

export function storeOf(blueprint: Blueprint, caller?: string): Promise<OpenStore> {
  const { store, limits, log } = blueprint.settings;
  const fingerprint = async (): Promise<string> => (await import('./fingerprint.js')).fingerprint(blueprint, caller);
  return openStore(store, { cacheBytes: limits.cache, log, fingerprint });
}

/** Makes a working site of a blueprint. Two that are made of the same one share no state but the store's. */
export function wire(blueprint: Blueprint, store: OpenStore, options: WireOptions = {}): Assembly {
  const { linger = 0, answerWith = pageEndpoint } = options;
  const { settings, catalogue, table, assets, signer, use } = blueprint;
  const { base, signIn } = settings;
  const stateOf = stateKeeper(base);
  const express = asSubApp(passingOn((req, res, next) => handle(req, res, next)));
  const traces = tracesOf(settings);
  const runtime = createRuntime(blueprint, stateOf, () => base + mountPathOf(express), traces);
  runtime.resources.set(CACHE, store.cache);
  const inFlight = new InFlight(settings);
  const replies: ReplySetup = { runtime, stateOf, inFlight, etag: settings.etag };
  const live = new Live(replies, table, store.topics);
  const updates = signer && attachUpdates({ replies, table, signer, store, connections: live.connections });
  const api = attachApi(replies, table.routes);
  // Requests carry it as `req.site`, so it is there before the members that take requests.
  const members = { ...requestlessMembers(runtime, store, blueprint), openapi: api.openapi };
  const { purges, endpoint: throughCdn } = attachCdn(replies, store.cache, traces);
  const { invalidate } = members;
  members.invalidate = (tag) => {
    updates?.changes?.invalidating(tag);
    return purges ? purges.follow(tag, invalidate(tag)) : invalidate(tag);
  };

  /** Gives a request what handlers expect beyond Express's own members. A host app may have its own `req.site`. */
  function addMembers(req: Request & { param?: typeof param; site?: unknown }): void {
    req.param = param;
    // A router, or a mount path with parameters, doesn't tell the site where it is. Only a request does.
    const at = stateOf(req).base;
    const isKnown = at === base || at === runtime.mountPath();
    req.site ??= isKnown ? members : { ...members, url: urlBelow(runtime, () => at) };
  }

  const inPublic = publicFiles(settings.public, settings.debug, assets.files.isVersioned);
  const redirect = redirector(replies, table, signIn);
  const dispatcher = new Dispatcher({
    table,
    runtime,
    stateOf,
    addresses: updates,
    redirect,
    prepare(req) {
      addMembers(req);
      updates?.changes?.arrived(req);
    },
    files: (path) => assets.files.serve(path) ?? inPublic(path),
    chains: new SiteChains(replies, table, use, (route) => {
      const page = throughCdn(route, answerWith(route, replies));
      return live.endpoint(route) ?? api.endpoint(route) ?? updates?.endpoint(route, page) ?? page;
    }),
  });
  const observers: Assembly['observers'] = [];
  const observed =
    (handler: RequestHandler, isAtMountPath: boolean): RequestHandler =>
    (req, res, next) =>
      observers.some((observer) => observer(req, res, isAtMountPath)) || handler(req, res, next);
  const watched = watchRequests(dispatcher.handle, inFlight, () => mountPathOf(express));
  const handle = withHealth(observed(watched, true), () => isClosing(), settings.health);
  const host = new HostViews({ replies, dispatcher, redirect, updates });
  const answerError = errorHandler(replies, catalogue.bricks.get('error'));
  const handleError: ErrorRequestHandler = (error, req, res, next) => {
    // The error may be the host app's, on a request that the site has not seen.
    inFlight.add(res);
    addMembers(req);
    if (!redirect(error, req, res)) answerError(error, req, res, next);
  };
  function serve(req: Request, res: Response): void {
    const fail = (error: unknown): void => void handleError(error, req, res, fail);
    handle(req, res, (error?: unknown) => (error ? fail(error) : void dispatcher.notFound(req, res, fail)));
  }
  const release = () => Promise.all([store.close(), runtime.resources.close()]);
  const { isClosing, ...lifetime } = lifetimeOf(settings, { serve, live, inFlight, purges, release }, linger);

  const site: Site = Object.assign(members, {
    express,
    views: asSubApp(observed(host.handle, false), (app) => host.mountedOn(app)),
    notFound: dispatcher.notFound,
    errorHandler: handleError,
    attach: (server) => live.attach(server),
    ...lifetime,
  } satisfies Omit<Site, keyof typeof members>);
  return { ...blueprint, site, runtime, traces, dispatcher, stateOf, replies, observers, serve };
}

export function pageEndpoint(route: Route, setup: ReplySetup): RequestHandler {
  return (req, res, next) => {
    const reply = (): void => new Reply(setup, route, req, res, next).start();
    const asking = askLayouts(setup, route, req, res);
    if (asking) asking.then(reply).catch(next);
    else reply();
  };
}

/** Follows each request that `handle` takes on to the end of its response. One that it passes on is the host app's. */
function watchRequests(handle: RequestHandler, inFlight: InFlight, mountPath: () => string): RequestHandler {
  return (req, res, next) => {
    // Sockets and their messages are followed as connections.
    if (upgradeOf(req)) return void handle(req, res, next);
    const leaveSpan = nameServerSpan(req, res, mountPath);
    let left = false;
    handle(req, res, (error?: unknown) => {
      left = true;
      inFlight.delete(res);
      if (!error) leaveSpan?.();
      next(error);
    });
    if (!left && !res.writableFinished) inFlight.add(res);
  };
}

function createRuntime(blueprint: Blueprint, stateOf: StateOf, mountPath: () => string, traces: Trace[]): Runtime {
  const { settings, templates, catalogue, buildUrl, assets } = blueprint;
  return {
    ...settings,
    locals: new Scope(withGetters(settings.locals)!),
    options: settings as object as Context,
    warn: onceEach((message) => settings.log.warn(message)),
    resources: new Resources(),
    find: catalogue.find,
    bricks: () => catalogue.bricks.values(),
    view: (path) => templates.find(path),
    url: buildUrl,
    fileUrl: (name, view) => assets.files.urlOf(name, view),
    mountPath,
    users: users(settings.authenticate, stateOf),
    assetTags: assets.tags.of,
    lego: (caller, options) => Lego.within(caller.run.visit.runtime, caller, options as LegoOptions),
    trace: (visit) => tracerFor(traces, visit),
  };
}

function requestlessMembers(runtime: Runtime, store: OpenStore, { table }: Blueprint) {
  return {
    routes: table.routes.map(({ info }) => info),
    async render(name, params) {
      const brick = runtime.find(name);
      const visit = visitWithoutRequest(runtime, params, `site.render('${brick.name}')`);
      visit.group.isDocument = true;
      return (await render(visit, brick, withoutVaryValues(visit, brick, params))).html;
    },
    lego: (options) => Lego.within(runtime, undefined, options),
    url: urlBelow(runtime, runtime.mountPath),
    invalidate: async (tag) => store.cache.invalidate(named(tag, 'invalidate', 'tag')),
    publish: async (topic, payload) => store.topics.publish(named(topic, 'publish', 'topic'), payload),
  } satisfies Partial<Site>;
}

const urlBelow = (runtime: Runtime, base: () => string) => (name: string, params?: Context) =>
  base() + runtime.url(name, params);

function named(name: unknown, method: string, role: string): string {
  assertValid({ [role]: name ?? null }, { [role]: is.text }, `site.${method}`, 'BAD_ARGUMENT');
  return name as string;
}

/** Express 4's `req.param()`, which Express 5 dropped. */
function param(this: Request, name: string, fallback?: unknown): unknown {
  const own = (from: Context | undefined): unknown => (from && Object.hasOwn(from, name) ? from[name] : undefined);
  return own(this.params) ?? own(this.body) ?? own(this.query) ?? fallback;
}
