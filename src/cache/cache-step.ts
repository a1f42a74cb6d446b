import { outsideAnyRequest } from '../base/async-context.js';
import { type Context, fieldsOf, merge } from '../base/context.js';
import { BrickpipeError, toError } from '../base/errors.js';
import { isRedirect } from '../base/redirect.js';
import type { Step } from '../brick/brick.js';
import { pathOf, report } from '../brick/failure.js';
import { Group } from '../brick/group.js';
import type { Resource } from '../brick/resources.js';
import { Run } from '../brick/run.js';
import type { Runtime } from '../brick/runtime.js';
import { Visit } from '../brick/visit.js';
import { viewStep } from '../page/view-step.js';
import { acceptData } from '../steps/data.js';
import { Cache, type Produced } from '../store/cache.js';
import { type Entry, freeze, thaw, unfinishedHtml } from './entry.js';
import { keyOf } from './key.js';
import { pack, survivesPacking, unpack } from './pack.js';
import { Withheld } from './withheld.js';

export interface CacheOptions<Params = Context> {
  /** How many ms a copy is fresh. */
  ttl: number;
  /** The parameters that it depends on, which are the only ones that it sees. */
  by?: readonly string[];
  /** For how many ms after `ttl` the old copy is served while it refreshes. */
  stale?: number;
  /** Names to drop it by, with `site.invalidate(tag)`. */
  tags?: readonly string[] | ((params: Params) => readonly string[]);
}

/** A site puts its store's cache here. Pipelines outside a site get one in memory. */
export const CACHE: Resource<Cache, Runtime> = { open: ({ limits, log }) => new Cache(limits.cache, log) };

/** A failure is shared among those who waited for it, and never stored. */
interface Miscarriage {
  error: Error;
  /** There if only the HTML failed. */
  data?: Buffer;
  /** It was the brick's own view that failed, not a child or a layout. */
  inView?: boolean;
}

/** Answers from the cache. On a miss, takes `steps` in a visit of their own, which has no request to leak. */
export function cacheStep(id: string, { ttl, by = [], stale = 0, tags = [] }: CacheOptions, steps: Step[]): Step {
  const name = JSON.stringify(id);

  function keyFor({ context, visit, wants, block }: Run, frame?: string): string {
    // The HTML also depends on where its links point, and on how it is framed.
    let key = name + (frame ?? `${wants.view && !wants.layout ? 'f' : ''}${block === undefined ? '' : 'l'}`);
    for (const parameter of by) key += `,${keyOf(context[parameter], parameter)}`;
    if (visit.markers?.foundIn(key)) throw unfinishedHtml();
    return `${key};${visit.base}`;
  }

  function paramsFor({ context, visit }: Run): Context {
    const given = by.filter((parameter) => Object.hasOwn(context, parameter));
    // Copied, since what one visitor's handlers go on to do with these must not show in everyone's HTML.
    const own = Object.fromEntries(given.map((parameter) => [parameter, structuredClone(context[parameter])]));
    return merge(merge({}, visit.runtime.locals), own);
  }

  return (run) => {
    const { runtime } = run.visit;
    const cache = runtime.resources.get(CACHE, runtime);
    const wholeKey = keyFor(run);
    // Data alone has a copy of its own, since no view may run for it.
    const dataOnly = run.brick.view !== undefined && !wantsOwnView(run);
    const fresh = cache.peek<Entry>(wholeKey) ?? (dataOnly ? cache.peek<Entry>(keyFor(run, 'd')) : undefined);
    run.fromCache = true;
    if (fresh) return use(run, fresh);

    const dataKey = keyFor(run, 'd');
    const params = paramsFor(run);
    const lifetime = { ttl, stale, tags: tagsFor(tags, params) };
    const patience = run.timeout / 4;
    const withheld = new Withheld(run, params);
    withheld.derived(params, undefined, Object.fromEntries(by.map((parameter) => [parameter, true])));
    let fetched = false;
    const fill = (own: Step[]): Promise<Produced<Entry | Miscarriage>> => {
      fetched = true;
      return outsideAnyRequest(() => produce(run, params, withheld, own, dataOnly));
    };
    const fetchData = async (): Promise<Produced<Entry | Miscarriage>> => {
      const whole = await cache.copyOf<Entry>(wholeKey, lifetime, patience);
      return whole
        ? { value: { ...whole.value, parts: [], contexts: undefined }, keep: true, age: whole.age }
        : fill(steps);
    };
    const fetchWhole = (): Promise<Produced<Entry | Miscarriage>> => {
      if (!cache.peek<Entry>(dataKey)?.exact) return fill(steps);
      return cache.copyOf<Entry>(dataKey, lifetime, patience).then(async (copy) => {
        if (!copy?.value.exact) return fill(steps);
        return { ...(await fill([(again) => acceptData(again, unpack(copy.value.data)), viewStep])), age: copy.age };
      });
    };
    const found = cache.get(dataOnly ? dataKey : wholeKey, lifetime, dataOnly ? fetchData : fetchWhole, { patience });
    if (!(found instanceof Promise)) return use(run, found);
    const staleWhole = dataOnly && cache.peekStale<Entry>(wholeKey);
    if (staleWhole) return use(run, staleWhole);

    // The fetch is timed on its own, brick by brick.
    const paused = run.ownTimeout === undefined;
    if (paused) run.pauseClock();
    run.fromCache = false;
    run.after(found, (_run, entry) => {
      if (paused) run.resumeClock();
      run.fromCache = !fetched;
      use(run, entry);
    });
  };
}

