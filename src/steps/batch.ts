import type DataLoader from 'dataloader';
import { abortByBrickpipe } from '../base/abort.js';
import type { Context } from '../base/context.js';
import { BrickpipeError } from '../base/errors.js';
import { loadDependency } from '../base/packages.js';
import type { Step } from '../brick/brick.js';
import { requestOf } from '../brick/request.js';
import type { Resource } from '../brick/resources.js';
import type { Run } from '../brick/run.js';
import type { Visit } from '../brick/visit.js';
import { acceptData, type DataContext, paramsOf } from './data.js';

/** Fetches many instances of a brick in one call, and gives a result or an `Error` for each, in order. */
export type BatchHandler<Params = Context, Data = unknown> = (
  paramsList: Params[],
  context: DataContext,
) => readonly (Data | Error)[] | PromiseLike<readonly (Data | Error)[]>;

export function batchStep(handler: BatchHandler): Step {
  const open = (): DataLoader<Run, unknown> => {
    const Loader = loadDependency<typeof DataLoader>('dataloader');
    // Waiting out the event loop's turn also gathers the instances that sat behind a quick asynchronous step.
    return new Loader((runs) => fetchAll(handler, runs), { cache: false, batchScheduleFn: setImmediate });
  };
  // A page's cache misses are batched too, but apart from the instances that may see the request.
  const forRequest: Resource<DataLoader<Run, unknown>> = { open };
  const forCache: Resource<DataLoader<Run, unknown>> = { open };

  return (run) => {
    const loader = pageOf(run.visit).resources.get(run.visit.cacheMiss ? forCache : forRequest, undefined);
    run.after(loader.load(run), acceptData);
  };
}

function pageOf(visit: Visit): Visit {
  return visit.cacheMiss ? pageOf(visit.cacheMiss.visit) : visit;
}

async function fetchAll(handler: BatchHandler, runs: readonly Run[]): Promise<unknown[]> {
  const waiting = runs.filter((run) => run.working);
  if (waiting.length === 0) return runs.map(() => undefined);

  const paramsList = waiting.map(paramsOf);
  for (const run of waiting) run.sawRequest = true;
  const results: unknown = await handler(paramsList, { req: requestOf(waiting[0]!), signal: signalOfAll(waiting) });
  if (!Array.isArray(results) || results.length !== waiting.length) {
    const gave = Array.isArray(results) ? `${results.length} results` : 'no list';
    const mend = 'Return a list with one result or Error for each, in the same order.';
    throw new BrickpipeError('BAD_BRICK', `"batch" was given ${waiting.length} items and returned ${gave}. ${mend}`);
  }
  const resultOf = new Map<Run, unknown>(waiting.map((run, index) => [run, results[index]]));
  return runs.map((run) => resultOf.get(run));
}

/** Aborts once none of the runs wants the answer any more. */
function signalOfAll(runs: Run[]): AbortSignal {
  const reasonOf = ({ failure }: Run): Error => failure?.error ?? new BrickpipeError('CANCELLED', 'The page is over.');
  const controller = new AbortController();
  let left = runs.length;
  for (const run of runs)
    run.whenIdle(() => run.stopped && --left === 0 && abortByBrickpipe(controller, reasonOf(run)));
  return controller.signal;
}
