import type { Request } from 'express';
import { isPlainData, isThenable } from '../base/context.js';
import { toError } from '../base/errors.js';
import type { Step } from '../brick/brick.js';
import { requestOf } from '../brick/request.js';
import type { Run } from '../brick/run.js';
import { isNews } from './late-error.js';
import { OwnResponse } from './response.js';

export type RouterHandler = (req: Request, res: OwnResponse, next: (error?: unknown) => void) => unknown;

/** Runs a router module's handler, which ends by rendering, returning data, answering, passing or failing. */
export function handlerStep(handler: RouterHandler): Step {
  return (run) => {
    const { turn } = run;
    const res = new OwnResponse(run);
    const next = (error?: unknown): void => {
      if (error && error !== 'route' && error !== 'router') return failed(run, turn, error);
      if (run.turn !== turn) return passedLate(run, error === 'router' ? error : 'route');
      run.passed = error === 'router' ? error : 'route';
      run.finish();
    };

    let result: unknown;
    try {
      result = handler(requestOf(run), res, next);
    } catch (error) {
      return failed(run, turn, error);
    }
    if (result === undefined) return;
    if (!isThenable(result)) return renderIfData(run, res, result);
    result.then(
      (value) => renderIfData(run, res, value),
      (error: unknown) => failed(run, turn, error),
    );
  };
}

function renderIfData(run: Run, res: OwnResponse, value: unknown): void {
  if (run.working && isPlainData(value)) res.render(value);
}

function failed(run: Run, turn: number, thrown: unknown): void {
  if (run.turn === turn) return run.fail(thrown);
  if (isNews(run, thrown)) OwnResponse.failLate(run, toError(thrown));
}

/** A handler that took the response for a file, and could not send it, may still leave the request to the next route. */
function passedLate(run: Run, to: 'route' | 'router'): void {
  const { visit } = run;
  if (!OwnResponse.isAnswering(run) || visit.res!.headersSent) return;
  visit.answerEnded = true;
  visit.req!.next?.(to);
}
