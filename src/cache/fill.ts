import { hash } from 'node:crypto';
import { isDeepStrictEqual } from 'node:util';
import { outsideAnyRequest } from '../util/async-context.js';
import { type Context, pick } from '../util/context.js';
import { BrickpipeError, isRedirect, toError } from '../util/errors.js';
import { OwnContext, type Scope } from '../util/scope.js';
import type { Run, Step } from '../brick/model.js';
import { report } from '../brick/failure.js';
import { startRun } from '../brick/run-state.js';
import type { Visit, VisitHooks } from '../brick/visit.js';
import { acceptData } from '../handlers/data.js';
import { pipedIn } from '../handlers/results.js';
import { addTags, mayPass, merged, onTags, PRIVATE, tagFailure, type Tags } from '../handlers/tags.js';
import { shownBy, trait } from '../page/graph.js';
import { MARKERS } from '../page/markers.js';
import { siteLocalsOf, variantOf, visitOf } from '../page/vary.js';
import { Copy, type FillFailure } from './copy.js';
import { type Entry, holeFor, htmlOf, markupPlace } from './entry.js';
import { type Given, type Read, readsIn, wantsDataAlone } from './key.js';
import { mapValues, ownCopy, pack, unpack } from './pack.js';
import type { CacheOptions } from './step.js';
import type { Cache, Order, Produced } from './store/cache.js';

export interface Question {
  run: Run;
  cache: Cache;
  options: CacheOptions;
  given: Given;
  /** The last is the view. */
  steps: Step[];
  brickId: string;
  /** The keys. The data alone has a copy of its own, since no view may run for it. */
  whole: string;
  alone: string;
  /** It takes no copy that is there already. */
  isRenewal: boolean;
}

const staysHole = trait(
  ({ perRequest }) => perRequest,
  (brick, find) => brick.uses(find),
);

/** A view that may fill slots may also include a brick by a computed name. */
const mayHaveHoles = trait(
  ({ perRequest, view }) => perRequest || (typeof view === 'object' && view.mayFillSlots),
  (brick, find) => [...shownBy(brick, find), ...brick.uses(find)],
);

const place: VisitHooks['place'] = ({ visit: { runtime } }, brick, scope, call) => {
  const isLazy = brick.boundary && call.args?.lazy;
  // Stored flat, a wrapping brick's holes could not be told from its caller's, whose failures aren't for its fallback.
  const isHole = staysHole(brick, runtime) || isLazy || (call.fills && brick.fallback && mayHaveHoles(brick, runtime));
  return isHole || call.unseen ? holeFor(brick, scope, call) : undefined;
};

const seenInside = (run: Run, fields: Context): Scope => siteLocalsOf(run.visit).watched(run.brick.name).with(fields);

/** Gives a run its declared tags, which hold even if it gets no copy, and makes the scope that a cached brick sees. */
export function declare(run: Run, { names }: Given, { tags = [] }: CacheOptions): { scope: Scope; declared: Tags } {
  const { name, habits } = run.brick;
  // What one visitor's handlers go on to do to a value must not show to everyone.
  const own = (value: unknown): unknown => (typeof value === 'object' ? ownCopy(unpack(pack(value))) : value);
  const copied = (): Context => mapValues(run.scope.pick(names), own);
  const scope = seenInside(run, copied());
  const list =
    typeof tags === 'function' ? tags(new OwnContext(scope.with(copied()), name, habits.handlers, true).object) : tags;
  if (!Array.isArray(list) || list.some((tag) => typeof tag !== 'string'))
    throw new BrickpipeError('BAD_BRICK', '"cache.tags" must give a list of strings, such as [`book:${id}`].');
  const declared = [...list];
  addTags(run, declared);
  return { scope, declared };
}

/** How the cache is to get the copy for a run that has found no fresh one. `onMiss` hears if the brick has to run. */
export function orderFor(question: Question, onMiss: () => void): Order {
  const { run: miss, cache, brickId, given, options, whole, alone, isRenewal } = question;
  const { ttl, stale = 0 } = options;
  const [key, orKey] = wantsDataAlone(miss) ? [alone, whole] : [whole];
  const { scope, declared } = declare(miss, given, options);
  // A tag of the cache's own reaches the HTML, the fragment and the data, in every process. Only `stale` needs one each.
  const ownTag = `\0copy ${hash('sha1', stale > 0 ? brickId + given.key : brickId, 'base64url')}`;
  // Memory forgets them in any case, and the store reports its own outage.
  const dropCopies = (): void => void cache.invalidate(ownTag).catch(() => {});

  async function produce(tell: (tags: Tags) => void): Promise<Produced> {
    onMiss();
    miss.visit.tracer?.noted(miss, 'brick.cache.hit', false);
    // What is rendered from a copy of the data has its age and its tags.
    const data = isRenewal || key === alone ? undefined : cache.peek(alone);
    const from = data?.entry.exact ? data : undefined;
    const freshUntil = from?.freshUntil;
    const [named, errors]: [Set<Tags>, Error[]] = [new Set([declared]), []];
    const visit = visitFor(miss, given, scope, errors);
    const name = (list: Tags): void => (named.add(list), tell(list));
    onTags(visit, name);
    from?.tags.forEach(name);

    const { bytes, failure } = await fill(visit, question, scope, from);
    const tags = merged(named);
    const has = (tag: string): boolean => tags.some((list) => list.includes(tag));
    const keep = errors.length === 0 && !failure;
    onTags(visit, (late) => keep && !late.every(has) && dropCopies());
    visit.close();
    if (from) cache.measureAgain(from);
    // An older copy may bridge an outage, but not a definite answer.
    const isDefinite = has(PRIVATE) || errors.some((error) => isRedirect(error) || !mayPass(error));
    if (isDefinite && stale > 0 && (cache.peek(key, stale) ?? cache.peek(whole, stale))) dropCopies();
    const item = new Copy(key, bytes, tags, failure);
    return { item, bytes, keep, private: has(PRIVATE), isLocal: item.entry.html?.isLocal, freshUntil };
  }

  return {
    key,
    orKey,
    ttl,
    stale,
    tags: [...declared, ownTag],
    maxWait: miss.timeout / 4,
    produce: (tell) => outsideAnyRequest(() => produce(tell)),
    decode: (bytes, named) => new Copy(key, bytes, [declared, named]),
  };
}

