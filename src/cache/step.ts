import { either, exactly, is, listOf, shape } from '../util/check.js';
import type { Context } from '../util/context.js';
import { isRedirect } from '../util/errors.js';
import { obtain, type Resource } from '../util/maps.js';
import type { Scope } from '../util/scope.js';
import type { Run, Step } from '../brick/model.js';
import type { Runtime, Visit } from '../brick/visit.js';
import type { Task } from '../brick/task.js';
import { acceptData } from '../handlers/data.js';
import type { Feature } from '../handlers/feature.js';
import { failOrRedirect } from '../handlers/response.js';
import { addResult } from '../handlers/results.js';
import { addTags } from '../handlers/tags.js';
import { afterRenderHooks } from '../handlers/view.js';
import { Copy } from './copy.js';
import { declare, orderFor, type Question } from './fill.js';
import { assertMayUse, codeBrickId, frameOf, givenTo, NONCE_ADVICE, showsView, wantsDataAlone } from './key.js';
import { Cache } from './store/cache.js';

/**
 * A brick's `cache`. See docs/cache.md.
 *
 * @example
 * // bricks/book/data.ts
 * export const cache: CacheOptions = { ttl: 60_000, tags: ({ id }) => [`book:${id}`] };
 */
export interface CacheOptions<Params = Context> {
  /** For how many ms a copy is fresh. */
  ttl: number;
  /**
   * The parameters that the brick depends on. Reading another is an error. Default: its props, or else a page's path
   * parameters and an include's arguments. A page also goes by its `input`.
   */
  by?: readonly string[];
  /** For how many ms after `ttl` the old copy is served while it refreshes. Default 0. */
  stale?: number;
  /** Names by which `site.invalidate(tag)` drops a copy. A data handler can add more with `tag()`. */
  tags?: readonly string[] | ((params: Params) => readonly string[]);
}

const CHECKS = { ttl: is.time, by: listOf(is.text), stale: is.time, tags: either(is.function, listOf(is.text)) };

export const caching: Feature<{ cache?: CacheOptions | false; data?: unknown; batch?: unknown }> = {
  checks: { cache: either(shape(CHECKS, ['ttl']), exactly(false)) },
  apply({ name, isolated, cache: options, data, batch }, plan) {
    // A cached child is a hole too, so that its own `ttl` and `tags` hold wherever it is shown.
    plan.perRequest ||= options !== undefined;
    if (!options) return;
    const quoted = JSON.stringify(name);
    const idIn = isolated ? codeBrickId(name, batch ?? data) : () => quoted;
    plan.wrap = (steps) => cacheStep(idIn, options, steps);
    // A live instance must go on following the brick's tags, also in a run that does without the cache.
    plan.unwrapped = (task) => {
      declare(task.run, givenTo(task.run, options.by), options);
      task.next();
    };
  },
  verify({ folders }, mistakes) {
    for (const { brick, files } of folders.values()) {
      if (!(brick.options.cache as Partial<CacheOptions> | undefined)?.by?.includes('cspNonce')) continue;
      mistakes.add('BAD_BRICK', `With "cspNonce" in "cache.by", no copy is ever used. ${NONCE_ADVICE}`, files.data);
    }
  },
};

/** A site puts its store's cache here. Pipelines outside a site get one in memory. */
export const CACHE: Resource<Cache, Runtime> = {
  name: 'cache',
  open: ({ limits, log }) => new Cache(limits.cache, log),
};

/** What a visit that takes no older copy has made anew, by key. */
const RENEWED: Resource<Map<string, Promise<Copy>>> = { name: 'renewed', open: () => new Map() };

/** Has each cached brick of the visit run again, and its result take the place of the copy. */
export const renewCopies = ({ resources }: Visit): void => void resources.get(RENEWED, undefined);

const SHOWN_COPIES: Resource<Map<Run, Copy>> = { name: 'shown copies', open: () => new Map() };

/** The copy of each cached run of a visit. Only those after the first call are noted, so other visits pay nothing. */
export const watchCopies = ({ resources }: Visit): ReadonlyMap<Run, Copy> => resources.get(SHOWN_COPIES, undefined);

/** Answers from the cache. On a miss, takes `steps` in a visit of their own, which has no request to leak. */
function cacheStep(idIn: (cache: Cache) => string, options: CacheOptions, steps: Step[]): Step {
  function lookUp(task: Task, scope: Scope): void {
    task.setScope(scope);
    const { run } = task;
    const { runtime, outermost } = run.visit;
    const cache = runtime.resources.get(CACHE, runtime);
    const [brickId, given] = [idIn(cache), givenTo(run, options.by)];
    const [whole, alone] = [brickId + frameOf(run) + given.key, `${brickId}d${given.key}`];
    const renewed = outermost.resources.peek(RENEWED);
    const question = { run, cache, options, steps, brickId, given, whole, alone, isRenewal: renewed !== undefined };
    const forData = wantsDataAlone(run);
    const fresh = !renewed && (cache.peek(whole) ?? (forData && cache.peek(alone)));
    if (fresh) return use(task, question, fresh, true);

    let isHit = true;
    const order = orderFor(question, () => (isHit = false));
    const found = renewed ? obtain(renewed, order.key, () => cache.renew(order)) : cache.get(order);
    const stale = found instanceof Copy ? found : !renewed && forData && cache.peek(whole, order.stale);
    if (stale) return use(task, question, stale, true);
    // The fetch is timed on its own, brick by brick.
    if (run.ownTimeout === undefined) task.pauseClock();
    task.await(found, (_task, arrived) => use(task, question, arrived, isHit));
  }

  // What middleware adds as the page is rendered, such as flash messages, may be in `by`, or be missed there.
  const rendersView = (run: Run): boolean => showsView(run) && run.brick.view !== undefined;
  return (task) => (rendersView(task.run) ? afterRenderHooks(task, lookUp) : lookUp(task, task.run.scope));
}

function use(task: Task, { run, cache, options, given }: Question, copy: Copy, isHit: boolean): void {
  const { tracer, resources } = run.visit;
  const { entry, failure, byteSize } = copy;
  if (isHit) tracer?.noted(run, 'brick.cache.hit', true);
  assertMayUse(run, entry.reads, options.by);
  for (const tags of copy.tags) addTags(run, tags);
  resources.peek(SHOWN_COPIES)?.set(run, copy);

  if (failure && isRedirect(failure.error)) return failOrRedirect(task, failure.error);
  if (entry.data && !showsView(run)) acceptData(task, copy.data(run));
  else {
    if (entry.data && run.wants.data) addResult(task, copy.data(run));
    if (failure?.inView) task.beginView();
    if (failure) run.failWith({ error: failure.error, origin: run });
    else copy.show(task, given.markers);
  }
  if (copy.byteSize > byteSize) cache.measureAgain(copy);
}
