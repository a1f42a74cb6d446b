import type { Request } from 'express';
import type { Context } from '../base/context.js';

/** Gives a request what handlers expect beyond Express's own members. */
export function addRequestMembers(req: Request, site: unknown): void {
  const members = req as { param?: typeof param; site?: unknown };
  members.param = param;
  // A host app may have a `req.site` of its own.
  members.site ??= site;
}

/** Express 4's `req.param()`, which Express 5 dropped. */
function param(this: Request, name: string, fallback?: unknown): unknown {
  const own = (source: unknown): unknown =>
    source && Object.hasOwn(source, name) ? (source as Context)[name] : undefined;
  return own(this.params) ?? own(this.body) ?? own(this.query) ?? fallback;
}
