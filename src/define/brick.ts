import { toTimeLimit } from '../base/check.js';
import type { Brick, Step } from '../brick/brick.js';
import type { Runtime } from '../brick/runtime.js';
import { cacheStep } from '../cache/cache-step.js';
import { viewStep } from '../page/view-step.js';
import { authStep } from '../steps/auth.js';
import { type BatchHandler, batchStep } from '../steps/batch.js';
import { breakerStep } from '../steps/breaker.js';
import { type DataHandler, type DataSource, dataStep, SOURCE } from '../steps/data.js';
import { needsStep } from '../steps/needs.js';
import { queueStep } from '../steps/queue.js';
import type { DataOptions } from './options.js';

export interface Definition
  extends
    DataOptions,
    Partial<Pick<Brick, 'key' | 'view' | 'isolated' | 'fallback' | 'loading' | 'rootClass' | 'asset'>> {
  name: string;
  /** The router module's `get`. */
  get?: Step;
  needs?: (runtime: Runtime) => Brick[];
  data?: DataHandler | { [SOURCE]: DataSource };
  batch?: BatchHandler;
}

const present = (steps: (Step | false | undefined)[]): Step[] => steps.filter((step) => typeof step === 'function');

/** Lines up a brick's steps. It gets only those that it asks for, so a feature costs nothing where it isn't used. */
export function defineBrick(definition: Definition): Brick {
  const { name, get, needs, cache, timeout } = definition;
  const source = sourceOf(definition);
  const view = definition.view ?? source?.view;
  const breaker = definition.breaker && breakerStep(definition.breaker);
  const own = present([source?.step, viewStep]);
  // A cache stands in front of the breaker, so that copies are still served while it is open.
  const cached = cache && cacheStep(`${definition.isolated ? 'code:' : ''}${name}`, cache, present([breaker, ...own]));

  function stepsAround(handler: Step | undefined, authAfterHandler: boolean): Step[] {
    // Instances of a batch are one call, however many of them wait.
    const queued = (handler ?? source) !== undefined && !definition.batch;
    const before = [needs && needsStep, queued && queueStep];
    const guard = authAfterHandler && (source ?? view) !== undefined && authStep;
    return present(
      cached ? [...before, handler, guard, cached, viewStep] : [...before, breaker, handler, guard, ...own],
    );
  }

  const brick: Brick = {
    name,
    key: definition.key ?? name,
    steps: stepsAround(get, false),
    stepsAround,
    auth: false,
    mayAskForUser: false,
    makePrivate() {
      brick.auth = brick.mayAskForUser = brick.perRequest = true;
      brick.steps = [authStep, ...brick.steps];
    },
    view,
    hasOwnView: definition.view !== undefined,
    isolated: definition.isolated ?? false,
    fallback: definition.fallback,
    loading: definition.loading,
    needs: needs ?? (() => []),
    timeout: timeout === undefined ? undefined : toTimeLimit(timeout),
    critical: definition.critical ?? false,
    defer: definition.defer ?? false,
    rootClass: definition.rootClass,
    asset: definition.asset,
    // A cached child is a hole too, so that its own `ttl` and `tags` hold wherever it is shown.
    perRequest: get !== undefined || cache !== undefined || source?.perRequest === true,
    mayFillSlots: true,
  };
  return brick;
}

function sourceOf({ data, batch }: Definition): DataSource | undefined {
  if (batch) return { step: batchStep(batch), perRequest: false };
  if (!data) return undefined;
  return SOURCE in data ? data[SOURCE] : { step: dataStep(data), perRequest: false };
}
