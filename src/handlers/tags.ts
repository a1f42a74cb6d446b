import { show } from '../util/check.js';
import { refuse, statusOf } from '../util/errors.js';
import type { Resource } from '../util/maps.js';
import type { Run } from '../brick/model.js';
import type { Visit } from '../brick/visit.js';
import { reachable } from '../page/graph.js';

export type Tags = readonly string[];

/** A list that is longer than this is passed around as it is, since thousands of a batch's rows may share it. */
const FEW = 20;

/** The short lists as one, and then each long one. A tag may be in several. */
export function merged(lists: Iterable<Tags>): Tags[] {
  const isLong = ({ length }: Tags): boolean => length > FEW;
  return [allIn([...lists].filter((tags) => !isLong(tags))), ...[...lists].filter(isLong)];
}

export const allIn = (lists: Iterable<Tags>): string[] => [...new Set([...lists].flat())];

/** What the runs of one visit have been tagged with. Thousands may share a list, so none is ever copied. */
interface VisitTags {
  /** A run's own lists, and the runs whose tags it has too. */
  byRun: Map<Run, (Tags | Run)[]>;
  /** Made for the first who asks. */
  all?: Set<string>;
  listener?: (tags: Tags) => void;
}

const TAGS: Resource<VisitTags> = { name: 'tags', open: () => ({ byRun: new Map() }) };

const tagsIn = ({ resources }: Visit): VisitTags => resources.get(TAGS, undefined);

const isList = (source: Tags | Run): source is Tags => Array.isArray(source);

/** Gives a run the tags of a list, or of another run, and those that it gains later. */
export function followTags(run: Run, source: Tags | Run): void {
  const { byRun } = tagsIn(run.visit);
  if (byRun.get(run)?.push(source)) return;
  byRun.set(run, [source]);
  // A need's parent is only the first to ask for it, and may have gone on to ask for another run.
  if (run.parent && run.tie !== 'detached') followTags(run.parent, run);
}

function announce(visit: Visit, tags: Tags): void {
  const { all, listener } = tagsIn(visit);
  if (all) for (const tag of tags) all.add(tag);
  listener?.(tags);
}

/** Says that what a run shows is out of date once one of these tags is invalidated. */
export function addTags(run: Run, tags: Tags): void {
  if (tags.length === 0) return;
  followTags(run, tags);
  announce(run.visit, tags);
}

/** Rises like any tag, from a brick whose data is for one visitor alone. No cache shares what has it. */
export const PRIVATE = '\0private';

/** The same, from a brick that failed for a reason that may pass. No cache stores what has it. */
export const FAILED = '\0failed';

export function tagFailure(run: Run): void {
  if (mayPass(run.failure!.error)) addTags(run, [FAILED]);
}

/** Whether an error is an outage, as opposed to a definite answer such as a 404. */
export function mayPass(error: Error): boolean {
  const status = statusOf(error);
  return status >= 500 || status === 408 || status === 429;
}

/** Those of a run, its needs and all below it. Runs that share a need, a batch or a copy have the very same list. */
export function tagListsOf(run: Run): Tags[] {
  const { byRun } = tagsIn(run.visit);
  return reachable<Tags | Run>([run], (one) => byRun.get(one as Run) ?? []).filter(isList);
}

export function tagsOfVisit(visit: Visit): ReadonlySet<string> {
  const tags = tagsIn(visit);
  return (tags.all ??= new Set([...new Set([...tags.byRun.values()].flat())].filter(isList).flat()));
}

/** Has a visit's one listener told of tags as they are added, also after the visit is over. */
export function onTags(visit: Visit, listener: (tags: Tags) => void): void {
  tagsIn(visit).listener = listener;
}

/** The `tag` for one call of a handler, whose data is for these runs. */
export function tagFor(runs: readonly Run[]): (...names: unknown[]) => void {
  const list: string[] = [];
  const visits = new Set(runs.map(({ visit }) => visit));
  return (...names) => {
    // A late call may come from a timer, where an error would end the process.
    if (!names.every(isTag) && runs.some(({ working }) => working)) refuseTag(names.find((name) => !isTag(name)));
    const tags = names.filter(isTag);
    if (tags.length === 0) return;
    warnIfSent(runs[0]!, tags);
    if (list.length === 0) for (const run of runs) followTags(run, list);
    for (const tag of tags) list.push(tag);
    for (const visit of visits) announce(visit, tags);
  };
}

const isTag = (name: unknown): name is string => typeof name === 'string' && name !== '';

function refuseTag(name: unknown): never {
  const advice = Array.isArray(name) ? 'Spread the list: tag(...names).' : 'Write, for example, tag(`book:${id}`).';
  refuse(`tag() takes non-empty strings, but was given ${show(name, 0)}. ${advice}`);
}

/** Nothing is lost if the brick has timed out or been cancelled, or if an earlier attempt has named the same tags. */
function warnIfSent({ brick, stopped, visit }: Run, tags: Tags): void {
  if (visit.closed === undefined || stopped || tags.every((tag) => tagsOfVisit(visit).has(tag))) return;
  const effect = visit.origin ? 'its cached copy was dropped' : 'a page had been sent without that tag';
  visit.runtime.warn(`Brick "${brick.name}" called tag() so late that ${effect}. Call it before the handler returns.`);
}
