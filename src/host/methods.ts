import type { NextFunction, Request, Response } from 'express';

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

interface Route {
  path: unknown;
  stack: Layer[];
  methods: { get?: boolean; post?: boolean; _all?: boolean };
}

type Router = { stack: Layer[] };

/** The method of a form between two layers. Routers take it for GET, and no request from outside is in lower case. */
const ROUTING = 'get';

/** The forms that are on their way, each with whether middleware has kept it or failed it. */
const forms = new WeakMap<Request, boolean>();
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

export const isStoppedByMiddleware = (req: Request): boolean => forms.get(req) === true;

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
    return usuallyHandles.call(this, method) || (method === ROUTING && isCheck(this));
  };
  layers[run] = function (this: Layer, req: Request, res: Response, next: NextFunction): void {
    if (!forms.has(req)) return usual.call(this, req, res, next);
    forms.set(req, isMiddleware(this, req.route));
    req.method = forms.get(req) ? 'POST' : 'GET';
    usual.call(this, req, res, (error?: unknown) => {
      if (forms.has(req) && !error) forms.set(req, false);
      routeOn(req, next, error);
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

/** As `app.post('/admin/*', check)` is. Any other POST route may be the one that saves the page's own form. */
function isCheck({ path, methods, stack }: Route): boolean {
  if (!methods.post || methods.get || !hasWildcard(path)) return false;
  return stack.every(({ handle }) => handle.length > 2) && mayPassOn(stack.at(-1)!.handle);
}

/** In a RegExp, `.+` is one too, and so is an open end. */
const hasWildcard = (path: unknown): boolean =>
  [path].flat().some((one) => (one instanceof RegExp ? /\*|\.\+|[^$]$/.test(one.source) : String(one).includes('*')));

/** A handler that acts often takes `next` too, but leaves it unused, or uses it only for errors. */
function mayPassOn(handle: Layer['handle']): boolean {
  const [head, next] = /^[^({]*\(\s*\w+\s*,\s*\w+\s*,\s*(\w+)/.exec(String(handle)) ?? [];
  if (!head) return true;
  const forErrors = String.raw`\.catch\(${next}\)|\b(?:if|catch)\s*\(?\((\w+)\)[\s{=>]*(?:return\s+)?${next}\(\1\)`;
  const body = String(handle).slice(head.length).replace(new RegExp(forErrors, 'g'), '');
  return new RegExp(String.raw`\b(?:${next}|arguments)\b`).test(body);
}

function isMiddleware(layer: Layer, route: Route | undefined): boolean {
  if (layer.route) return isCheck(layer.route);
  if (layer.handle.handle || layer.name === 'mounted_app') return false;
  if (layer !== route?.stack.findLast(({ method = 'get' }) => method === 'get')) return true;
  // As in `app.all('*', check)`.
  const { post, _all: all } = route.methods;
  return Boolean(post ?? all) && hasWildcard(route.path) && layer.handle.length === 3;
}
