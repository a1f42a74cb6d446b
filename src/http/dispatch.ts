import type { NextFunction, Request, RequestHandler, Response } from 'express';
import { BrickpipeError } from '../util/errors.js';
import { forgetVerdicts } from '../handlers/auth.js';
import type { Route } from './routes/route.js';
import type { RouteTable } from './routes/table.js';
import { type Chain, type ChainSetup, REWRITTEN, runChain } from './chain.js';
import type { SiteChains } from './site-chains.js';
import type { RequestState, Update } from './request-state.js';
import type { Files } from './files.js';
import { allowedMethods, answersMethod, asksForOverride, matchRoute, methodOf, pathOf, showsPage } from './match.js';
import { asksForHtml } from './negotiate.js';
import type { Redirector } from './redirects.js';
import type { MatchedRoute } from './types.js';

export interface AddressRouting {
  read(req: Request): Update | undefined;
  /** `route` is the GET route of the instance's page. An error page has none. */
  chainFor(route: Route | undefined, req: Request, chains: SiteChains): Chain;
}

interface RoutingSetup extends ChainSetup {
  table: RouteTable<Route>;
  files: Files;
  chains: SiteChains;
  redirect: Redirector;
  addresses: AddressRouting | undefined;
}

export class Dispatcher {
  constructor(private readonly setup: RoutingSetup) {}

  readonly handle: RequestHandler = (req, res, next) => {
    const state = this.setup.stateOf(req);
    state.base = this.setup.runtime.base + req.baseUrl;
    state.dispatch = this.handle;
    new Routing(this.setup, req, res, next).start();
  };

  /** Runs `use` if it hasn't run, so that an error page has its security headers and knows who is signed in. */
  readonly notFound: RequestHandler = (req, res, next) => {
    const state = this.setup.stateOf(req);
    const refuse: RequestHandler = (_req, _res, fail) => fail(missing(req, state.allowed));
    const onMiss = (error?: unknown): void => (error ? next(error) : void this.notFound(req, res, next));
    runChain(this.setup, this.setup.chains.withoutRoute(state, refuse, true), req, res, (signal) => {
      if (isError(signal)) return this.setup.redirect(signal, req, res) || next(signal);
      if (signal !== REWRITTEN) return next(missing(req));
      state.allowed = undefined;
      // From another mount path, this would reach routes without passing the host's guards in front of `site.express`.
      if (state.dispatch && state.base === this.setup.runtime.base + req.baseUrl) this.handle(req, res, onMiss);
      else onMiss();
    });
  };

  afterSiteMiddleware(req: Request, res: Response, done: NextFunction): void {
    const chain = this.setup.chains.withoutRoute(this.setup.stateOf(req), undefined, true);
    runChain(this.setup, chain, req, res, (signal) => done(isError(signal) ? signal : undefined));
  }

  /** Readies a request that the host app has routed, which gets none of `use`. With `page`, it answers an address. */
  forHost(page: Route | undefined, req: Request, res: Response, done: NextFunction): void {
    const { addresses, chains, stateOf } = this.setup;
    const state = stateOf(req);
    const { used } = state;
    state.used = true;
    const chain = page ? addresses!.chainFor(page, req, chains) : chains.withoutRoute(state, undefined, true);
    // The app may only be rendering a text, and go on to one of the site's routes.
    state.used = used;
    runChain(this.setup, chain, req, res, (signal) => done(isError(signal) ? signal : page && missing(req)));
  }
}

function isError(signal: unknown): boolean {
  return Boolean(signal) && signal !== 'route' && signal !== 'router' && signal !== REWRITTEN;
}

export function missing({ method }: Pick<Request, 'method'>, allowed?: string[]): BrickpipeError {
  if (!allowed) return new BrickpipeError('NOT_FOUND', 'Not Found', { status: 404 });
  const headers = { Allow: allowed.join(', ') };
  const message = `This URL takes ${headers.Allow}, not ${method}.`;
  return new BrickpipeError('METHOD_NOT_ALLOWED', message, { status: 405, headers });
}

/** One request's search for its answer: a file, then each route that fits, and then back to the host app. */
class Routing {
  readonly #setup: RoutingSetup;
  readonly #req: Request;
  readonly #res: Response;
  readonly #done: NextFunction;
  readonly #state: RequestState;
  readonly #host: Pick<Request, 'params' | 'next' | 'route'>;
  #method = '';
  #path = '';
  /** The routes that have passed the request on. None is tried twice, so rewrites can't go round in a circle. */
  #passed: Route[] | undefined;

  constructor(setup: RoutingSetup, req: Request, res: Response, done: NextFunction) {
    this.#setup = setup;
    this.#req = req;
    this.#res = res;
    this.#done = done;
    this.#state = setup.stateOf(req);
    this.#host = { params: req.params, next: req.next, route: req.route };
  }

