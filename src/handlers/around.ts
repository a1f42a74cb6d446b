import { is, listOf } from '../util/check.js';
import { type Context, isRecord, isThenable } from '../util/context.js';
import { BrickpipeError } from '../util/errors.js';
import { spreading, type Tag } from './data.js';
import type { Feature } from './feature.js';

/**
 * Wraps a brick's data handler, its item of a batch, or its remote request. `next` may be called again, or not at all.
 * See docs/failure.md.
 *
 * @example
 * const retry: Around = (params, { signal }, next) =>
 *   next().catch((error) => (signal.aborted ? Promise.reject(error) : next()));
 */
export type Around = (params: Context, brick: AroundContext, next: (params?: Context) => Promise<unknown>) => unknown;

/** The second argument of an `around` function. See docs/failure.md. */
export interface AroundContext {
  /** The brick's name. */
  readonly name: string;
  /** Aborts on a timeout, at the page's deadline, or when the visitor leaves. */
  readonly signal: AbortSignal;
  /** Tags this instance's data, as a data handler's `tag` does. */
  readonly tag: Tag;
}

export const AROUND_CHECK = listOf(is.function);
const spreadable = spreading('signal', 'tag');

export const around: Feature<{ around?: readonly Around[] }> = {
  checks: { around: AROUND_CHECK },
  apply({ name, around: own = [] }, plan) {
    const { source } = plan;
    if (!source) return;
    plan.source = {
      ...source,
      fetch(params, context, task) {
        // Asked each time, since a brick made in code may run in any site.
        const outer = task.run.visit.runtime.options.around as Around[] | undefined;
        if (!outer && own.length === 0) return source.fetch(params, context, task);
        const wrappers = [...(outer ?? []), ...own];
        const brick = spreadable(Object.assign(context, { name }));
        function call(index: number, given: Context): unknown {
          if (index === wrappers.length) return source!.fetch(given, context, task);
          return callWrapper(wrappers[index]!, given, brick, async (changed) => {
            // A loop of retries must not go on calling the back end for a brick that has timed out.
            if (!task.active)
              throw context.signal.reason ?? new BrickpipeError('CANCELLED', 'The brick has answered already.');
            // So that `promise.catch(next)` and `sleep().then(next)` mean what they look like.
            return call(index + 1, isRecord(changed) ? changed : given);
          });
        }
        return call(0, params);
      },
    };
    if (own.length === 0) Object.assign(plan.source.fetch, { handler: source.fetch.handler });
  },
};

/** Refuses the two results that would leave a brick without its data, and say nothing. */
function callWrapper(wrapper: Around, ...[params, brick, next]: Parameters<Around>): unknown {
  /** The latest call of `next` has given data, or may yet. */
  let hasData = false;
  const result = wrapper(params, brick, (changed) => {
    const data = next(changed);
    hasData = true;
    const note = (value?: unknown): boolean => (hasData = value !== undefined);
    data.then(note, () => note());
    return data;
  });

  function check(value: unknown): unknown {
    if (value === undefined ? !hasData : typeof value !== 'function') return value;
    const which = `${wrapper.name ? `"${wrapper.name}"` : 'A function'} in "around"`;
    if (value) throw new BrickpipeError('BAD_BRICK', `${which} returned a function. If it makes a wrapper, call it.`);
    throw new BrickpipeError('BAD_BRICK', `${which} dropped the data. Return what next() gives.`);
  }
  return isThenable(result) ? result.then(check) : check(result);
}
