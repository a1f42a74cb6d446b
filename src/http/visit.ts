import type { Request, Response } from 'express';
import type { Context } from '../base/context.js';
import type { Runtime } from '../brick/runtime.js';
import { Visit, type VisitHooks } from '../brick/visit.js';

/** One rendering for a request. */
export function visitFor(runtime: Runtime, req: Request, res: Response, base: string, hooks: VisitHooks): Visit {
  const locals = localsOf(runtime, req, res, req.params);
  return new Visit(runtime, { req, res, base, hooks, locals, shared: () => localsOf(runtime, req, res, undefined) });
}

function localsOf(
  { locals: site, shapes }: Runtime,
  req: Request,
  res: Response,
  params: Context | undefined,
): Context {
  const locals = shapes.copy(site);
  // Not `merge`: Express's objects have no prototype, and `Object.assign` is slow to read those.
  const { locals: app } = req.app;
  for (const key in app) if (key !== '__proto__' && !Object.hasOwn(site, key)) locals[key] = app[key];
  addFields(locals, params);
  addFields(locals, res.locals);
  return locals;
}

function addFields(target: Context, source: Context | undefined): void {
  for (const key in source) if (key !== '__proto__') target[key] = source[key];
}
