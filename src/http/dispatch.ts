import type { NextFunction, Request, RequestHandler, Response } from 'express';
import type { Context } from '../base/context.js';
import type { Runtime } from '../brick/runtime.js';
import type { Middleware, Route } from '../routes/route.js';
import { acceptsAddress, type RouteTable } from '../routes/table.js';
import { runChain } from './chain.js';
import type { ExchangeOf } from './exchange.js';
import type { Files } from './files.js';
import { bodyReader } from './guards/body.js';
import { inputCheck } from './guards/input.js';
import { originCheck } from './guards/origin.js';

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
  whole: Middleware[];
  /** For a request that an earlier route has passed on, and that the site's middleware has seen. */
  again: Middleware[];
}

const LIVE = new Set(['EVENTS', 'SOCKET', 'WS']);

/** Finds a request's route, and takes it through that route's steps. */
export class Dispatcher {
  readonly #setup: DispatchSetup;
  readonly #chains = new Map<Route, Chains>();

  constructor(setup: DispatchSetup) {
    this.#setup = setup;
    const origin = originCheck(setup.trustedOrigins);
    for (const route of setup.table.routes) {
      const first = /^(GET|HEAD|EVENTS)$/.test(route.method) ? [] : [origin];
      const rest = this.#stepsOf(route);
      this.#chains.set(route, { whole: [...first, ...setup.use, ...rest], again: [...first, ...rest] });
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
    const chain = exchange.used ? steps : [...this.#setup.use, ...steps];
    exchange.used = true;
    runChain(chain, req, res, (error?: unknown) => done(error === 'route' || error === 'router' ? undefined : error));
  }

  #stepsOf(route: Route): Middleware[] {
    const { runtime, endpoint } = this.#setup;
    const auth: RequestHandler = (req, _res, next) => Promise.resolve(runtime.authenticate(req)).then(() => next());
    return [
      ...(route.auth ? [auth] : []),
      bodyReader({ body: route.bodyLimit, uploads: route.uploads }),
      ...route.middleware,
      ...(route.input ? [inputCheck(route.input)] : []),
      endpoint(route),
      // Error middleware gets a second turn, since the input check and the handler come after its first.
      ...[...this.#setup.use, ...route.middleware].filter((step) => step.length === 4).toReversed(),
    ];
  }

  #route(req: Request, res: Response, done: NextFunction, path: string): void {
    const exchange = this.#setup.exchangeOf(req);
    const candidates = this.#setup.table.candidates(path);
    const { params: hostParams, next: hostNext } = req;
    let index = 0;
    let matched = false;

    const tryNext = (signal?: unknown): void => {
      if (signal && signal !== 'route' && signal !== 'router') return leave(signal);
      while (signal !== 'router' && index < candidates.length) {
        const route = candidates[index++]!;
        if (!answers(route, req)) continue;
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
        req.params = params;
        Object.assign(req, { param });
        return runChain(chain, req, res, tryNext);
      }
      if (matched) leave();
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

function answers({ method }: Route, req: Request): boolean {
  return (
    method === req.method || (method === 'GET' && req.method === 'HEAD') || (method === 'ALL' && !LIVE.has(req.method))
  );
}

function match(route: Route, req: Request, path: string): Request['params'] | undefined {
  const bound = route.host !== undefined || route.port !== undefined;
  if (bound && !acceptsAddress(route, req.hostname, req.socket.localPort)) return undefined;
  return route.pattern.match(path) as Request['params'] | undefined;
}

function pathOf(req: Request): string {
  const { url } = req;
  if (!url.startsWith('/') || url.includes('#')) return req.path;
  const query = url.indexOf('?');
  return query === -1 ? url : url.slice(0, query);
}

/** Express 4's `req.param()`, which Express 5 dropped. */
function param(this: Request, name: string, fallback?: unknown): unknown {
  const own = (source: unknown): unknown =>
    source && Object.hasOwn(source, name) ? (source as Context)[name] : undefined;
  return own(this.params) ?? own(this.body) ?? own(this.query) ?? fallback;
}
