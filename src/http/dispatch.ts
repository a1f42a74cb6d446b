import type { NextFunction, Request, RequestHandler, Response } from 'express';
import type { Runtime } from '../brick/runtime.js';
import type { Middleware, Route } from '../routes/route.js';
import { acceptsAddress, type RouteTable } from '../routes/table.js';
import { type Chain, lineUp, runChain } from './chain.js';
import type { ExchangeOf } from './exchange.js';
import type { Files } from './files.js';
import { bodyReader } from './guards/body.js';
import { inputCheck } from './guards/input.js';
import { originCheck } from './guards/origin.js';
import { vary } from './negotiate.js';
import { upgradeOf } from './upgrade.js';

export interface DispatchSetup {
  table: RouteTable<Route>;
  runtime: Runtime;
  exchangeOf: ExchangeOf;
  files: Files;
  /** The site's `use`. */
  use: Middleware[];
  trustedOrigins: string[];
  /** The last step of a route, which answers. */
  endpoint(route: Route): RequestHandler;
}

interface Chains {
  whole: Chain;
  /** For a request that the site's middleware has seen: one that an earlier route passed on, or a socket's message. */
  again: Chain;
}

/** Finds a request's route, and takes it through that route's steps. */
export class Dispatcher {
  readonly #setup: DispatchSetup;
  readonly #chains = new Map<Route, Chains>();

  constructor(setup: DispatchSetup) {
    this.#setup = setup;
    const origin = originCheck(setup.trustedOrigins);
    const { routes } = setup.table;
    const withEvents = new Set(routes.filter(({ method }) => method === 'EVENTS').map(({ pattern }) => pattern.source));
    for (const route of routes) {
      const first: Middleware[] = /^(GET|HEAD|EVENTS|WS)$/.test(route.method) ? [] : [origin];
      if (route.method === 'SOCKET') first.unshift(claimUpgrade);
      if (withEvents.has(route.pattern.source)) first.push(varyByAccept);
      const lists = this.#stepsOf(route);
      const lastResort = [...route.middleware, ...setup.use];
      this.#chains.set(route, {
        whole: lineUp([first, setup.use], lists, lastResort),
        again: lineUp([first], lists, lastResort),
      });
    }
  }

  readonly handle: RequestHandler = (req, res, next) => {
    const exchange = this.#setup.exchangeOf(req);
    exchange.base = req.baseUrl;
    const path = pathOf(req);
    const serveFile = req.method === 'GET' || req.method === 'HEAD' ? this.#setup.files(path) : undefined;
    if (!serveFile) return this.#route(req, res, next, path);
    this.afterSiteMiddleware(req, res, [serveFile], (error) =>
      error ? next(error) : this.#route(req, res, next, path),
    );
  };

  /** Runs steps that belong to no route, after the site's `use` if that hasn't run yet. */
  afterSiteMiddleware(req: Request, res: Response, steps: Middleware[], done: NextFunction): void {
    const exchange = this.#setup.exchangeOf(req);
    const { use } = this.#setup;
    const chain = lineUp(exchange.used ? [] : [use], [steps], use);
    exchange.used = true;
    runChain(chain, req, res, (error?: unknown) => done(error === 'route' || error === 'router' ? undefined : error));
  }

  #stepsOf(route: Route): Middleware[][] {
    const { runtime, endpoint } = this.#setup;
    const auth: RequestHandler = (req, _res, next) => Promise.resolve(runtime.authenticate(req)).then(() => next());
    return [
      route.auth ? [auth] : [],
      [bodyReader({ body: route.bodyLimit, uploads: route.uploads })],
      route.middleware,
      route.input ? [inputCheck(route.input)] : [],
      [endpoint(route)],
    ];
  }

  #route(req: Request, res: Response, done: NextFunction, path: string): void {
    const exchange = this.#setup.exchangeOf(req);
    const candidates = this.#setup.table.candidates(path);
    const { params: hostParams, next: hostNext } = req;
    const method = req.method === 'GET' && upgradeOf(req) ? 'SOCKET' : req.method;
    let index = 0;
    let matched = false;

    const tryNext = (signal?: unknown): void => {
      if (signal && signal !== 'route' && signal !== 'router') return leave(signal);
      while (signal !== 'router' && index < candidates.length) {
        const route = candidates[index++]!;
        if (!answers(route, method, req, candidates)) continue;
        let params;
        try {
          params = match(route, req, path);
        } catch (error) {
          return leave(error);
        }
        if (!params) continue;
        const chains = this.#chains.get(route)!;
        const chain = exchange.used ? chains.again : chains.whole;
        matched = exchange.used = true;
        // A route that answers JSON refuses in JSON too.
        exchange.json = route.brick.view === undefined;
        req.params = params;
        return runChain(chain, req, res, tryNext);
      }
      exchange.json = false;
      if (matched || method === 'SOCKET') leave();
      else this.#noRoute(req, res, done, path);
    };

    const leave = (error?: unknown): void => {
      req.params = hostParams;
      req.next = hostNext;
      done(error);
    };
    tryNext();
  }

  #noRoute(req: Request, res: Response, done: NextFunction, path: string): void {
    const allowed = new Set<string>();
    try {
      for (const route of this.#setup.table.candidates(path)) {
        if (route.method === 'WS' || route.method === 'SOCKET' || !match(route, req, path)) continue;
        for (const method of /^(GET|EVENTS)$/.test(route.method) ? ['GET', 'HEAD'] : [route.method])
          allowed.add(method);
      }
    } catch {
      // A URL that can't be decoded is no route's.
    }
    if (allowed.size === 0) return done();
    const methods = [...allowed.add('OPTIONS')].sort();
    this.#setup.exchangeOf(req).allowed = methods;
    if (req.method !== 'OPTIONS') return done();
    this.afterSiteMiddleware(req, res, [() => void res.set('Allow', methods.join(', ')).status(204).end()], done);
  }
}

