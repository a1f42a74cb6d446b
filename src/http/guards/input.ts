import type { StandardSchemaV1 } from '@standard-schema/spec';
import type { Request, RequestHandler } from 'express';
import { type Context, isThenable, merge, mergeResult } from '../../base/context.js';
import { BrickpipeError, type Fault, toError, toFault } from '../../base/errors.js';

const FAULTS_IN_MESSAGE = 5;

/** Validates query, body and path parameters as one object, and leaves the schema's output in `req.input`. */
export function inputCheck(schema: StandardSchemaV1 | true): RequestHandler {
  return (req, _res, next) => {
    const conclude = (result: StandardSchemaV1.Result<unknown>): void => {
      if (result.issues) return next(refusal(result.issues.map(toFault)));
      Object.assign(req, { input: result.value });
      next();
    };
    const result = schema === true ? { value: gather(req) } : schema['~standard'].validate(gather(req));
    if (isThenable(result)) result.then(conclude, (thrown: unknown) => next(toError(thrown)));
    else conclude(result);
  };
}

function gather(req: Request): Context {
  const input = mergeResult(merge({}, req.query), req.body);
  // An optional parameter that the path leaves out hides nothing.
  return merge(input, Object.fromEntries(Object.entries(req.params).filter(([, value]) => value !== undefined)));
}

function refusal(faults: Fault[]): BrickpipeError {
  const listed = faults
    .slice(0, FAULTS_IN_MESSAGE)
    .map(({ path, message }) => (path ? `${path}: ${message}` : message));
  if (faults.length > listed.length) listed.push(`and ${faults.length - listed.length} more`);
  return new BrickpipeError('BAD_INPUT', `The input is not valid. ${listed.join('; ')}`, { status: 400, faults });
}
