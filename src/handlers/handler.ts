import { EventEmitter } from 'node:events';
import type { Request } from 'express';
import { isPlainData, isThenable } from '../util/context.js';
import { BrickpipeError } from '../util/errors.js';
import type { Step } from '../brick/model.js';
import { requestOf } from './request.js';
import { cdnOf, OwnResponse } from './response.js';

export type RouterHandler = (req: Request, res: OwnResponse, next: (error?: unknown) => void) => unknown;

/** Runs a router module's handler, which ends by rendering, returning data, answering, passing or failing. */
export function handlerStep(handler: RouterHandler): Step {
  const mayEndLater = canReachResponse(handler);
  function accept(res: OwnResponse, value: unknown): void {
    if (value instanceof Error) return OwnResponse.fail(res, value);
    if (!OwnResponse.isActive(res)) return;
    if (isData(value) || (value === undefined && !mayEndLater)) res.render(value);
    else if (!mayEndLater || kindOfAnswer(value)) OwnResponse.fail(res, noData(value));
  }
  function acceptLater(res: OwnResponse, result: PromiseLike<unknown>): void {
    result.then(
      (value) => accept(res, value),
      (thrown: unknown) => OwnResponse.fail(res, thrown),
    );
  }
  function call(req: Request, res: OwnResponse): void {
    try {
      const result = handler(req, res, next.bind(res));
      if (isThenable(result)) acceptLater(res, result);
      else if (result !== undefined || !mayEndLater) accept(res, result);
    } catch (thrown) {
      OwnResponse.fail(res, thrown);
    }
  }

  const step: Step = (task) => call(cdnOf(task.run)?.req ?? requestOf(task.run), new OwnResponse(task));
  step.straight = (straight) => call(requestOf(straight), new OwnResponse(undefined, straight));
  return step;
}

function next(this: OwnResponse, signal?: unknown): void {
  if (signal && signal !== 'route' && signal !== 'router') OwnResponse.fail(this, signal);
  else OwnResponse.pass(this, signal === 'router' ? signal : 'route');
}

/** Like `bind`, but the result still shows which parameters it takes. */
export function bindHandler<Handler extends Function>(handler: Handler, owner: unknown): Handler {
  return Object.assign(handler.bind(owner) as Handler, { toString: () => String(handler) });
}

/** One that can't has nothing left to say when it returns. A wrapper's `length` is 0 too, so that doesn't tell. */
function canReachResponse(handler: Function): boolean {
  if (handler.length > 1) return true;
  const source = String(handler);
  const [parameters] = source.split(/\)|=>/, 1);
  return /\.\.\.|=|\bres\b/.test(parameters!) || /\.res\b|\barguments\b|\[native code\]/.test(source);
}

/** As opposed to the timer, stream, pipeline or subscription that an arrow function returns while its callback waits. */
function isData(value: unknown): boolean {
  if (isPlainData(value)) return true;
  if (typeof value !== 'object' || value === null || kindOfAnswer(value)) return false;
  if ('toJSON' in value) return true;
  const isHandle = ['unref', 'pipe', 'unsubscribe'].some((name) => typeof Reflect.get(value, name) === 'function');
  return !(value instanceof EventEmitter || isHandle);
}

/** What other frameworks would send. Naming `Response` would make Node load fetch. */
function kindOfAnswer(value: unknown): string | undefined {
  if (value === null) return 'null';
  if (typeof value === 'string') return 'a string';
  if (value instanceof Uint8Array) return 'bytes';
  return Object.prototype.toString.call(value) === '[object Response]' ? 'a Response' : undefined;
}

function noData(value: unknown): BrickpipeError {
  const what = kindOfAnswer(value) ?? `a ${typeof value}`;
  const advice =
    value === null
      ? 'If nothing was found, throw an error with the status 404. To render with no data, return {}.'
      : 'Return an object, as in { text }, or answer with res.send(…).';
  return new BrickpipeError('BAD_ROUTE', `Its router handler returned ${what}, which is no context. ${advice}`);
}
