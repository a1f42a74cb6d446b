import type { Request, Response } from 'express';
import type { Context } from '../base/context.js';
import type { Runtime } from '../brick/runtime.js';

/** The context that every brick of a request starts from. */
export function requestLocals({ locals: site, shapes }: Runtime, req: Request, res: Response): Context {
  const locals = shapes.copy(site);
  // Not `merge`: Express's objects have no prototype, and `Object.assign` is slow to read those.
  const { locals: app } = req.app;
  for (const key in app) if (key !== '__proto__' && !Object.hasOwn(site, key)) locals[key] = app[key];
  addFields(locals, req.params);
  addFields(locals, res.locals);
  return locals;
}

function addFields(target: Context, source: Context): void {
  for (const key in source) if (key !== '__proto__') target[key] = source[key];
}
