import type { Scope } from '../util/scope.js';
import { isLayout, partOf, UNSEEN } from '../brick/model.js';
import type { Brick, Call, Manner, Part, Position, Run, Step } from '../brick/model.js';
import { startBelow, startRun } from '../brick/run-state.js';
import { Straight } from '../brick/straight.js';
import { screen } from './screen.js';

/** Starts an include or a layout inside `parent`, which ends no sooner than it. Returns what stands in its place in the page. */
export function include(above: Position, brick: Brick, scope: Scope, call: Call = {}, inPlace = false): Part {
  const manner = inPlace ? IN_PLACE : mannerOf(call);
  if (brick.habits.goesStraight && mayGoStraight(above, call))
    return new Straight(above, brick, scope, call, manner).start();
  const parent = above.run;
  if (parent.wants.parts && !isLayout(call)) return parent.wants.parts.include(parent, brick, scope, call);
  // A cached copy keeps a place for a fragment's layout, and each of its readers comes back here.
  if ((call.unseen || parent.wants.unseen) && !parent.visit.origin) {
    const part = screen(parent, brick, scope, call, isLayout(call) ? layoutEnded : includeEnded);
    return call.unseen ? '' : part;
  }
  return (
    parent.visit.hooks.place?.(parent, brick, scope, call, inPlace) ??
    partOf(startBelow(parent, brick, scope, call, manner))
  );
}

/** Whether nothing but its parent's view has a say in an include, or wants to know of it. */
function mayGoStraight(above: Position, { args, unseen }: Call): boolean {
  const { visit, group, wants, depth } = above;
  if (visit.tracer || visit.origin || group.concurrency !== Infinity || unseen) return false;
  if (args && (args.defer !== undefined || args.lazy !== undefined)) return false;
  return !wants.unseen && above.working && visit.count(depth + 1);
}

/** Like `include`, here and now, and with other steps if they are given. */
export function includeWith(parent: Run, brick: Brick, scope: Scope, call: Call, steps?: readonly Step[]): Part {
  return partOf(startInclude(parent, brick, scope, call, steps));
}

export function startInclude(parent: Run, brick: Brick, scope: Scope, call: Call, steps?: readonly Step[]): Run {
  return startBelow(parent, brick, scope, call, steps ? { steps, ...mannerOf(call) } : mannerOf(call));
}

const INCLUDE: Manner = { onEnd: includeEnded, tie: 'awaited', failsParent: true, inPlace: false };
/** It prints where its parent is printing, if it is ready at once. */
export const IN_PLACE: Manner = { ...INCLUDE, inPlace: true };
const LAYOUT: Manner = { ...INCLUDE, onEnd: layoutEnded };
const mannerOf = (call: Call): Manner => (isLayout(call) ? LAYOUT : INCLUDE);

/** How many of the run and those above it are layouts. */
export function layoutsAround(run: Run | undefined): number {
  return run ? layoutsAround(run.parent) + Number(isLayout(run)) : 0;
}

/** Puts a failed brick's fallback in its place. `then` gets the last to have run, whose `failure` nothing contained. */
export function contain(run: Run, then: (last: Run) => void): void {
  const { fallback, critical } = run.brick;
  if (!run.failure || !fallback || critical || !(run.wants.view || run.wants.parts) || run.parent?.stopped)
    return then(run);
  const { visit, parent, tie, group, block, fills } = run;
  const wants = run.wants.unseen ? UNSEEN : undefined;
  const onEnd = (standIn: Run): void => {
    run.replaceWith([standIn]);
    then(standIn);
  };
  const how = { parent, tie, group, block, fills, wants, onEnd };
  run.replaceWith([startRun(visit, { brick: fallback, scope: run.scope, ...how })]);
}

export function includeEnded(run: Run): void {
  if (run.failure) contain(run, failParent);
}

function layoutEnded(layout: Run): void {
  if (layout.passed) layout.replaceWith(layout.block!);
  failParent(layout);
}

function failParent({ parent, failure }: Run): void {
  if (failure) parent!.failWith(failure);
}
