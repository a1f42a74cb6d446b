import type { Request, Response } from 'express';
import onHeaders from 'on-headers';
import { type Context, isPlainData } from '../util/context.js';
import { Scope } from '../util/scope.js';
import type { Runtime, Visit, VisitHooks } from '../brick/visit.js';
import { cachePolicyOf } from '../page/cache-policy.js';
import { PAGE_INPUT } from '../handlers/request.js';
import { variantsOf, varyOf, visitOf } from '../page/vary.js';
import { isReading } from './in-flight.js';
import type { RequestState } from './request-state.js';

export function visitFor(runtime: Runtime, req: Request, res: Response, base: string, hooks: VisitHooks): Visit {
  const varied = varyOf(runtime)?.headers;
  // At the last moment, so that it holds however the answer is sent, and whatever a handler does to `Vary`.
  if (varied?.length && !res.headersSent) onHeaders(res, () => res.vary(varied.join(', ')));
  const policy = cachePolicyOf(res);
  policy.beginPage();
  const variants = variantsOf(runtime);
  const variant = variants?.forRequest(req);
  // V8 takes an arrow function that is assigned to a property for long-lived, and with it the whole request.
  policy.whyUnkeyed = variants?.whyUnkeyed.bind(variants, variant!, req, res);
  if (runtime.debug) {
    policy.onRefused = (reason) => {
      const page = (req.route as { path?: string } | undefined)?.path ?? 'A page';
      runtime.warn(`${page} ${policy.cdn ? 'has "cdn"' : 'says "public"'}, but was sent as private: ${reason}`);
    };
  }
  const own = copyOfAll(res.locals);
  const site = runtime.locals.fields;
  const app = isPlainData(req.app.locals) ? req.app.locals : copyOfAll(req.app.locals);
  // `vary` comes last, since a cached brick sees just that, and the rest of the page must agree with it.
  const localsWith = (params?: Context): Scope =>
    new Scope(app).with(site).with(params).with(own).with(variant?.fields);
  const locals = localsWith(Object.keys(req.params).length > 0 ? copyOfAll(req.params) : undefined);
  return visitOf(runtime, variant, { req, res, base, hooks, locals, shared: localsWith });
}

/** The scope of a request's outermost run. With `args`, that is not its route's page. */
export function pageScopeOf(visit: Visit, { route, address }: RequestState, args: Context | undefined): Scope {
  const req = visit.req as Request & { input?: unknown };
  // Only what a URL says goes into a context. An address has its page's, whatever its own method.
  const hasInput = !args && route?.input && route.input !== true && (isReading(req) || address !== undefined);
  return visit.locals.withCopy(hasInput ? visit.resources.set(PAGE_INPUT, { input: req.input }) : args);
}

/** With what it inherits, as Express would read it. */
function copyOfAll(source: Context): Context {
  const copy: Context = {};
  for (const key in source) if (key !== '__proto__') copy[key] = source[key];
  return copy;
}
