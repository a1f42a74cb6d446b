import { type Check, is, shape } from '../util/check.js';
import { isThenable } from '../util/context.js';
import { BrickpipeError } from '../util/errors.js';
import { report } from '../brick/failure.js';
import type { Run } from '../brick/model.js';
import { countRefusal } from '../brick/trace/metrics.js';
import type { Feature } from './feature.js';

/**
 * A brick's `bulkhead`. Past these limits the brick fails with 503, so its fallback shows. See docs/failure.md.
 *
 * @example
 * // bricks/reviews/data.ts
 * export const bulkhead = { limit: 20, queue: 50 };
 */
export interface BulkheadOptions {
  /** The most calls of this brick that may run at once in the process. A whole `batch` is one call. */
  limit: number;
  /** How many more may wait for a place, for as long as the brick's `timeout` allows. Default 0. */
  queue?: number;
}

const isLength: Check = ['a whole number from 0 up', (value) => Number.isInteger(value) && Number(value) >= 0];

export const bulkhead: Feature<{ bulkhead?: BulkheadOptions }> = {
  checks: { bulkhead: shape({ limit: is.count, queue: isLength }, ['limit']) },
  apply({ bulkhead: options }, plan) {
    const { source } = plan;
    if (!options || !source) return;
    // It is the brick's and not a site's, since a brick made in code may run in several, and outside any.
    const inTurn = placesFor(options);
    plan.source = {
      ...source,
      fetch(params, context, task, batch) {
        const runs = batch?.map((item) => item.task.run).filter(({ working }) => working) ?? [task.run];
        return inTurn(runs, () => source.fetch(params, context, task, batch));
      },
    };
  },
};

/** The runs whose call has been kept from the back end. How they end says nothing of its health. */
export const heldBack: WeakSet<Run> = new WeakSet();

/** One call of a back end, as the runs that want its answer: one, or those of a batch. */
type Call = readonly Run[];

const isWanted = (call: Call): boolean => call.some((run) => run.working);

const OUTLIVED =
  ' No page wants the running calls any more, but each keeps its place until it settles. Make it end when its signal aborts.';

/** Makes each call at once, or in its turn, or refuses it. A synchronous one that finds a place stays synchronous. */
function placesFor({ limit, queue = 0 }: BulkheadOptions): (call: Call, action: () => unknown) => unknown {
  const running = new Set<Call>();
  /** In the order of their coming, each with what wakes it. */
  const waiting = new Map<Call, () => void>();
  /** How many calls each run has, running or waiting. With `around`, that can be several. */
  const callsOf = new WeakMap<Run, number>();
  const count = (call: Call, change: number): void =>
    call.forEach((run) => callsOf.set(run, (callsOf.get(run) ?? 0) + change));

  function make(call: Call, action: () => unknown): unknown {
    let pending: Promise<unknown> | undefined;
    try {
      const result = action();
      // Through a promise of our own, since a query builder runs again each time that its `then` is called.
      return isThenable(result) ? (pending = Promise.resolve(result).finally(() => leave(call))) : result;
    } finally {
      if (!pending) leave(call);
    }
  }

  /** Awaiting its turn brings the call back in its own async context, and not in that of the call that made room. */
  async function wait(call: Call, action: () => unknown): Promise<unknown> {
    for (const run of call) if (callsOf.get(run) === 1) heldBack.add(run);
    await new Promise<void>((wake) => {
      waiting.set(call, wake);
      let wanted = call.length;
      for (const run of call) run.whenIdle(() => --wanted === 0 && waiting.delete(call) && wake());
    });
    for (const run of call) if (run.working) heldBack.delete(run);
    if (isWanted(call)) return make(call, action);
    leave(call);
    throw call[0]?.signal.reason ?? new BrickpipeError('CANCELLED', 'The brick has answered already.');
  }

  /** Hands its place, if it has one, straight to the next in the queue, so that no newcomer can take it. */
  function leave(call: Call): void {
    count(call, -1);
    const [next] = waiting.keys();
    if (!running.delete(call) || !next) return;
    running.add(next);
    waiting.get(next)!();
    waiting.delete(next);
  }

  /** Fails the runs past their `around`, whose retries would only add to the load. One with another call may yet succeed. */
  function refuse(call: Call): never {
    const full = `Its bulkhead is full, with ${limit} running and ${queue} waiting.`;
    const advice = [...running].some(isWanted) ? '' : OUTLIVED;
    const error = new BrickpipeError('BULKHEAD_FULL', full + advice, { status: 503 });
    countRefusal('bulkhead', call[0]!.brick.name);
    for (const run of call.filter((one) => one.working && !callsOf.get(one))) {
      heldBack.add(run);
      report(run, error);
      run.failWith({ error, origin: run });
    }
    throw error;
  }

  return (call, action) => {
    if (running.size >= limit && waiting.size >= queue) refuse(call);
    count(call, 1);
    if (running.size >= limit) return wait(call, action);
    running.add(call);
    return make(call, action);
  };
}
