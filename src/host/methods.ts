import type { NextFunction, Request, Response } from 'express';
import { BrickpipeError } from '../util/errors.js';

/*
 * A form's POST goes through the host app to its page's GET route. All middleware on the way must see a POST, or a
 * CSRF check would let it by. Only the routers and the route's handler see a GET. Express has no hook between one
 * layer and the next, and no way to stop a POST after its checks but before a route that would act on it. So the first
 * such form adds these hooks, which pass every other request straight on.
 */

interface Layer {
  name: string;
  method?: string;
  route?: Route;
  handle: { length: number; handle?: unknown };
}

type Router = { stack: Layer[] };
type Route = Router & { path: unknown };

/** The method of a form between two layers. Routers take it for GET, and no request from outside is in lower case. */
const ROUTING = 'get';

/** The forms that are on their way, each with what middleware has done if it has not let it pass. */
const forms = new WeakMap<Request, 'kept' | 'failed' | false>();
const hooked = new WeakSet<object>();

export function routeAsGet(req: Request): void {
  const app = req.app as unknown as Record<string, Router | undefined>;
  hook((app['_router'] ?? app.router)!);
  forms.set(req, false);
  req.method = ROUTING;
  // A router sets this before it matches, even one that is called from inside some middleware.
  let { next } = req;
  Object.defineProperty(req, 'next', {
    get: () => next,
    set(value: NextFunction) {
      next = value;
      if (forms.has(req)) req.method = ROUTING;
    },
  });
}

/** The page that tells of a failed CSRF check may have the form too. But with no route, middleware may make the page. */
export function mayBeRefused(req: Request, isOwnPage: boolean): boolean {
  const [stop, { statusCode }] = [forms.get(req), req.res!];
  return Boolean(stop) && statusCode !== 404 && (stop === 'failed' || !isOwnPage || req.route || statusCode >= 400);
}

export function endRouting(req: Request, method: string): void {
  forms.delete(req);
  req.method = method;
}

function hook(router: Router): void {
  const layers = Object.getPrototypeOf(router.stack[0]);
  if (hooked.has(layers)) return;
  hooked.add(layers);
  const routes = Object.getPrototypeOf(Object.create(router, { stack: { value: [] } }).route('/'));
  const [run, recover, handles] =
    'handleRequest' in layers
      ? ['handleRequest', 'handleError', '_handlesMethod']
      : ['handle_request', 'handle_error', '_handles_method'];
  const [usual, usuallyRecovers, usuallyHandles] = [layers[run], layers[recover], routes[handles]];
  routes[handles] = function (this: Route, method: string): boolean {
    return usuallyHandles.call(this, method) || (method === ROUTING && mayBeCheck(this));
  };
  layers[run] = function (this: Layer, req: Request, res: Response, next: NextFunction): void {
    if (!forms.has(req)) return usual.call(this, req, res, next);
    const runAs = (method: string, then: NextFunction): void => {
      forms.set(req, method === 'POST' && 'kept');
      req.method = method;
      usual.call(this, req, res, then);
    };
    const passOn = (error?: unknown): void => {
      if (error && error !== 'route' && error !== 'router' && forms.get(req)) forms.set(req, 'failed');
      if (error || !forms.has(req)) return routeOn(req, next, error);
      const refusal =
        this.route && (mayBeCheck(this.route) || checksFirst(this.route)) ? unclear(this.route) : undefined;
      forms.set(req, refusal !== undefined && 'failed');
      routeOn(req, next, refusal);
    };
    const { route } = req;
    if (this.route && checksFirst(this.route)) return passOn();
    if (this.route || this.handle.handle || this.name === 'mounted_app') return runAs('GET', passOn);
    if (this !== handlerOf(route, 'get')) return runAs('POST', passOn);
    runAs('GET', (error?: unknown) => {
      // As in `app.all('*', check)`, which shows only by passing a GET on that it is no page's handler.
      const isCheck = (!error || error === 'route') && this.handle === handlerOf(route, 'post')?.handle;
      if (isCheck && forms.has(req)) runAs('POST', passOn);
      else passOn(error);
    });
  };
  layers[recover] = function (this: Layer, thrown: unknown, req: Request, res: Response, next: NextFunction): void {
    if (!forms.has(req)) return usuallyRecovers.call(this, thrown, req, res, next);
    req.method = 'POST';
    usuallyRecovers.call(this, thrown, req, res, (error?: unknown) => routeOn(req, next, error));
  };
}

function routeOn(req: Request, next: NextFunction, error: unknown): void {
  if (forms.has(req)) req.method = ROUTING;
  next(error);
}

/** The last that a route has for a method. One with four parameters handles errors. */
const handlerOf = (route: Route | undefined, wanted: string): Layer | undefined =>
  route?.stack.findLast(({ method = wanted, handle }) => method === wanted && handle.length < 4);

/** A POST handler that can call `next` may be a check, which must run, or may save, and so must not. */
function mayBeCheck(route: Route): boolean {
  const handle = handlerOf(route, 'post')?.handle;
  return handle !== undefined && handle.length !== 2 && handle !== handlerOf(route, 'get')?.handle;
}

/** The same in one route, as in `app.route('/').post(check).get(page)`. */
function checksFirst(route: Route): boolean {
  const before = route.stack.slice(0, route.stack.indexOf(handlerOf(route, 'get')!) + 1);
  return mayBeCheck({ path: route.path, stack: before.filter(({ method }) => method === 'post') });
}

function unclear({ path }: Route): BrickpipeError {
  const message =
    `A brick's form was refused, because the app's POST route ${String(path)} comes before the page's GET route, and ` +
    'may be either a check or a handler. If it is a check, mount it with app.use. If not, move it below the GET route.';
  return new BrickpipeError('BAD_ROUTE', message);
}
