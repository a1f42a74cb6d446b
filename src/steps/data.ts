import type { Request } from 'express';
import { type Context, fieldsOf } from '../base/context.js';
import type { Step } from '../brick/brick.js';
import { requestOf } from '../brick/request.js';
import type { Run } from '../brick/run.js';
import type { View } from '../brick/view.js';
import { takeLateLocals } from './late-locals.js';

/** The second argument of a data handler. */
export interface DataContext {
  /** The request. Using it is an error in a cached brick, and in a brick that is run with none. */
  readonly req: Request;
  /** Aborts on a timeout, at the page's deadline, or when the visitor leaves. */
  readonly signal: AbortSignal;
}

export type DataHandler<Params = Context, Data = unknown> = (
  params: Params,
  context: DataContext,
) => Data | PromiseLike<Data>;

/** Marks a data handler that brings its own step. It is registered, since two copies of brickpipe may meet. */
export const SOURCE = Symbol.for('brickpipe.source');

export interface DataSource {
  /** Ends by calling `acceptData`. */
  step: Step;
  /** Used when the brick has no view of its own. */
  view?: View;
  /** It reads the request, so inside a cached brick it is a hole. */
  perRequest: boolean;
}

/** Getters, so that a handler that doesn't ask for the signal doesn't pay for one. */
class LazyContext implements DataContext {
  readonly #run: Run;

  constructor(run: Run) {
    this.#run = run;
  }

  get req(): Request {
    this.#run.sawRequest = true;
    return requestOf(this.#run);
  }

  get signal(): AbortSignal {
    return this.#run.signal;
  }
}

export function dataStep(handler: DataHandler): Step {
  return (run) => run.after(handler(paramsOf(run), new LazyContext(run)), acceptData);
}

export function paramsOf(run: Run): Context {
  return run.visit.isolation?.watch(run, run.context) ?? run.context;
}

/** Takes a data handler's result, and goes on to the view. */
export function acceptData(run: Run, result: unknown): void {
  run.produce(result);
  if (run.sawRequest) takeLateLocals(run);
  // A copy, because the handler may have kept its `params` or put them in its result.
  if (run.shown.view && run.wants.view && !run.brick.isolated) run.context = run.inherit(fieldsOf(result));
  run.next();
}