/** A visit that sees nothing of the one that missed the cache. */
function visitFor(miss: Run, given: Given, scope: Scope, errors: Error[]): Visit {
  const { brick, wants, visit } = miss;
  const view = !wantsDataAlone(miss);
  const hooks: VisitHooks = {
    wants: wants.parts && view ? wants : { data: true, view, layout: wants.layout || !wants.view },
    whyNoRequest:
      `inside the cached brick "${brick.name}", whose result every visitor shares. Read it in a router ` +
      'handler and list the value in "cache.by", or give a child "cache = false".',
    place,
    failed(run) {
      errors.push(run.failure!.error);
      tagFailure(run);
    },
  };
  // What the bricks with props inside it start from.
  const shared = seenInside(miss, scope.pick(given.requestLocals));
  return visitOf(visit.runtime, variantOf(visit), { base: visit.base, origin: miss, shared: () => shared, hooks });
}

type Filled = { bytes: Buffer; failure?: FillFailure };

/** Runs the brick for all visitors. A copy of the data may take the place of the steps before its view. */
function fill(visit: Visit, { run: miss, given, steps }: Question, scope: Scope, from?: Copy): Promise<Filled> {
  const { brick, args, parent, block, fills } = miss;
  const group = { ...visit.group, timeout: miss.group.timeout };
  for (const [marker, id] of given.markers.entries())
    visit.resources.get(MARKERS, undefined).adopt(id, markupPlace({ marker }), group);
  for (const { name } of from?.entry.reads ?? []) scope.get(name);
  const fetch: Step[] = from ? [(task) => acceptData(task, from.data(task.run))] : steps.slice(0, -1);
  let beforeView = Infinity;
  let data: Buffer | undefined;
  const endData: Step = (task) => {
    beforeView = scope.watching!.lookups.size;
    // Now, since a view may go on to sort or change it.
    data = pack(task.run.data);
    task.next();
  };

  return new Promise((resolve) =>
    startRun(visit, {
      brick,
      scope,
      // The parameters of `site.render` may stand in for needs.
      args: args && !parent ? pick(scope.ownFields(), Object.keys(args)) : undefined,
      // Markup that is empty stays so, since the key tells that.
      block: block && [markupPlace()],
      fills: fills && mapValues(fills, (html, name) => html && [markupPlace({ fill: name })]),
      steps: [...fetch, endData, steps.at(-1)!],
      group,
      onEnd: (run) => resolve(packRun(run, data, readsIn(scope, beforeView, visit.shared), wantsDataAlone(miss))),
    }),
  );
}

function packRun(run: Run, packed: Buffer | undefined, reads: Read[], dataAlone: boolean): Filled {
  const { data, rendering, visit } = run;
  const failure = run.failure && { error: run.failure.error, inView: rendering && run.failure.origin === run };
  if (failure && !rendering) return { bytes: pack({ reads }), failure };
  try {
    const entry: Entry = { reads, data: packed ?? pack(data), piped: pipedPlacesIn(run) };
    if (!failure && !dataAlone) entry.html = htmlOf(run);
    else entry.exact = !failure && !visit.assets && isDeepStrictEqual(data, ownCopy(unpack(entry.data!)));
    return { bytes: pack(entry), failure };
  } catch (thrown) {
    const error = toError(thrown);
    report(run, error);
    return { bytes: pack({ reads }), failure: { error, inView: false } };
  }
}

function pipedPlacesIn({ visit, data }: Run): Entry['piped'] {
  return pipedIn(visit).flatMap(({ run: { brick }, data: result }) => {
    if (!brick.options.json) return [];
    if (result === data) return { brick: brick.name };
    const holds = (key: string): boolean =>
      (data as Context)[key] === result && (key === brick.key || Object(result) === result);
    return Object.keys(data ?? {}).flatMap((key) => (holds(key) ? { brick: brick.name, key } : []));
  });
}
