import type { RequestHandler } from 'express';
import { isThenable } from '../../base/context.js';
import { toError } from '../../base/errors.js';
import type { Runtime } from '../../brick/runtime.js';

export function authCheck(runtime: Runtime): RequestHandler {
  return (req, _res, next) => {
    const checking = runtime.users.require(req);
    if (!isThenable(checking)) return next();
    checking.then(
      () => next(),
      (thrown: unknown) => next(toError(thrown)),
    );
  };
}
