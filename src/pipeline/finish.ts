import { inspect } from 'node:util';
import { type Context, isThenable } from '../base/context.js';
import { BrickpipeError } from '../base/errors.js';
import type { Step } from '../brick/brick.js';
import { acceptData } from '../steps/data.js';
import type { Finish } from './types.js';

/** Runs a handler that ends by calling `finish(status, data)`. */
export function finishStep(handler: (params: Context, finish: Finish) => unknown): Step {
  return (run) => {
    const { turn } = run;
    const finish = (status: unknown, result?: unknown): void => {
      if (run.turn !== turn) return;
      if (status === 'success') acceptData(run, result);
      else run.fail(errorFor(status, result));
    };
    Object.defineProperty(finish, 'signal', { get: () => run.signal });
    const returned = handler(run.context, finish as Finish);
    if (isThenable(returned)) run.after(returned, () => {});
  };
}

function errorFor(status: unknown, result: unknown): Error {
  if (status === 'timeout') return new BrickpipeError('TIMEOUT', 'It finished with Brick.TIMEOUT.', { status: 504 });
  if (status === 'fail') {
    return result instanceof Error
      ? result
      : new BrickpipeError('BRICK_FAILED', 'It finished with Brick.FAIL.', { cause: result });
  }
  const mend = 'Call finish(Brick.SUCCESS, data) or finish(Brick.FAIL, error).';
  return new BrickpipeError('BAD_ARGUMENT', `finish was given ${inspect(status, { depth: 0 })} as its status. ${mend}`);
}
