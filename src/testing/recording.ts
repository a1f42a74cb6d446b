import { setImmediate as nextTurn } from 'node:timers/promises';
import { types } from 'node:util';
import type { Brick, Run, Step } from '../brick/model.js';
import type { Task } from '../brick/task.js';
import { isStandIn, Timeline, type Timing } from '../brick/trace/timeline.js';
import type { Source } from '../handlers/data.js';
import { codeBricks } from '../pipeline/create.js';
import { defineBrick, type Definition } from '../pipeline/define/brick.js';
import type { Blueprint } from '../site/read.js';
import { suggest } from '../util/check.js';
import { isThenable } from '../util/context.js';
import { BrickpipeError } from '../util/errors.js';
import { memoized } from '../util/maps.js';

/** Follows the bricks of one request, and puts its stubs in place. */
export class Recording extends Timeline {
  /** Whether its request needs an empty cache and closed breakers. */
  readonly isIsolated: boolean;
  readonly #stubs = new Map<string, unknown>();
  readonly #stubbed = memoized((brick: Brick) => stubbed(brick, this.#stubs.get(brick.name)));
  readonly #site: Blueprint;

  /** A rehearsal names bricks that it has seen run, such as the one behind a route's handler, which no list has. */
  constructor(site: Blueprint, stubs: object = {}, isRehearsal = false) {
    super();
    this.#site = site;
    for (const [name, stub] of Object.entries(stubs))
      if (stub !== undefined) this.#stubs.set(isRehearsal ? name : nameOf(name, site), stub);
    this.isIsolated = isRehearsal || this.#stubs.size > 0;
  }

  /** The runs of real bricks. A fallback, a plain template and a run that only asks a brick's guards are left out. */
  get bricks(): Timing[] {
    const { folders, bricks } = this.#site.catalogue;
    const isTemplate = ({ brick }: Run): boolean => !folders.has(brick.name) && bricks.get(brick.name) === brick;
    const all = [...this.timings.values()];
    return all.filter((one) => one.use && !one.use.checkpoints && !isStandIn(one) && !isTemplate(one.run));
  }

  override stepsFor(run: Run, steps: readonly Step[]): readonly Step[] {
    super.stepsFor(run, steps);
    const { brick, visit } = run;
    const { use } = this.timings.get(run) ?? {};
    if (!use || brick.options.isStandIn || !this.#stubs.has(brick.name)) return steps;

    // A handler that changes something still runs. Steps other than a route's own are for its page's GET.
    const changes =
      !/^(GET|HEAD)$/.test(visit.req?.method ?? '') && this.#site.table.routes.some((one) => one.steps === steps);
    const route = use.route && !changes ? { ...use.route, handler: undefined } : use.route;
    return this.#stubbed(brick).stepsFor({ ...use, route });
  }
}

function nameOf(name: string, { catalogue: { bricks } }: Blueprint): string {
  const known = bricks.get(name.normalize())?.name ?? codeBricks.get(name)?.Name;
  if (known !== undefined) return known;
  const advice = suggest(name, [...bricks.keys(), ...codeBricks.keys()]);
  throw new BrickpipeError('UNKNOWN_BRICK', `There is no brick called "${name}" to stub.${advice}`);
}

/** The brick with a stub for its `get` and its data. All else is real, but for its cache. */
function stubbed({ options }: Brick, stub: unknown): Brick {
  const fetch: Source['fetch'] = (params, context, task) => {
    const result: unknown = typeof stub === 'function' ? stub(params, context) : stub;
    return isThenable(result) ? result.then((value) => settle(value, task)) : settle(result, task);
  };
  const replaced = { get: undefined, data: undefined, batch: undefined, cache: undefined };
  return defineBrick({ ...(options as Definition), ...replaced, source: { fetch } });
}

function settle(result: unknown, task: Task): unknown {
  // Some test runners have an `Error` class of their own.
  if (result instanceof Error || types.isNativeError(result)) throw result;
  return result === 'timeout' ? timeOut(task) : result;
}

/** As with a real timeout, the rest of the page goes ahead first, and no `around` can catch it. */
async function timeOut(task: Task): Promise<void> {
  await nextTurn();
  if (task.active) task.fail(new BrickpipeError('TIMEOUT', 'It timed out, as its stub asks.', { status: 504 }));
}
