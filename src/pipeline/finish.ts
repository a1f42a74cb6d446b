import { inspect } from 'node:util';
import { type Context, isPlainData, isThenable } from '../base/context.js';
import { BrickpipeError, toError } from '../base/errors.js';
import type { Step } from '../brick/brick.js';
import { report } from '../brick/failure.js';
import { requestOf } from '../brick/request.js';
import { acceptData, paramsOf } from '../steps/data.js';
import { isNews } from '../steps/late-error.js';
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
    Object.defineProperty(finish, 'req', { get: () => requestOf(run) });
    const returned = handler(paramsOf(run), finish as Finish);
    if (!isThenable(returned)) return;
    returned.then(
      (value) => isPlainData(value) && finish('success', value),
      (thrown: unknown) => {
        if (run.turn === turn) run.fail(thrown);
        else if (isNews(run, thrown)) report(run, toError(thrown), 'threw after it had answered');
      },
    );
  };
}

/** A second parameter that is taken apart, as in `(params, { signal })`, can't be called. */
export function declaresFinish(handler: Function): boolean {
  if (handler.length < 2) return false;
  const source = String(handler).replace(/\/\*[^]*?\*\/|\/\/.*|(['"`])(?:\\.|(?!\1)[^\\])*\1/g, '');
  let depth = 0;
  for (const { 0: mark, index } of source.matchAll(/[[\](){},]/g)) {
    if (mark === ',' && depth === 1) return !/^\s*\{/.test(source.slice(index + 1));
    if (mark !== ',') depth += '[({'.includes(mark) ? 1 : -1;
  }
  return true;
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
