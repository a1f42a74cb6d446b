import type { Request } from 'express';
import { isPlainData, isThenable } from '../base/context.js';
import { isRedirect } from '../base/redirect.js';
import type { Step } from '../brick/brick.js';
import { requestOf } from './request.js';
import { OwnResponse } from './response.js';

export type RouterHandler = (req: Request, res: OwnResponse, next: (error?: unknown) => void) => unknown;

/** Runs a router module's handler, which ends by rendering, returning data, answering, passing or failing. */
export function handlerStep(handler: RouterHandler): Step {
  return (task) => {
    const res = new OwnResponse(task);
    const next = (signal?: unknown): void => {
      if (signal && signal !== 'route' && signal !== 'router') OwnResponse.fail(res, signal);
      else OwnResponse.pass(res, signal === 'router' ? signal : 'route');
    };

    let result: unknown;
    try {
      result = handler(requestOf(task.run), res, next);
    } catch (thrown) {
      return OwnResponse.fail(res, thrown);
    }
    if (result === undefined) return;
    const accept = (value: unknown): void => {
      if (isRedirect(value)) OwnResponse.fail(res, value);
      else if (task.active && isPlainData(value)) res.render(value);
    };
    if (isThenable(result)) result.then(accept, (thrown: unknown) => OwnResponse.fail(res, thrown));
    else accept(result);
  };
}
