import { abortByBrickpipe } from '../util/patches.js';
import { is } from '../util/check.js';
import { type Context, isRecord } from '../util/context.js';
import { BrickpipeError } from '../util/errors.js';
import type { Resource } from '../util/maps.js';
import type { Run } from '../brick/model.js';
import type { Task } from '../brick/task.js';
import { type DataContext, type Source, spreadable, type Tag } from './data.js';
import type { Feature } from './feature.js';
import { tagFor } from './tags.js';

/** The second argument of a batch handler. See docs/data.md. */
export interface BatchContext<Params = Context> extends DataContext {
  /**
   * Tags every item of the batch. To tag a single item, pass that item's parameters first. See docs/cache.md.
   *
   * @example
   * const batch: BatchHandler<{ id: string }> = async (list, { tag }) => {
   *   const books = await findBooks(list.map(({ id }) => id));
   *   list.forEach((params, index) => tag(params, `author:${books[index].authorId}`));
   *   return books;
   * };
   */
  readonly tag: Tag & ((item: Params, ...names: string[]) => void);
}

/**
 * Fetches the data of many instances of a brick in one call. It returns a result or an `Error` for each, in order.
 * See docs/data.md.
 *
 * @example
 * // bricks/card/data.ts
 * export const batch: BatchHandler<{ id: string }> = (list) => findBooks(list.map(({ id }) => id));
 */
export type BatchHandler<Params = Context, Data = unknown> = (
  paramsList: Params[],
  context: BatchContext<Params>,
) => readonly (Data | Error)[] | PromiseLike<readonly (Data | Error)[]>;

/** One instance's wait. It is no promise, since a page has hundreds, nor a literal, which V8 would take for long-lived. */
class Pending {
  result: unknown;
  onResult: ((result: unknown) => void) | undefined;
  onError: ((thrown: unknown) => void) | undefined;

  constructor(
    readonly params: Context,
    readonly context: DataContext,
    readonly task: Task,
  ) {}

  then(onResult: Pending['onResult'], onError: Pending['onError']): void {
    this.onResult = onResult;
    this.onError = onError;
  }
}

const isWaiting = ({ task }: Pending): boolean => task.run.working;

export const batch: Feature<{ batch?: BatchHandler }> = {
  checks: { batch: is.function },
  apply({ batch: handler }, plan) {
    if (handler) plan.source = { fetch: (_params, _context, _task, items) => fetchAll(handler, items as Pending[]) };
  },
};

/** What wraps the source before this sees a batch as one call. What wraps it later sees each item. */
export const gathering: Feature<{ batch?: BatchHandler }> = {
  apply({ batch: handler }, plan) {
    if (!handler) return;
    const source = plan.source!;
    // A page's cache misses are batched too, but apart from the instances that may see the request.
    const forRequest: Resource<Pending[]> = { open: () => [] };
    const forAll: Resource<Pending[]> = { open: () => [] };
    plan.source = {
      sharesCalls: true,
      fetch(params, context, task) {
        const { outermost, origin } = task.run.visit;
        const queue = outermost.resources.get(origin ? forAll : forRequest, undefined);
        const item = new Pending(params, context, task);
        // Waiting out the event loop's turn also gathers the instances that sat behind a quick asynchronous step.
        if (queue.push(item) === 1) setImmediate(dispatch, source, queue);
        return item;
      },
    };
  },
};

async function dispatch(source: Source, queue: Pending[]): Promise<void> {
  const items = queue.splice(0);
  const first = items.find(isWaiting);
  try {
    if (first) await source.fetch(first.params, first.context, first.task, items);
  } catch (thrown) {
    return items.forEach(({ onError }) => onError!(thrown));
  }
  for (const { result, onResult, onError } of items) (result instanceof Error ? onError : onResult)!(result);
}

async function fetchAll(handler: BatchHandler, items: Pending[]): Promise<void> {
  const waiting = items.filter(isWaiting);
  const paramsList = waiting.map(({ params }) => params);
  const results: unknown = await handler(paramsList, spreadable(new ContextOfAll(waiting)));
  if (!Array.isArray(results) || results.length !== waiting.length) {
    const gave = Array.isArray(results) ? `${results.length} results` : 'no list';
    const advice = 'Return a list with one result or Error for each, in the same order.';
    throw new BrickpipeError('BAD_BRICK', `"batch" was given ${waiting.length} items and returned ${gave}. ${advice}`);
  }
  waiting.forEach((item, index) => (item.result = results[index]));
}

/** Getters, as a data handler's context has. */
class ContextOfAll implements BatchContext {
  readonly #items: Pending[];
  #signal: AbortSignal | undefined;
  #tag: BatchContext['tag'] | undefined;

  constructor(items: Pending[]) {
    this.#items = items;
  }

  get req(): DataContext['req'] {
    // Each is asked, so that each takes what the handler writes to `res.locals`.
    return this.#items.map(({ context }) => context.req)[0]!;
  }

  get signal(): AbortSignal {
    return (this.#signal ??= signalOfAll(this.#items));
  }

  get tag(): BatchContext['tag'] {
    return (this.#tag ??= tagForAll(this.#items));
  }
}

/** Nothing tells which item a bare name is about, so it goes to all: that may drop too much, but never too little. */
function tagForAll(items: Pending[]): BatchContext['tag'] {
  const runs = items.map(({ task }) => task.run);
  const tagAll = tagFor(runs);
  // `around` may give several items the same object.
  const byParams = new Map<unknown, Pending[]>(items.map(({ params }) => [params, []]));
  for (const item of items) byParams.get(item.params)!.push(item);
  return (...given: unknown[]) => {
    const [first, ...names] = given;
    if (!isRecord(first)) return tagAll(...given);
    const own = byParams.get(first);
    if (own) return own.forEach(({ context }) => context.tag(...(names as string[])));
    if (!runs.some(({ working }) => working)) return tagAll(...names);
    const advice = 'To tag one item, pass its own parameters first: tag(list[index], name).';
    throw new BrickpipeError('BAD_ARGUMENT', `tag() was given an object that is not in the batch's list. ${advice}`);
  };
}

/** Aborts once none of the runs wants the answer any more. */
function signalOfAll(items: Pending[]): AbortSignal {
  const controller = new AbortController();
  let left = items.length;
  const leave = ({ stopped, failure }: Run): void => {
    if (!stopped || --left > 0) return;
    abortByBrickpipe(controller, failure?.error ?? new BrickpipeError('CANCELLED', 'The page is over.'));
  };
  for (const { task } of items) task.run.whenIdle(leave);
  return controller.signal;
}