function wantsOwnView({ wants, shown, brick }: Run): boolean {
  return wants.view && shown === brick;
}

function tagsFor(tags: NonNullable<CacheOptions['tags']>, params: Context): string[] {
  const list: unknown = typeof tags === 'function' ? tags(params) : tags;
  if (Array.isArray(list) && list.every((tag) => typeof tag === 'string')) return list;
  throw new BrickpipeError('BAD_BRICK', '"cache.tags" must give a list of strings, such as [`book:${id}`].');
}

function use(run: Run, found: Entry | Miscarriage): void {
  if (run.wants.data && found.data) run.produce(unpack(found.data));
  run.rendering = !('error' in found) || found.inView === true;
  if (run.shown !== run.brick && found.data) run.context = run.inherit(fieldsOf(unpack(found.data)));
  if (!wantsOwnView(run) && found.data) run.next();
  else if ('error' in found && isRedirect(found.error)) run.fail(found.error);
  else if ('error' in found) run.failWith({ error: found.error, origin: run });
  else thaw(found, run);
}

function produce(
  miss: Run,
  params: Context,
  isolation: Withheld,
  steps: Step[],
  dataOnly: boolean,
): Promise<Produced<Entry | Miscarriage>> {
  const { runtime, base } = miss.visit;
  const visit = new Visit(runtime, { base, cacheMiss: miss, isolation, pathAbove: pathOf(miss).slice(0, -1) });
  return new Promise((resolve) => {
    const run = new Run(miss.brick, visit, params, () => {
      const value = resultOf(run);
      visit.close();
      resolve({ value, keep: !visit.degraded && !('error' in value) });
    });
    run.steps = steps;
    run.wants = { data: true, view: !dataOnly, layout: miss.wants.layout || !miss.wants.view };
    run.group = new Group(miss.group.timeout, runtime.concurrency);
    if (miss.block !== undefined) run.block = [{ kind: 'block' }];
    run.start();
  });
}

function resultOf(run: Run): Entry | Miscarriage {
  try {
    if (!run.failure && run.wants.view) return freeze(run);
    if (!run.failure) {
      const data = pack(run.data);
      return {
        data,
        parts: [],
        contexts: undefined,
        assets: [],
        exact: !run.visit.assets && survivesPacking(run.data, data),
      };
    }
    const { error, origin } = run.failure;
    return run.rendering && !isRedirect(error) ? { error, data: pack(run.data), inView: origin === run } : { error };
  } catch (thrown) {
    const error = toError(thrown);
    report(run, error);
    return { error };
  }
}
