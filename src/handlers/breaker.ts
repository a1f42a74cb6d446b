import { is, shape } from '../util/check.js';
import { backEndStatusOf, BrickpipeError, isRedirect } from '../util/errors.js';
import type { Resource } from '../util/maps.js';
import type { Run, Step } from '../brick/model.js';
import { countRefusal, noteBreaker } from '../brick/trace/metrics.js';
import type { Feature } from './feature.js';
import { heldBack } from './bulkhead.js';

/**
 * A brick's `breaker`. While it is open, the brick fails at once with 503. See docs/failure.md.
 *
 * @example
 * // bricks/reviews/data.ts
 * export const breaker = { failures: 5, cooldown: 10_000 };
 */
export interface BreakerOptions {
  /** How many failures in a row open the breaker. */
  failures: number;
  /** How many ms it then stays open before it lets one trial through. */
  cooldown: number;
}

export const breaker: Feature<{ breaker?: BreakerOptions }> = {
  checks: { breaker: shape({ failures: is.count, cooldown: is.time }, ['failures', 'cooldown']) },
  apply({ breaker: options }, plan) {
    if (!options) return;
    const own: Resource<Step> = { open: () => breakerStep(options) };
    plan.breaker = (task) => task.run.visit.runtime.resources.get(own, undefined)(task);
  },
};

function breakerStep({ failures, cooldown }: BreakerOptions): Step {
  const whyOpen = `Its breaker is open after ${failures} failures in a row. It is tried again every ${cooldown} ms.`;
  let inARow = 0;
  /** While it is open: when the next trial is due, which is never while one is under way. */
  let trialAt: number | undefined;

  function setOpen({ visit, brick }: Run, isOpen: boolean): void {
    noteBreaker(visit.runtime, brick.name, isOpen);
    inARow = 0;
    trialAt = isOpen ? performance.now() + cooldown : undefined;
  }

  function count(run: Run): void {
    if (trialAt !== undefined) return;
    if (!run.stopped || run.rendering) inARow = 0;
    else if (isBackEndsFault(run) && ++inARow >= failures) setOpen(run, true);
  }

  function endTrial(run: Run): void {
    // A trial whose visitor left, or that never reached the back end, proved nothing. The next run takes it over.
    if (run.status === 'cancelled' || (run.stopped && heldBack.has(run))) trialAt = 0;
    else setOpen(run, isBackEndsFault(run));
  }

  return (task) => {
    const { run } = task;
    if (trialAt !== undefined && performance.now() < trialAt) {
      countRefusal('breaker', run.brick.name);
      throw new BrickpipeError('BREAKER_OPEN', whyOpen, { status: 503 });
    }
    if (trialAt !== undefined) trialAt = Infinity;
    run.whenIdle(trialAt === undefined ? count : endTrial);
    task.next();
  };
}

/** A visitor leaving and a 4xx say nothing about the back end, and a failing view comes after it has answered. */
function isBackEndsFault(run: Run): boolean {
  if (run.rendering || run.failure?.origin !== run || heldBack.has(run)) return false;
  return !isRedirect(run.failure.error) && backEndStatusOf(run.failure.error) >= 500;
}