  start(): void {
    this.#method = methodOf(this.#req);
    this.#path = pathOf(this.#req);
    const { addresses, chains } = this.#setup;
    // Addresses are signed for the host that was asked for, whatever middleware makes of the headers.
    if (addresses) this.#state.host ??= this.#req.hostname;
    const address = addresses && (this.#state.address ??= addresses.read(this.#req));
    if (address?.hasNoRoute) return this.#run(addresses!.chainFor(undefined, this.#req, chains), () => this.#passOn());
    const { method } = this.#req;
    const serve = method === 'GET' || method === 'HEAD' ? this.#setup.files(this.#path) : undefined;
    if (serve) this.#run(chains.forFile(serve, this.#state), () => this.#tryRoutes());
    else this.#tryRoutes();
  }

  #tryRoutes(): void {
    const req = this.#req;
    const candidates = this.#setup.table.candidates(this.#path);
    for (const route of candidates) {
      // Whatever its method, a request to an address goes the way of its page's GET.
      const fits = this.#state.address ? showsPage(route) : answersMethod(route, this.#method, req, candidates);
      if (!fits || this.#passed?.includes(route)) continue;
      let params;
      try {
        params = matchRoute(route, req, this.#path);
      } catch (error) {
        return this.#fail(error);
      }
      if (params) return this.#enter(route, params);
    }
    if (this.#passed || this.#method === 'SOCKET') this.#passOn();
    else this.#withoutRoute(allowedMethods(candidates, req, this.#path));
  }

  #enter(route: Route, params: Request['params']): void {
    const req = this.#req;
    const state = this.#state;
    state.allowed = undefined;
    // A route that answers JSON refuses in JSON too.
    const isJson = route.action ? !asksForHtml(req) : route.brick.view === undefined;
    state.format = state.address ? undefined : isJson ? 'json' : route.method === 'EVENTS' ? 'events' : undefined;
    state.route = route;
    req.params = params;
    req.route = { path: route.pattern.source, name: route.name } satisfies MatchedRoute;
    const { addresses, chains } = this.#setup;
    this.#run(state.address ? addresses!.chainFor(route, req, chains) : chains.forRoute(route, state), () => {
      (this.#passed ??= []).push(route);
      state.wasPassedOn = true;
      // The next route has other parameters.
      forgetVerdicts(req);
      if (methodOf(req) !== this.#method || pathOf(req) !== this.#path) this.#restart();
      else this.#tryRoutes();
    });
  }

  /** The request may be the host app's, so `use` waits for `notFound`, unless it asks for one of this URL's methods. */
  #withoutRoute(allowed: string[] | undefined): void {
    if (!allowed) return this.#passOn();
    this.#state.allowed = allowed;
    const isOptions = this.#method === 'OPTIONS';
    if (!isOptions && !asksForOverride(this.#req, allowed)) return this.#passOn();
    const answer = (): void => void this.#res.set('Allow', allowed.join(', ')).status(204).end();
    this.#run(this.#setup.chains.withoutRoute(this.#state, isOptions ? answer : undefined), () => this.#passOn());
  }

  #run(chain: Chain, onPass: () => void): void {
    runChain(this.#setup, chain, this.#req, this.#res, (signal) => {
      if (!signal || signal === 'route') return onPass();
      if (signal === REWRITTEN) return this.#restart();
      if (signal !== 'router') return this.#fail(signal);
      // The request is out of the site: `notFound` has neither a 405 for it, nor more of `use`.
      this.#state.allowed = undefined;
      this.#state.used = true;
      this.#passOn();
    });
  }

  #restart(): void {
    this.#state.allowed = undefined;
    this.#forgetRoute();
    this.start();
  }

  #passOn(): void {
    this.#forgetRoute();
    // Without its `_brick`, the host app would take it for a request of its own.
    this.#leave(this.#state.address?.isOpen ? missing(this.#req) : undefined);
  }

  #fail(error: unknown): void {
    if (this.#setup.redirect(error, this.#req, this.#res)) return;
    // Unless the host has its own, the error page and the metrics get to know which route failed.
    if (this.#host.route) this.#req.route = this.#host.route;
    this.#req.params = this.#host.params;
    this.#leave(error);
  }

  #forgetRoute(): void {
    this.#state.format = this.#state.route = undefined;
    this.#req.params = this.#host.params;
    this.#req.route = this.#host.route;
  }

  #leave(error?: unknown): void {
    // The site's own server has no `next`, and a late `res.sendFile` needs one to call.
    if (this.#host.next) this.#req.next = this.#host.next;
    this.#done(error);
  }
}
