import type { ErrorRequestHandler, NextFunction, Request, RequestHandler, Response } from 'express';
import { isThenable } from '../util/context.js';
import { BrickpipeError, isRedirect, toError } from '../util/errors.js';
import { LONGEST_TIMER } from '../util/limits.js';
import { cachePolicyOf } from '../page/cache-policy.js';
import type { Middleware } from './routes/route.js';
import { pathOf } from './match.js';
import type { ReplySetup } from './reply.js';

export interface ChainStep {
  handler: Middleware;
  /** What the log calls it if it gets stuck. A step without a label keeps its own time, as a brick does. */
  label?: string;
  /** How many steps follow it in its own list. Error middleware among those works as in Express. */
  following?: number;
}

export interface Chain {
  steps: ChainStep[];
  /** The steps before this one belong to no route, so `next('route')` in one of them can't skip the others. */
  routeStart: number;
  /** Error middleware among these may answer any error, but can't lead a request past a guard that refused it. */
  lastResort: ChainStep[];
}

/** Labels by place too, since many functions have no name. `use.all` is `continuedBy` the steps of `use.routes`. */
export function labelled(list: Middleware[], where: string, continuedBy = 0): ChainStep[] {
  return list.map((handler, index) => {
    const label = `the middleware${handler.name && ` "${handler.name}"`} (number ${index + 1} in ${where})`;
    return { handler, label, following: list.length - index - 1 + continuedBy };
  });
}

const takesErrors = ({ handler }: ChainStep): boolean => handler.length === 4;

/** The site's middleware has changed the request's method or path, so the rest of the chain is not for it. */
export const REWRITTEN: unique symbol = Symbol('rewritten');

export interface ChainSetup extends Pick<ReplySetup, 'runtime' | 'stateOf'> {
  /** Readies a request for the site's own middleware and handlers. One that is only passed on is left as it is. */
  prepare(req: Request): void;
}

/** `done` gets `'route'`, `'router'`, `REWRITTEN`, a redirect, an error that nothing handled, or nothing at the end. */
export function runChain(setup: ChainSetup, chain: Chain, req: Request, res: Response, done: NextFunction): void {
  setup.prepare(req);
  const { steps, routeStart, lastResort } = chain;
  const { method } = req;
  const path = pathOf(req);
  let index = 0;
  /** The step that has been called and has not gone on yet. */
  let current: ChainStep | undefined;
  let stopClock: (() => void) | undefined;
  let hasExpired = false;

  function next(signal?: unknown): void {
    if (hasExpired) return;
    if (signal === 'router' || (signal === 'route' && index > routeStart)) return end(signal);
    if (signal && signal !== 'route') return fail(signal);
    if (index === routeStart && (req.method !== method || pathOf(req) !== path)) return end(REWRITTEN);
    const step = steps[index++];
    if (!step) return end();
    if (step.following !== undefined && takesErrors(step)) return next();
    if (step.label === undefined) stopClock = void stopClock?.();
    call(step, next);
  }

  function fail(error: unknown): void {
    const own = steps.slice(index, index + (steps[index - 1]?.following ?? 0));
    recover(error, [...own, ...lastResort].filter(takesErrors), own);
  }

  function recover(error: unknown, [step, ...others]: ChainStep[], own: ChainStep[]): void {
    if (!step || isRedirect(error)) return end(error);
    const rest = others.filter(({ handler }) => handler !== step.handler);
    const label = step.label && `${step.label}, which had the error "${toError(error).message}"`;
    const asked = { handler: (step.handler as ErrorRequestHandler).bind(undefined, error), label };
    call(asked, (signal?: unknown) => {
      if (hasExpired && current !== asked) return;
      if (signal === 'router') return end(signal);
      if (signal && signal !== 'route') return recover(signal, rest, own);
      // A guard that never gave its answer has not let the request in.
      if (!own.includes(step) || hasExpired) return recover(error, rest, own);
      index = steps.indexOf(step) + 1;
      next(signal);
    });
  }

  function call(step: ChainStep, goOn: NextFunction): void {
    const { handler, label } = (current = step);
    try {
      const result = (handler as RequestHandler)(req, res, goOn);
      // A `redirect()` may be returned in place of thrown.
      if (isRedirect(result)) goOn(result);
      else if (isThenable(result))
        result.then(
          (value) => isRedirect(value) && goOn(value),
          (thrown: unknown) => goOn(toError(thrown)),
        );
    } catch (thrown) {
      goOn(toError(thrown));
    }
    // The clock is started only when a step has to be waited for.
    if (current !== step || label === undefined) return;
    stopClock ??= startClock(setup.runtime.deadline, req, res, () => {
      const error = deadlineError(setup, current!.label!, req);
      hasExpired = true;
      stopClock = undefined;
      if (current === steps[index - 1]) fail(error);
      else end(error);
    });
  }

  function end(signal?: unknown): void {
    current = undefined;
    stopClock = void stopClock?.();
    done(signal);
  }

  cachePolicyOf(res).isDue = true;
  req.next = next;
  next();
}

/** Gives what stops the clock. It lets an answer that has begun go on, and a body's time to arrive doesn't count. */
function startClock(ms: number, req: Request, res: Response, onExpire: () => void): (() => void) | undefined {
  if (ms === Infinity || res.headersSent || res.closed) return undefined;
  let { bytesRead } = req.socket;
  const timer = setTimeout(check, Math.min(ms, LONGEST_TIMER)).unref();

  function restart(): void {
    bytesRead = req.socket.bytesRead;
    timer.refresh();
  }
  function stop(): void {
    clearTimeout(timer);
    res.off('close', stop);
    req.off('end', restart);
  }
  function check(): void {
    if (req.readableDidRead && !req.complete && req.socket.bytesRead > bytesRead) return restart();
    stop();
    if (res.headersSent) return;
    ignoreLateAnswers(res);
    onExpire();
  }
  res.on('close', stop);
  if (!req.complete) req.on('end', restart);
  return stop;
}

function deadlineError({ runtime, stateOf }: ChainSetup, culprit: string, req: Request): BrickpipeError {
  if (!req.complete && req.readableFlowing) {
    const message = `The request's body stopped arriving for longer than the "deadline" of ${runtime.deadline} ms.`;
    return new BrickpipeError('DEADLINE', message, { status: 408, headers: { Connection: 'close' } });
  }
  const advice = 'See that it always goes on or answers, or raise "deadline".';
  const message = `The deadline of ${runtime.deadline} ms passed while waiting for ${culprit}. ${advice}`;
  const error = (stateOf(req).logged = new BrickpipeError('DEADLINE', message, { status: 504 }));
  // Logged here, since error middleware or the host app may answer it in silence.
  runtime.log.error(`${req.method} ${req.originalUrl.split('?')[0]} failed: ${message}`, error);
  return error;
}

/** The stuck step may wake up and answer. Node would throw at that, in a callback where nothing can catch it. */
function ignoreLateAnswers(res: Response): void {
  const methods = res as unknown as Record<string, (...args: unknown[]) => unknown>;
  for (const name of ['setHeader', 'setHeaders', 'appendHeader', 'removeHeader', 'writeHead']) {
    const method = methods[name]!;
    methods[name] = (...args) => (res.headersSent ? res : method.apply(res, args));
  }
  // A write after the end is reported as an event.
  res.on('error', () => {});
}
