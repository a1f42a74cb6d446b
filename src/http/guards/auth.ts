import type { Request, Response } from 'express';
import { obtain } from '../../util/maps.js';
import { type Brick, type Run, type Step, UNSEEN } from '../../brick/model.js';
import { startRun } from '../../brick/run-state.js';
import type { Visit, VisitHooks } from '../../brick/visit.js';
import { forbidden, forgetVerdicts } from '../../handlers/auth.js';
import { answerChecks } from '../../handlers/response.js';
import { type Gate, gateMapOf } from '../../page/gates.js';
import { checkpoints, keepFlash, passesAll, refusalWith } from '../../page/screen.js';
import { isReading } from '../in-flight.js';
import type { ReplySetup } from '../reply.js';
import type { Route } from '../routes/route.js';
import { pageScopeOf, visitFor } from '../visit.js';

/** By default its `scope` is the page's, or the request's locals and `args`. */
interface Alone extends Partial<Pick<Run, 'args' | 'scope'>> {
  brick: Brick;
  steps: readonly Step[];
  hooks?: VisitHooks;
  before?(visit: Visit): void;
}

/** Runs some of a brick's steps. It never settles if they answer the request, or if a visitor who only reads has left. */
export function runAlone(setup: ReplySetup, req: Request, res: Response, alone: Alone): Promise<Run> {
  const { brick, steps, args, hooks = {} } = alone;
  const state = setup.stateOf(req);
  return new Promise((resolve, reject) => {
    const visit = visitFor(setup.runtime, req, res, state.base, hooks);
    function onEnd(run: Run): void {
      visit.close();
      if (run.failure) reject((state.logged = run.failure.error));
      else if (!run.stopped) resolve(run);
    }
    alone.before?.(visit);
    setup.inFlight.add(res, () => isReading(req) && visit.close('The visitor has left.'));
    startRun(visit, { brick, scope: alone.scope ?? pageScopeOf(visit, state, args), args, steps, onEnd });
  });
}

const LAYOUT_GATES = new WeakMap<Brick, Gate[]>();
const isGate = ({ isLayout, isContained, by }: Gate): boolean => isLayout && !isContained && by !== 'get';

/**
 * A layout runs after its page's handler, too late to stop a change. So its `auth` and `guard` are tried first. If one
 * refuses, only the page can tell whether this visitor gets that layout, and it is run unseen, as for a GET.
 * A `get` that sends its own answer never comes to its layouts, so that answer waits for those that its view names.
 */
export function askLayouts(setup: ReplySetup, route: Route, req: Request, res: Response): Promise<void> | undefined {
  if (!route.handler || route.isOpen) return undefined;
  const { brick } = route;
  const gates = obtain(LAYOUT_GATES, brick, () => gateMapOf(setup.runtime).below(brick, true).filter(isGate));
  if (gates.length === 0) return undefined;

  async function assertPasses(visit: Visit): Promise<void> {
    const named = gates.filter(({ isGuess }) => !isGuess);
    if (named.some(({ by }) => by === 'auth')) await setup.runtime.users.require(req);
    if (!(await passesAll(visit, named))) throw forbidden();
    answerChecks.delete(res);
  }
  answerChecks.set(res, (page) => (page.brick === brick ? assertPasses(page.visit) : undefined));
  if (isReading(req)) return undefined;

  let giveBackFlash: (() => void) | undefined;
  const tryGates: Step = (task) => {
    task.pauseClock();
    task.await(passesAll(task.run.visit, gates), (_task, passes) => {
      if (passes) return task.finish();
      giveBackFlash = keepFlash(task.run.visit);
      task.next();
    });
  };
  const steps = [tryGates, ...brick.stepsFor({ checkpoints: checkpoints() })];
  return runAlone(setup, req, res, { brick, steps, hooks: { wants: UNSEEN } }).then(({ passed }) => {
    answerChecks.delete(res);
    if (!giveBackFlash) return;
    if (passed) throw passed;
    if (res.statusCode >= 400) throw refusalWith(res.statusCode);
    giveBackFlash();
    // The handler may be about to sign the visitor in.
    forgetVerdicts(req);
  });
}
