import type { Context } from '../base/context.js';
import { BrickpipeError } from '../base/errors.js';
import type { Resource } from '../base/resources.js';
import type { Step } from '../brick/brick.js';
import type { Run } from '../brick/run.js';
import type { Runtime } from '../brick/runtime.js';
import type { Task } from '../brick/task.js';
import { MARKERS } from '../page/markers.js';
import { acceptData } from '../steps/data.js';
import { failOrRedirect } from '../steps/redirect.js';
import { addResult } from '../steps/results.js';
import { addTags } from '../steps/tags.js';
import { afterRenderHooks } from '../steps/view.js';
import { Cache, type Produce } from '../store/cache.js';
import { variantOf } from '../vary/index.js';
import { Copy } from './copy.js';
import { type Entry, unfinishedHtml } from './entry.js';
import { type CacheFailure, CacheFill, type Found } from './fill.js';
import { frameOf, valuesOf } from './key.js';
import { unpack } from './pack.js';
import { SHOWN_COPIES } from './shown.js';

/**
 * A brick's `cache`. See docs/cache.md.
 *
 * @example
 * // bricks/book/data.ts
 * export const cache: CacheOptions = { ttl: 60_000, by: ['id'], tags: ({ id }) => [`book:${id}`] };
 */
export interface CacheOptions<Params = Context> {
  /** For how many ms a copy is fresh. */
  ttl: number;
  /** The parameters that the brick depends on. It sees no others. Default: its props, or none. */
  by?: readonly string[];
  /** For how many ms after `ttl` the old copy is served while it refreshes. Default 0. */
  stale?: number;
  /** Names by which `site.invalidate(tag)` drops a copy. A data handler can add more with `tag()`. */
  tags?: readonly string[] | ((params: Params) => readonly string[]);
}

/** A site puts its store's cache here. Pipelines outside a site get one in memory. */
export const CACHE: Resource<Cache, Runtime> = {
  name: 'cache',
  open: ({ limits, log }) => new Cache(limits.cache, log),
};

/** Answers from the cache. On a miss, takes `steps` in a visit of their own, which has no request to leak. */
export function cacheStep(id: string, options: CacheOptions, steps: Step[]): Step {
  const name = JSON.stringify(id);

  function lookUp(task: Task, context: Context): void {
    task.setContext(context);
    const { run } = task;
    const { visit } = run;
    const values = valuesOf(run, options.by);
    if (visit.resources.peek(MARKERS)?.foundIn(values)) throw unfinishedHtml();
    // The HTML also depends on how it is framed, on the site's version, and on where its links point.
    const rest = `${values}${variantOf(visit)?.key ?? ''};${visit.base}`;
    const whole = `${name}${frameOf(run)}${rest}`;

    const cache = visit.runtime.resources.get(CACHE, visit.runtime);
    let fresh = cache.peek<Found>(whole);
    if (fresh) return use(task, fresh, whole, true);
    const keys = { whole, data: `${name}d${rest}` };
    fresh = wantsDataAlone(run) ? cache.peek<Found>(keys.data) : undefined;
    if (fresh) use(task, fresh, keys.data, true);
    else fetch(task, cache, keys, options, steps);
  }

  return (task) => {
    const { wants, shown, brick, context } = task.run;
    // What middleware adds as the page is rendered, such as flash messages, may be in `by`, or be missed there.
    if (wants.view && shown === brick && brick.view !== undefined) afterRenderHooks(task, lookUp);
    else lookUp(task, context);
  };
}

/** Data alone has a copy of its own, since no view may run for it. A brick with no view has only the one. */
function wantsDataAlone({ brick, shown, wants }: Run): boolean {
  return brick.view !== undefined && !(wants.view && shown === brick);
}

function fetch(
  task: Task,
  cache: Cache,
  keys: { whole: string; data: string },
  options: CacheOptions,
  steps: Step[],
): void {
  const { run } = task;
  const { ttl, stale = 0, tags = [] } = options;
  const dataAlone = wantsDataAlone(run);
  const fill = new CacheFill(run, options.by, dataAlone);
  const lifetime = { ttl, stale, tags: tagsFor(tags, fill.params) };
  const decode = (entry: unknown, all: string[]): Found<Copy> => ({
    result: new Copy(entry as Entry, run.visit.runtime.shapes),
    tags: all,
  });
  const lookUp = { maxWait: run.timeout / 4, decode };

  // The HTML and the data alone have a copy each. One that is made of the other takes over its age and its tags.
  const fetchData: Produce<Found> = async (report) => {
    const whole = await cache.copyOf(keys.whole, lifetime, lookUp);
    if (!whole) return fill.run(steps, lifetime.tags, report);
    report(whole.tags);
    const stored = whole.value.result.withoutHtml();
    return { value: decode(stored, whole.tags), stored, keep: true, age: whole.age };
  };

  const fetchWhole: Produce<Found> = async (report) => {
    const data = cache.peek<Found<Copy>>(keys.data)?.result.exact && (await cache.copyOf(keys.data, lifetime, lookUp));
    if (!data || !data.value.result.exact) return fill.run(steps, lifetime.tags, report);
    report(data.tags);
    const fromData: Step[] = [(own) => acceptData(own, data.value.result.data()), steps.at(-1)!];
    return { ...(await fill.run(fromData, data.tags, report)), age: data.age };
  };

  const key = dataAlone ? keys.data : keys.whole;
  const found = cache.get<Found>(key, lifetime, dataAlone ? fetchData : fetchWhole, lookUp);
  if (!(found instanceof Promise)) return use(task, found, key, true);
  const staleWhole = dataAlone && cache.peekStale<Found>(keys.whole);
  if (staleWhole) return use(task, staleWhole, keys.whole, true);

  // These hold even if the run times out while it waits.
  addTags(run, lifetime.tags);
  // The fetch is timed on its own, brick by brick.
  if (run.ownTimeout === undefined) task.pauseClock();
  task.await(found, (_task, arrived) => use(task, arrived, key, !fill.hasRun));
}

function tagsFor(tags: NonNullable<CacheOptions['tags']>, params: Context): string[] {
  const list: unknown = typeof tags === 'function' ? tags(params) : tags;
  if (Array.isArray(list) && list.every((tag) => typeof tag === 'string')) return list;
  throw new BrickpipeError('BAD_BRICK', '"cache.tags" must give a list of strings, such as [`book:${id}`].');
}

function use(task: Task, found: Found, key: string, isHit: boolean): void {
  const { run } = task;
  const { tracer, resources, runtime } = run.visit;
  const { result, tags } = found;
  if (isHit) tracer?.noted(run, 'brick.cache.hit', true);
  addTags(run, tags);
  resources
    .peek(SHOWN_COPIES)
    ?.set(run, { freshFor: () => runtime.resources.get(CACHE, runtime).freshFor(key, found) });
  if ('error' in result) return useFailure(task, result);
  if (run.shown !== run.brick || !run.wants.view) return acceptData(task, result.data());
  if (run.wants.data) addResult(task, result.data());
  result.show(task);
}

function useFailure(task: Task, { error, data, inView, isRedirect }: CacheFailure): void {
  const { run } = task;
  if (isRedirect) return failOrRedirect(task, error);
  if (data && (run.shown !== run.brick || !run.wants.view)) return acceptData(task, unpack(data));
  if (data) addResult(task, unpack(data));
  if (inView) task.beginView();
  run.failWith({ error, origin: run });
}
