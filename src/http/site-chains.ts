import type { Request, RequestHandler, Response } from 'express';
import { isThenable } from '../util/context.js';
import { memoized } from '../util/maps.js';
import { guardStep } from '../handlers/auth.js';
import { cachePolicyOf } from '../page/cache-policy.js';
import type { Middleware, Route } from './routes/route.js';
import type { RouteTable } from './routes/table.js';
import { admission } from './admission.js';
import { type Chain, type ChainStep, labelled } from './chain.js';
import { runAlone } from './guards/auth.js';
import type { ReplySetup } from './reply.js';
import { type RequestState, upgradeOf } from './request-state.js';
import { type BodyOptions, bodyReader } from './guards/body.js';
import { inputCheck } from './guards/input.js';
import { originCheck } from './guards/origin.js';
import { vary } from './negotiate.js';

type Use = { all: Middleware[]; routes: Middleware[] };

/** What stands between the site's `use` and an answer, for a route or for an address on its page. */
export interface Guards {
  auth: boolean;
  body: BodyOptions | undefined;
  middleware: ChainStep[];
  input: RequestHandler | undefined;
  rest: ChainStep[];
}

/** The steps for each kind of request. Each chain holds as much of the site's `use` as that request hasn't had yet. */
export class SiteChains {
  readonly #runtime: ReplySetup['runtime'];
  readonly #admit: RequestHandler | undefined;
  readonly #use: Record<'all' | 'routes' | 'both' | 'none', ChainStep[]>;
  readonly #routes = new Map<Route, (use: ChainStep[]) => Chain>();

  constructor(replies: ReplySetup, table: RouteTable<Route>, use: Use, endpoint: (route: Route) => RequestHandler) {
    this.#runtime = replies.runtime;
    const admit = (this.#admit = admission(replies));
    const all = labelled(use.all, use.routes.length === 0 ? '"use"' : '"use.all"', use.routes.length);
    const routes = labelled(use.routes, '"use.routes"');
    this.#use = { all, routes, both: [...all, ...routes], none: [] };
    const origin = originCheck(replies.runtime);
    const withEvents = new Set(table.routes.map(({ method, pattern }) => method === 'EVENTS' && pattern.source));

    for (const route of table.routes) {
      const { method, pattern, brick, auth } = route;
      const first = stepsOf(
        method === 'SOCKET' ? doing((req) => upgradeOf(req)?.claim()) : !/^(EVENTS|WS)$/.test(method) && admit,
        !/^(GET|HEAD|EVENTS|WS)$/.test(method) && origin,
        withEvents.has(pattern.source) && doing((_req, res) => vary(res, 'Accept')),
      );
      // The handler of an event stream or a socket is no step of its brick's.
      const guard: RequestHandler = (req, res, next) =>
        runAlone(replies, req, res, { brick, steps: [guardStep] }).then(() => next());
      const rest = stepsOf(/^(EVENTS|SOCKET)$/.test(method) && brick.guard && guard, endpoint(route));
      const middleware = middlewareOf(route);
      const input = route.input && inputCheck(route.input, route.numericKeys, 'include' in Object(route.json));
      const own = this.#stepsOf({ auth, body: route, middleware, input, rest }, Boolean(input ?? route.action));
      const after = memoized((left: ChainStep[]) => this.#join([...first, ...left], own, middleware));
      this.#routes.set(route, after);
    }
  }

  forRoute(route: Route, state: RequestState): Chain {
    return this.#routes.get(route)!(this.#takeUse(state));
  }

  /** `first` comes before the site's `use`. */
  forAddress(state: RequestState, first: RequestHandler, guards: Guards | RequestHandler, onError: Middleware): Chain {
    const own = typeof guards === 'function' ? stepsOf(guards) : this.#stepsOf(guards, true);
    const before = [...stepsOf(first, this.#admit), ...this.#takeUse(state)];
    return this.#join(before, own, [{ handler: onError }, ...middlewareOf(state.route)]);
  }

  forFile(serve: RequestHandler, state: RequestState): Chain {
    const use = state.used || state.usedForFile ? [] : this.#use.all;
    state.usedForFile = true;
    const handler: RequestHandler = (req, res, next) => {
      const policy = cachePolicyOf(res);
      policy.isFile = true;
      serve(req, res, (error?: unknown) => {
        policy.isFile = false;
        next(error);
      });
    };
    const steps = [...use, { handler, label: 'the file to be read' }];
    return { steps, routeStart: use.length, lastResort: this.#use.all };
  }

  /** `last` must answer or refuse at once. */
  withoutRoute(state: RequestState, last?: RequestHandler, findsUser = false): Chain {
    const own = [...(findsUser ? this.#userSteps(false) : []), ...stepsOf(last)];
    return this.#join([...stepsOf(this.#admit), ...this.#takeUse(state)], own, []);
  }

  #join(before: ChainStep[], own: ChainStep[], onError: ChainStep[]): Chain {
    return { steps: [...before, ...own], routeStart: before.length, lastResort: [...onError, ...this.#use.both] };
  }

  /** `use.routes` alone is left when a file has turned out not to exist. */
  #takeUse(state: RequestState): ChainStep[] {
    if (state.used) return this.#use.none;
    state.used = true;
    return state.usedForFile ? this.#use.routes : this.#use.both;
  }

  /** A plain handler may have moved here from the host app, and count on the shape that its parser gives a form. */
  #stepsOf({ auth, body, middleware, input, rest }: Guards, needsShape: boolean): ChainStep[] {
    const read = body ? bodyReader(body, needsShape) : doing((req) => (req.body ??= {}));
    const check = input ? [{ handler: input, label: 'the "input" schema' }] : [];
    return this.#userSteps(auth).concat({ handler: read, label: "the request's body" }, middleware, check, rest);
  }

  #userSteps(isRequired: boolean): ChainStep[] {
    const { users, options } = this.#runtime;
    const handler: RequestHandler = (req, _res, next) => {
      const checking = isRequired ? users.require(req) : users.find(req);
      return isThenable(checking) ? checking.then(() => next()) : next();
    };
    return isRequired || options.authenticate ? [{ handler, label: '"authenticate"' }] : [];
  }
}

export function middlewareOf(route: Route | undefined): ChainStep[] {
  return route ? labelled(route.middleware, `the route ${route.pattern.source}`) : [];
}

function stepsOf(...handlers: (Middleware | false | undefined)[]): ChainStep[] {
  return handlers.filter((handler) => typeof handler === 'function').map((handler) => ({ handler }));
}

function doing(action: (req: Request, res: Response) => unknown): RequestHandler {
  return (req, res, next) => next(void action(req, res));
}
