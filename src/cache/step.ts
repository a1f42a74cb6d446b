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
import { afterRenderHooks, viewStep } from '../steps/view.js';
import { Cache, type Produced } from '../store/cache.js';
import { Copy } from './copy.js';
import { type Entry, unfinishedHtml } from './entry.js';
import { type CacheFailure, Fill } from './fill.js';
import { frameOf, valuesOf } from './key.js';
import { unpack } from './pack.js';

export interface CacheOptions<Params = Context> {
  /** How many ms a copy is fresh. */
  ttl: number;
  /** The parameters that it depends on, which are the only ones that it sees. Default: its props. */
  by?: readonly string[];
  /** For how many ms after `ttl` the old copy is served while it refreshes. */
  stale?: number;
  /** Names to drop it by, with `site.invalidate(tag)`. */
  tags?: readonly string[] | ((params: Params) => readonly string[]);
}

/** A site puts its store's cache here. Pipelines outside a site get one in memory. */
export const CACHE: Resource<Cache, Runtime> = {
  name: 'cache',
  open: ({ limits, log }) => new Cache(limits.cache, log),
};

type Found = Copy | CacheFailure;

/** Answers from the cache. On a miss, takes `steps` in a visit of their own, which has no request to leak. */
export function cacheStep(id: string, options: CacheOptions, steps: Step[]): Step {
  const name = JSON.stringify(id);

  function lookUp(task: Task, context: Context): void {
    task.setContext(context);
    const { run } = task;
    const { visit } = run;
    const values = valuesOf(run, options.by);
    if (visit.resources.peek(MARKERS)?.foundIn(values)) throw unfinishedHtml();
    // The HTML also depends on how it is framed, and on where its links point.
    const whole = `${name}${frameOf(run)}${values};${visit.base}`;

    const cache = visit.runtime.resources.get(CACHE, visit.runtime);
    let fresh = cache.peek<Copy>(whole);
    if (fresh) return use(task, fresh, true);
    const keys = { whole, data: `${name}d${values};${visit.base}` };
    fresh = wantsDataAlone(run) ? cache.peek<Copy>(keys.data) : undefined;
    if (fresh) use(task, fresh, true);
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
  const fill = new Fill(run, options.by, dataAlone);
  const lifetime = { ttl, stale, tags: tagsFor(tags, fill.params) };
  const decode = (entry: unknown): Copy => new Copy(entry as Entry, run.visit.runtime.shapes);
  const lookUp = { maxWait: run.timeout / 4, decode };

  async function fetchData(): Promise<Produced<Found>> {
    const whole = await cache.copyOf(keys.whole, lifetime, lookUp);
    if (!whole) return fill.run(steps);
    const stored = whole.value.withoutHtml();
    return { value: decode(stored), stored, keep: true, age: whole.age };
  }

  async function fetchWhole(): Promise<Produced<Found>> {
    const data = cache.peek<Copy>(keys.data)?.exact && (await cache.copyOf(keys.data, lifetime, lookUp));
    if (!data || !data.value.exact) return fill.run(steps);
    return { ...(await fill.run([(own) => acceptData(own, data.value.data()), viewStep])), age: data.age };
  }

  const found = cache.get<Found>(
    dataAlone ? keys.data : keys.whole,
    lifetime,
    dataAlone ? fetchData : fetchWhole,
    lookUp,
  );
  if (!(found instanceof Promise)) return use(task, found, true);
  const staleWhole = dataAlone && cache.peekStale<Copy>(keys.whole);
  if (staleWhole) return use(task, staleWhole, true);

  // The fetch is timed on its own, brick by brick.
  if (run.ownTimeout === undefined) task.pauseClock();
  task.await(found, (_task, arrived) => use(task, arrived, !fill.hasRun));
}

function tagsFor(tags: NonNullable<CacheOptions['tags']>, params: Context): string[] {
  const list: unknown = typeof tags === 'function' ? tags(params) : tags;
  if (Array.isArray(list) && list.every((tag) => typeof tag === 'string')) return list;
  throw new BrickpipeError('BAD_BRICK', '"cache.tags" must give a list of strings, such as [`book:${id}`].');
}

function use(task: Task, found: Found, isHit: boolean): void {
  const { run } = task;
  if (isHit) run.visit.tracer?.noted(run, 'brick.cache.hit', true);
  if ('error' in found) return useFailure(task, found);
  if (run.shown !== run.brick || !run.wants.view) return acceptData(task, found.data());
  if (run.wants.data) addResult(task, found.data());
  found.show(task);
}

function useFailure(task: Task, { error, data, inView, isRedirect }: CacheFailure): void {
  const { run } = task;
  if (isRedirect) return failOrRedirect(task, error);
  if (data && (run.shown !== run.brick || !run.wants.view)) return acceptData(task, unpack(data));
  if (data) addResult(task, unpack(data));
  if (inView) task.beginView();
  run.failWith({ error, origin: run });
}
