import type { Request } from 'express';
import { type Context, isThenable } from '../util/context.js';
import { isRedirect } from '../util/errors.js';
import type { Position, Step } from '../brick/model.js';
import type { Task } from '../brick/task.js';
import type { View } from '../engines/html/view.js';
import { failOrRedirect } from './response.js';
import { requestOf, takeLateLocals } from './request.js';
import { addResult } from './results.js';
import { tagFor } from './tags.js';

/** Names some data, so that `site.invalidate(name)` drops the cached copies that show it. */
export type Tag = (...names: string[]) => void;

/** The second argument of a data handler. See docs/bricks.md. */
export interface DataContext {
  /** The request. Using it is an error in a cached brick, and in a brick that runs with no request. */
  readonly req: Request;
  /** Aborts on a timeout, at the page's deadline, or when the visitor leaves. */
  readonly signal: AbortSignal;
  /**
   * Names what was fetched. `site.invalidate(name)` then drops every cached copy that shows this data.
   * See docs/cache.md.
   *
   * @example
   * // bricks/shelf/data.ts
   * export default async ({ shelf }: { shelf: string }, { tag }: DataContext) => {
   *   const books = await findBooks(shelf);
   *   tag(...books.map(({ id }) => `book:${id}`));
   *   return { books };
   * };
   */
  readonly tag: Tag;
}

/**
 * The default export of `data.ts`. It gets the brick's context, and returns data for the view. See docs/bricks.md.
 *
 * @example
 * const data: DataHandler<{ id: string }> = async ({ id }, { signal, tag }) => {
 *   tag(`book:${id}`);
 *   return { book: await findBook(id, signal) };
 * };
 */
export type DataHandler<Params = Context, Data = unknown> = (
  params: Params,
  context: DataContext,
) => Data | PromiseLike<Data>;

/**
 * Gives the data, or a promise of it. It may be called again for the same run. With `batch`, it is asked for all
 * those items at once, and the other arguments are one of theirs.
 */
type Fetch = (params: Context, context: DataContext, task: Task, batch?: readonly { task: Task }[]) => unknown;

/** Where a brick's data comes from: a data handler, or whatever a feature puts in its place. */
export interface Source {
  /** If it has a `handler`, all that it does is call that, unless the site has `around`. */
  readonly fetch: Fetch & { readonly handler?: DataHandler | undefined };
  /** Is used when the brick has no view of its own. */
  readonly view?: View;
  /** Many instances make one call, so they don't queue for `concurrency`. */
  readonly sharesCalls?: boolean;
}

/** Has these getters of a class come along in a spread. One made for each object would keep its request alive for long. */
export function spreading(...getters: (string | symbol)[]): <Own extends object>(context: Own) => Own {
  const handler: ProxyHandler<Context> = {
    get: (context, name) => context[name as string],
    ownKeys: (context) => [...new Set([...getters, ...Reflect.ownKeys(context)])],
    getOwnPropertyDescriptor: (context, name) =>
      Reflect.getOwnPropertyDescriptor(context, name) ??
      (getters.includes(name) ? { value: context[name as string], enumerable: true, configurable: true } : undefined),
  };
  return (context) => new Proxy(context as Context, handler) as typeof context;
}

export const spreadable = spreading('req', 'signal', 'tag');

export function sourceOf(handler: DataHandler): Source {
  const fetch: DataHandler = (params, context) => handler(params, spreadable(context));
  return { fetch: Object.assign(fetch, { handler: fetch }) };
}

/** Getters, so that a handler that doesn't ask for the signal or for `tag` doesn't pay for them. */
class LazyContext implements DataContext {
  readonly #at: Position;
  #tag: Tag | undefined;
  /** The handler may have written to `req.res.locals`. */
  #isRequestUsed = false;

  constructor(at: Position) {
    this.#at = at;
  }

  get req(): Request {
    this.#isRequestUsed = true;
    return requestOf(this.#at);
  }

  get signal(): AbortSignal {
    return this.#at.run.signal;
  }

  get tag(): Tag {
    return (this.#tag ??= tagFor([this.#at.run]));
  }

  static takeLocals(context: LazyContext): void {
    if (context.#isRequestUsed) takeLateLocals(context.#at);
  }
}

function acceptResult(task: Task, result: unknown, context: LazyContext): void {
  if (isRedirect(result)) return failOrRedirect(task, result);
  LazyContext.takeLocals(context);
  acceptData(task, result);
}

export function dataStep({ fetch }: Source): Step {
  const step: Step = (task) => {
    const context = new LazyContext(task.run);
    try {
      task.await(fetch(task.run.context, context, task), acceptResult, failOrRedirect, context);
    } catch (thrown) {
      failOrRedirect(task, thrown);
    }
  };

  const { handler } = fetch;
  if (!handler) return step;
  step.straight = (straight) => {
    if (straight.visit.runtime.options.around) return step(straight.taskOf());
    const { step: index } = straight;
    const context = new LazyContext(straight);
    try {
      const result = handler(straight.context, context);
      if (!straight.isAt(index) || isThenable(result) || isRedirect(result))
        return straight.taskOf().await(result, acceptResult, failOrRedirect, context);
      LazyContext.takeLocals(context);
      straight.nextWith(result);
    } catch (thrown) {
      failOrRedirect(straight.taskOf(), thrown);
    }
  };
  return step;
}

export function acceptData(task: Task, result: unknown): void {
  const { run } = task;
  addResult(task, result);
  const isShown = run.wants.view && run.shown.view !== undefined && !run.shown.isolated;
  if (isShown) task.nextWith(run.scope, result);
  else task.next();
}