function claimUpgrade(req: Request, _res: Response, next: NextFunction): void {
  upgradeOf(req)?.claim();
  next();
}

function varyByAccept(_req: Request, res: Response, next: NextFunction): void {
  vary(res, 'Accept');
  next();
}

/** `method` is the request's, or `SOCKET` for an upgrade, or `WS` for a socket's message. */
function answers(route: Route, method: string, req: Request, candidates: readonly Route[]): boolean {
  if (route.method === method) return true;
  if (route.method === 'ALL') return method !== 'SOCKET' && method !== 'WS';
  if (route.method === 'GET') return method === 'HEAD' && !hasTwin(route, 'HEAD', req, candidates);
  if (route.method !== 'EVENTS' || (method !== 'GET' && method !== 'HEAD')) return false;
  // Where there is no page to tell them from, events need not be asked for by name.
  if (req.headers.accept?.toLowerCase().includes('text/event-stream')) return true;
  return !hasTwin(route, 'GET', req, candidates) && !hasTwin(route, 'ALL', req, candidates);
}

/** Whether the route's URL also has a route for this other method. */
function hasTwin({ pattern }: Route, method: string, req: Request, candidates: readonly Route[]): boolean {
  return candidates.some((twin) => twin.method === method && twin.pattern.source === pattern.source && isAt(twin, req));
}

function isAt(route: Route, req: Request): boolean {
  if (route.host === undefined && route.port === undefined) return true;
  return acceptsAddress(route, req.hostname, req.socket.localPort);
}

function match(route: Route, req: Request, path: string): Request['params'] | undefined {
  return isAt(route, req) ? (route.pattern.match(path) as Request['params'] | undefined) : undefined;
}

function pathOf(req: Request): string {
  const { url } = req;
  if (!url.startsWith('/') || url.includes('#')) return req.path;
  const query = url.indexOf('?');
  return query === -1 ? url : url.slice(0, query);
}
