import type { Context } from '../base/context.js';
import type { Brick, Step } from '../brick/brick.js';
import type { Output, Part } from '../brick/output.js';
import { startRun } from '../brick/run-state.js';
import type { Run } from '../brick/run.js';

/** Starts a brick inside `parent`, which ends no sooner than it. Returns what stands in its place in the page. */
export function include(parent: Run, brick: Brick, context: Context, args?: Context): Part {
  return parent.visit.hooks.place?.(parent, brick, context, args) ?? includeWith(parent, brick, context);
}

/** Like `include`, here and now, and with other steps if they are given. */
export function includeWith(parent: Run, brick: Brick, context: Context, steps?: Step[]): Part {
  return partOf(startRun(parent.visit, { brick, context, onEnd: includeEnded, parent, tie: 'awaited', steps }));
}

/** Starts a layout around `block`, which is the output of `page`. */
export function extend(page: Run, brick: Brick, context: Context, block: Output): Part {
  const placed = page.visit.hooks.place?.(page, brick, context, undefined, block);
  return (
    placed ?? partOf(startRun(page.visit, { brick, context, onEnd: layoutEnded, parent: page, tie: 'awaited', block }))
  );
}

/**
 * Puts a failed brick's fallback in its place, if it has one. Calls `then` with whichever run had the last word:
 * if that one has a `failure`, nothing contained it.
 */
export function contain(run: Run, then: (last: Run) => void): void {
  const { fallback, critical } = run.brick;
  if (!run.failure || !fallback || critical || !run.wants.view || run.parent?.stopped) return then(run);
  const { visit, parent, tie, group } = run;
  const onEnd = (standIn: Run): void => {
    run.replaceWith([standIn]);
    then(standIn);
  };
  run.replaceWith([
    startRun(visit, { brick: fallback, context: visit.derive(run.context), onEnd, parent, tie, group }),
  ]);
}

function partOf(run: Run): Part {
  return run.status && typeof run.output === 'string' ? run.output : run;
}

function includeEnded(run: Run): void {
  if (run.failure) contain(run, failParent);
}

function layoutEnded(layout: Run): void {
  if (layout.passed) layout.replaceWith(layout.block!);
  failParent(layout);
}

function failParent({ parent, failure }: Run): void {
  if (failure) parent!.failWith(failure);
}
