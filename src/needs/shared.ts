import { type Context, fieldsOf, pick } from '../base/context.js';
import type { Resource } from '../base/resources.js';
import { keyOf } from '../base/value-key.js';
import type { Brick } from '../brick/brick.js';
import { startRun } from '../brick/run-state.js';
import { DATA, type Group, type Run } from '../brick/run.js';
import type { Task } from '../brick/task.js';
import { addResult } from '../steps/results.js';
import { addTags, tagsOf } from '../steps/tags.js';
import { NeedReads } from './reads.js';

/** The one run that a needed brick gets in a page or a pipeline, for each set of props. */
interface Shared {
  run: Run;
  /** In debug: what it has read. */
  reads: NeedReads | undefined;
}

const NEEDED: Resource<Map<Brick, Map<unknown, Shared>>> = { name: 'needed', open: () => new Map() };
const MODEL_IDS: Resource<Map<unknown, number>> = { name: 'model ids', open: () => new Map() };

export function neededRuns({ resources }: Group): Run[] {
  return [...(resources.peek(NEEDED)?.values() ?? [])].flatMap((runs) => Array.from(runs.values(), ({ run }) => run));
}

/** Waits for the shared run of each brick, with the asker's clock stopped, and then calls `then`. */
export function awaitShared(task: Task, bricks: Brick[], each: (needed: Shared) => void, then: () => void): void {
  let waiting = bricks.length + 1;
  const arrived = (): void => void (--waiting === 0 && task.active && then());
  for (const brick of bricks) {
    const shared = share(task.run, brick);
    shared.run.whenIdle(() => {
      // Its tags rise by themselves only to the brick that asked first.
      const tags = shared.run.parent === task.run ? undefined : tagsOf(shared.run);
      if (tags?.size) addTags(task.run, [...tags]);
      if (task.active) each(shared);
      arrived();
    });
  }
  if (waiting > 1) task.pauseClock();
  arrived();
}

/** The step for a piped brick that others need too: it takes its data from the one shared run. */
export function shareData(task: Task): void {
  const { run } = task;
  let context: Context | undefined;
  function take({ run: shared }: Shared): void {
    if (shared.failure) return run.failWith(shared.failure);
    if (shared.stopped) return run.cancel('The pipeline has been given up.');
    task.showViewOf(shared.shown);
    addResult(task, shared.data);
    context = run.visit.derive(shared.context, fieldsOf(shared.data));
    if (shared.passed) task.finish();
  }
  awaitShared(task, [run.brick], take, () => task.next(context));
}

function share(asker: Run, brick: Brick): Shared {
  const { visit, group } = asker;
  const all = group.resources.get(NEEDED, undefined);
  const runs = all.get(brick) ?? new Map<unknown, Shared>();
  all.set(brick, runs);
  const { boundary } = brick;
  const props = boundary?.names && pick(asker.context, boundary.names);
  // Where the names of its props aren't known, nothing tells that two askers give the same.
  const key = props ? keyOfProps(props, group) : boundary && asker;
  if (!runs.has(key)) {
    const reads = visit.runtime.debug && !visit.origin && !boundary ? new NeedReads(asker.context) : undefined;
    const context = props ?? reads?.context ?? visit.derive(asker.context);
    // Others may come to wait for it, so it outlives the brick that asked first.
    const run = startRun(visit, { brick, context, onEnd() {}, parent: asker, tie: 'detached', wants: DATA });
    runs.set(key, { run, reads });
  }
  return runs.get(key)!;
}

/** Plain values count by what they hold, and models by which they are. */
function keyOfProps(props: Context, { resources }: Group): string {
  const ids = resources.get(MODEL_IDS, undefined);
  return keyOf(props, (model) => `#${ids.get(model) ?? ids.set(model, ids.size).size - 1}`);
}
