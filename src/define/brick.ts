import { toTimeLimit } from '../base/check.js';
import type { Context } from '../base/context.js';
import { narrowerFor } from '../base/narrow.js';
import { lazily } from '../base/once.js';
import type { Brick, Step } from '../brick/brick.js';
import { authStep } from '../steps/auth.js';
import { type DataHandler, dataStep, type Source, sourceOf } from '../steps/data.js';
import type { Plan } from '../steps/feature.js';
import { queueStep } from '../steps/queue.js';
import { viewStep } from '../steps/view.js';
import { FEATURES } from './features.js';
import { readsOf } from './reads.js';

type Given =
  'key' | 'view' | 'isolated' | 'fallback' | 'loading' | 'rootClass' | 'asset' | 'auth' | 'critical' | 'timeout';

/** What a brick is made of. Beside these, it holds the options of its features. */
export interface Definition extends Partial<Pick<Brick, Given>>, Context {
  name: string;
  /** The router module's `get`. */
  get?: Step;
  /** The same as its author wrote it. */
  getSource?: Function;
  data?: DataHandler;
  /** In place of `data`. */
  source?: Source;
}

const present = (steps: (Step | false | undefined)[]): Step[] => steps.filter((step) => typeof step === 'function');

/** Puts a brick's steps in order. It gets only those that it asks for, so a feature costs nothing where it isn't used. */
export function defineBrick(definition: Definition): Brick {
  const { name, get, auth = false, isolated = false, timeout } = definition;
  const plan = planOf(definition);
  const { source, boundary, before, guards, wrap, view: show, perRequest, uses } = plan;
  const view = withRootClass(definition.view, definition.rootClass) ?? source?.view;
  const fetch = source && dataStep(source);
  // The guards go inside what wraps the source, so that a cache still answers while a breaker is open.
  const wrapped = wrap?.(present([...guards, fetch, show]));

  function stepsAround(handler: Step | undefined, authAfterHandler: boolean, authFirst = false): Step[] {
    const queue = (handler ?? source) !== undefined && !source?.sharesCalls && queueStep;
    const lateAuth = authAfterHandler && (source ?? view) !== undefined && authStep;
    const own = wrapped ? [handler, lateAuth, wrapped] : [...guards, handler, lateAuth, fetch];
    return present([boundary?.step, authFirst && authStep, ...before, queue, ...own, show]);
  }

  const stepsTo: Brick['stepsTo'] = (purpose, route) => {
    const first = [boundary?.step, !route && auth && authStep, ...before];
    const own = [route ? route.handler : get, route?.authAfterHandler && authStep];
    return present(purpose === 'admit' ? [...first, ...own] : [...first, queueStep, ...own, ...guards, fetch, show]);
  };

  const reads = lazily(() => readsOf(brick, plan));
  const brick: Brick = {
    name,
    key: definition.key ?? name,
    steps: stepsAround(get, false, auth),
    stepsAround,
    stepsTo,
    view,
    isolated,
    fallback: definition.fallback,
    loading: definition.loading,
    timeout: timeout === undefined ? undefined : toTimeLimit(timeout),
    critical: definition.critical ?? false,
    boundary,
    auth,
    perRequest,
    rootClass: definition.rootClass,
    asset: definition.asset,
    options: definition,
    uses: (find) => uses((other) => find(other, brick)),
    reads,
    narrower: lazily(() => (Array.isArray(reads()) ? narrowerFor(reads() as string[]) : undefined)),
  };
  return brick;
}

function planOf(definition: Definition): Plan {
  const { name, isolated = false, get, auth = false, data, source = data && sourceOf(data) } = definition;
  const perRequest = get !== undefined || auth;
  const plan: Plan = {
    name,
    isolated,
    source,
    boundary: undefined,
    before: [],
    guards: [],
    wrap: undefined,
    view: viewStep,
    perRequest,
    uses: () => [],
  };
  for (const feature of FEATURES) feature.apply?.(definition as never, plan);
  return plan;
}

/** A root tag that the template spells out gets its class now, and not in each rendering. */
function withRootClass(view: Brick['view'], className: string | undefined): Brick['view'] {
  return (className && typeof view === 'object' && view.withRootClass?.(className)) || view;
}
