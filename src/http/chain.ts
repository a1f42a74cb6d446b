import type { ErrorRequestHandler, NextFunction, Request, RequestHandler, Response } from 'express';
import { isThenable } from '../base/context.js';
import { toError } from '../base/errors.js';
import type { Middleware } from '../routes/route.js';

/** Runs middleware as Express does: an error skips to those that take four arguments, and `'route'` skips all. */
export function runChain(chain: readonly Middleware[], req: Request, res: Response, done: NextFunction): void {
  let index = 0;
  const fail = (thrown: unknown): void => next(toError(thrown));

  function next(error?: unknown): void {
    if (error === 'route' || error === 'router') return done(error);
    while (index < chain.length) {
      const step = chain[index++]!;
      if ((step.length === 4) !== Boolean(error)) continue;
      try {
        const result = error
          ? (step as ErrorRequestHandler)(error, req, res, next)
          : (step as RequestHandler)(req, res, next);
        if (isThenable(result)) result.then(undefined, fail);
      } catch (thrown) {
        fail(thrown);
      }
      return;
    }
    done(error || undefined);
  }

  req.next = next;
  next();
}
