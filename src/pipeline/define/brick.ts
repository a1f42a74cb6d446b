import pLimit, { type LimitFunction } from 'p-limit';
import { toTimeLimit } from '../../util/check.js';
import type { Context } from '../../util/context.js';
import type { Resource } from '../../util/maps.js';
import type { Brick, Step, Steps, Use } from '../../brick/model.js';
import type { Task } from '../../brick/task.js';
import { admit, authStep, guardStep } from '../../handlers/auth.js';
import { type DataHandler, dataStep, type Source, sourceOf } from '../../handlers/data.js';
import type { Plan } from '../../handlers/feature.js';
import { viewStep } from '../../handlers/view.js';
import { showsRefusal } from '../../page/screen.js';
import { FEATURES } from './features.js';

type Own = 'key' | 'view' | 'isolated' | 'fallback' | 'loading' | 'rootClass' | 'asset';
type Rules = 'auth' | 'guard' | 'critical' | 'timeout';

/** What a brick is made of. Beside these, it holds the options of its features. */
export interface Definition extends Partial<Pick<Brick, Own | Rules>>, Context {
  name: string;
  /** The router module's `get`. */
  get?: Step;
  data?: DataHandler;
  /** In place of `data`. */
  source?: Source;
}

const present = (steps: (Step | false | undefined)[]): Step[] => steps.filter((step) => typeof step === 'function');

/** Puts a brick's steps in order. It gets only those that it asks for, so a feature costs nothing where it isn't used. */
export function defineBrick(definition: Definition): Brick {
  const { name, get, auth = false, guard, isolated = false, timeout, data, view: own, rootClass } = definition;
  const plan: Plan = {
    source: definition.source ?? (data && sourceOf(data)),
    view: viewStep,
    perRequest: (get ?? guard) !== undefined || auth,
  };
  for (const feature of FEATURES) feature.apply?.(definition as never, plan);
  const { source, boundary, needs, breaker, wrap, view: show, perRequest, uses } = plan;
  // A root tag that the template spells out gets its class now, and not in each rendering.
  const view = (rootClass && typeof own === 'object' && own.withRootClass?.(rootClass)) || (own ?? source?.view);
  const fetch = source && dataStep(source);
  // These go inside what wraps the source, so that a cache still answers while a breaker is open.
  const wrapped = wrap?.(present([breaker, fetch, show]));
  // A refusal's view and its layout must have nothing of what was refused.
  const skipIfRefused: Step = (task) => (showsRefusal(task.run) ? show(task) : task.next());

  function stepsFor(use: Use): Steps {
    const { route, fresh, checkpoints } = use;
    const handler = route ? route.handler : get;
    const cached = fresh ? undefined : wrapped;
    const [first, ...rest] = present([
      // An open breaker spares the back end the router handler's calls too, if that is sure to go on to the source.
      !cached && !checkpoints && breaker,
      handler,
      route?.authAfterHandler && (source ?? view) !== undefined && authStep,
      checkpoints?.afterHandler,
      route?.handler && source && skipIfRefused,
      !cached && checkpoints && breaker,
      fresh && plan.unwrapped,
      cached ?? fetch,
      show,
    ]);
    const steps = present([
      boundary?.step,
      !route && auth && authStep,
      guard && guardStep,
      checkpoints?.afterGuard,
      needs,
      (handler ?? source) !== undefined && !source?.sharesCalls ? queued(first!) : first,
      ...rest,
    ]);
    return Object.assign(steps, { use });
  }

  const steps = stepsFor({});
  const goesStraight = hasPlainView(definition, view) && steps.every(({ straight }) => straight);
  const brick: Brick = {
    name,
    key: definition.key ?? name,
    steps,
    stepsFor,
    view,
    isolated,
    fallback: definition.fallback,
    loading: definition.loading,
    timeout: timeout === undefined ? undefined : toTimeLimit(timeout),
    critical: definition.critical ?? false,
    boundary,
    auth,
    guard,
    admit: (task, then, only) => admit(task, brick, then, only),
    perRequest,
    rootClass,
    asset: definition.asset,
    options: definition,
    uses: (find) => uses?.((other) => find(other, brick)) ?? [],
    isLeaf: isLeafView(view) && !definition.fallback,
    habits: { handlers: { wantsCopy: undefined }, view: { wantsCopy: undefined }, goesStraight },
  };
  return brick;
}

/** Whether it has a view that is printed where it is included, from its context alone. */
function hasPlainView({ isolated, defer, lazy, live, asset }: Definition, view: Brick['view']): boolean {
  return typeof view === 'object' && !(isolated || defer || lazy || live || asset?.client);
}

function isLeafView(view: Brick['view']): boolean {
  if (typeof view !== 'object' || !(view.print ?? view.isSync) || view.hidesBricks) return false;
  return view.references.every(({ kind }) => kind !== 'brick');
}

const QUEUE: Resource<LimitFunction, number> = { name: 'queue', open: (concurrency) => pLimit(concurrency) };

/** Holds a step back, and so all after it, while its page or pipeline has as many running as `concurrency` allows. */
function queued(step: Step): Step {
  const inTurn: Step = (task) => (task.run.group.concurrency === Infinity ? step(task) : queue(task, step));
  return Object.assign(inTurn, { straight: step.straight });
}

function queue(task: Task, step: Step): void {
  const { run } = task;
  const limit = run.group.resources.get(QUEUE, run.group.concurrency);
  const idle = () => new Promise((resolve) => run.whenIdle(resolve));
  if (limit.activeCount < limit.concurrency) {
    // p-limit always starts a task later. Starting first keeps a synchronous brick synchronous.
    step(task);
    if (run.working) void limit(idle);
    return;
  }
  const resume = task.pauseClock();
  const turn = new Promise<void>((start) => void limit(() => (start(), idle())));
  task.await(turn, () => (resume(), step(task)));
}
