import { inspect } from 'node:util';
import { BrickpipeError, statusOf } from '../base/errors.js';
import type { Resource } from '../base/resources.js';
import type { Run } from '../brick/run.js';
import type { Task } from '../brick/task.js';
import type { Visit } from '../brick/visit.js';

type Tags = readonly string[];

const NONE: ReadonlySet<string> = new Set();

/** What the runs of one visit have been tagged with. Adding is cheap: the work is left to whoever asks. */
class VisitTags {
  listener: ((tags: Tags) => void) | undefined;
  readonly #added: { run: Run; tags: Tags }[] = [];
  #byRun: Map<Run, Set<string>> | undefined;
  #indexed = 0;

  add(run: Run, tags: Tags): void {
    this.#added.push({ run, tags });
    this.listener?.(tags);
  }

  all(): ReadonlySet<string> {
    const all = new Set<string>();
    // The items of a batch share one list.
    for (const tags of new Set(this.#added.map((added) => added.tags))) for (const tag of tags) all.add(tag);
    return all;
  }

  of(wanted: Run): ReadonlySet<string> {
    const byRun = (this.#byRun ??= new Map());
    for (; this.#indexed < this.#added.length; this.#indexed++) {
      const { run, tags } = this.#added[this.#indexed]!;
      for (let above: Run | undefined = run; above; above = above.parent) {
        const known = byRun.get(above) ?? new Set<string>();
        for (const tag of tags) known.add(tag);
        byRun.set(above, known);
      }
    }
    return byRun.get(wanted) ?? NONE;
  }
}

const TAGS: Resource<VisitTags> = { name: 'tags', open: () => new VisitTags() };

/** Says that what a run shows is out of date once one of these tags is invalidated. */
export function addTags(run: Run, tags: Tags): void {
  if (tags.length > 0) run.visit.resources.get(TAGS, undefined).add(run, tags);
}

/** Rises like any tag, from a brick that failed for a reason that may pass. No cache stores what has it. */
export const FAILED = '\0failed';

export function tagFailure(run: Run): void {
  const status = statusOf(run.failure!.error);
  if (status >= 500 || status === 408 || status === 429) addTags(run, [FAILED]);
}

/** The tags so far of a run, of its needs, and of every brick below it. They are complete once it has ended. */
export function tagsOf(run: Run): ReadonlySet<string> {
  return run.visit.resources.peek(TAGS)?.of(run) ?? NONE;
}

/** The tags so far of every run in a visit. */
export function tagsOfVisit(visit: Visit): ReadonlySet<string> {
  return visit.resources.peek(TAGS)?.all() ?? NONE;
}

/** Has a visit's one listener told of tags as they are added. */
export function onTags(visit: Visit, listener: (tags: Tags) => void): void {
  visit.resources.get(TAGS, undefined).listener = listener;
}

/** What `tag(...names)` does, for the steps that are waiting for the data that it speaks of. */
export function tagData(tasks: readonly Task[], names: readonly unknown[]): void {
  const waiting = tasks.filter(({ active }) => active);
  // A late call may come from a timer, where an error would end the process.
  if (waiting.length === 0) return warnOfLateCall(tasks, names);
  assertTags(names);
  for (const { run } of waiting) addTags(run, names);
}

function assertTags(names: readonly unknown[]): asserts names is Tags {
  for (const name of names) {
    if (typeof name === 'string' && name !== '') continue;
    const given = inspect(name, { depth: 0, maxArrayLength: 3, maxStringLength: 40, breakLength: Infinity });
    const advice = Array.isArray(name) ? 'Spread the list: tag(...names).' : 'Write, for example, tag(`book:${id}`).';
    throw new BrickpipeError('BAD_ARGUMENT', `tag() takes non-empty strings, but was given ${given}. ${advice}`);
  }
}

/** Nothing is lost if the brick has timed out or been cancelled, or if an earlier attempt has named the same tags. */
function warnOfLateCall(tasks: readonly Task[], names: readonly unknown[]): void {
  const lacksTag = (run: Run): boolean => !run.stopped && names.some((name) => !tagsOf(run).has(name as string));
  const run = tasks.map((task) => task.run).find(lacksTag);
  run?.visit.runtime.warn(
    `Brick "${run.brick.name}" called tag() after it had given its data, so the tag was ignored. ` +
      'Call it before the handler returns.',
  );
}
