import type { ErrorRequestHandler, NextFunction, Request, RequestHandler, Response } from 'express';
import { isThenable } from '../base/context.js';
import { toError } from '../base/errors.js';
import type { Middleware } from '../routes/route.js';

/** Lists of middleware, lined up once so that a request only has to walk them. */
export interface Chain {
  steps: RequestHandler[];
  /** For each step, the error middleware to ask, in order, when it fails. */
  rescues: Rescue[][];
  /** The steps before this one belong to no route, so `next('route')` in one of them can't skip the others. */
  routeStart: number;
}

interface Rescue {
  handler: ErrorRequestHandler;
  /** The step to go on with if it calls `next()`. Without one, the error stands. */
  resumeAt?: number;
}

const takesErrors = (step: Middleware): step is ErrorRequestHandler => step.length === 4;

/**
 * Within one list, error middleware works as in Express: it may mend the error of a step before it. Any other error
 * goes to those among `lastResort`, which may answer it, but can't lead a request past a guard that refused it.
 */
export function lineUp(siteLists: Middleware[][], routeLists: Middleware[][], lastResort: Middleware[]): Chain {
  const steps: RequestHandler[] = [];
  const rescues: Rescue[][] = [];
  function add(list: Middleware[]): void {
    const start = steps.length;
    for (const step of list) {
      if (takesErrors(step)) {
        for (const own of rescues.slice(start)) own.push({ handler: step, resumeAt: steps.length });
      } else {
        steps.push(step);
        rescues.push([]);
      }
    }
  }
  siteLists.forEach(add);
  const routeStart = steps.length;
  routeLists.forEach(add);
  for (const handler of lastResort.filter(takesErrors)) {
    for (const own of rescues) if (!own.some((rescue) => rescue.handler === handler)) own.push({ handler });
  }
  return { steps, rescues, routeStart };
}

/** Calls `done` with an error that nothing has handled, with `'route'` or `'router'`, or when the steps run out. */
export function runChain({ steps, rescues, routeStart }: Chain, req: Request, res: Response, done: NextFunction): void {
  let index = 0;

  function next(signal?: unknown): void {
    if (signal === 'router' || (signal === 'route' && index > routeStart)) return done(signal);
    if (signal && signal !== 'route') return rescue(signal, rescues[index - 1] ?? []);
    const step = steps[index++];
    if (!step) return done();
    try {
      forwardRejection(step(req, res, next), next);
    } catch (thrown) {
      next(toError(thrown));
    }
  }

  function rescue(error: unknown, [first, ...rest]: Rescue[]): void {
    if (!first) return done(error);
    const after = (signal?: unknown): void => {
      if (signal && signal !== 'route' && signal !== 'router') return rescue(signal, rest);
      if (first.resumeAt === undefined) return rescue(error, rest);
      index = first.resumeAt;
      next(signal);
    };
    try {
      forwardRejection(first.handler(error, req, res, after), after);
    } catch (thrown) {
      after(toError(thrown));
    }
  }

  req.next = next;
  next();
}

function forwardRejection(result: unknown, next: NextFunction): void {
  if (isThenable(result)) result.then(undefined, (thrown: unknown) => next(toError(thrown)));
}
