import type { Context } from '../base/context.js';
import type { Brick } from '../brick/brick.js';
import type { Deferred, Output, Part } from '../brick/output.js';
import { Run } from '../brick/run.js';

/** Starts a brick inside `parent`, which ends no sooner than it. Returns what stands in its place in the page. */
export function include(parent: Run, brick: Brick, context: Context, defer: boolean): Part {
  if (brick.perRequest && parent.visit.cacheMiss) return { kind: 'hole', brick, context, defer };
  // A pipeline, which has a group of its own, hands over complete HTML.
  if (defer && parent.group === parent.visit.group && parent.visit.streamer?.mayDefer())
    return includeLater(parent, brick, context);
  return startInside(parent, new Run(brick, parent, context, includeEnded));
}

/** Starts a layout around `block`, which is the output of `page`. */
export function extend(page: Run, brick: Brick, context: Context, block: Output): Part {
  if (brick.perRequest && page.visit.cacheMiss) return { kind: 'hole', brick, context, defer: false, block };
  const layout = new Run(brick, page, context, layoutEnded);
  layout.block = block;
  return startInside(page, layout);
}

/** Like `include`, for a brick whose own steps are replaced. */
export function includeWith(parent: Run, brick: Brick, context: Context, step: (run: Run) => void): Part {
  const run = new Run(brick, parent, context, includeEnded);
  run.steps = [step];
  return startInside(parent, run);
}

/**
 * Puts a failed brick's fallback in its place, if it has one. Calls `then` with whichever run had the last word:
 * if that one has a `failure`, nothing contained it.
 */
export function contain(run: Run, then: (last: Run) => void): void {
  const { fallback, critical } = run.brick;
  if (!run.failure || !fallback || critical || !run.wants.view || run.parent?.stopped) return then(run);
  const standIn = new Run(fallback, run.parent ?? run.visit, run.inherit(), then);
  standIn.group = run.group;
  run.output = [standIn];
  standIn.start();
}

function startInside(parent: Run, run: Run): Part {
  parent.hold();
  run.start();
  return run.status && typeof run.output === 'string' ? run.output : run;
}

function includeEnded(run: Run): void {
  contain(run, tellParent);
}

function layoutEnded(layout: Run): void {
  if (layout.passed) layout.output = layout.block!;
  tellParent(layout);
}

function tellParent({ parent, failure }: Run): void {
  if (failure) parent!.failWith(failure);
  else parent!.release();
}

function includeLater(parent: Run, brick: Brick, context: Context): Part {
  const run = new Run(brick, parent, context, (ended) => contain(ended, arrived));
  const part: Deferred = { kind: 'deferred', run, loading: '', ready: false };

  function arrived({ failure }: Run): void {
    if (failure && !parent.status) return parent.failWith(failure);
    if (failure) return parent.visit.streamer!.lost(failure.error);
    part.ready = true;
    part.onReady?.();
    parent.visit.streamer!.progress();
  }

  const before = run.inherit();
  run.start();
  if (part.ready) return run;
  if (brick.asset) parent.visit.link(brick.asset);
  if (brick.loading && !parent.stopped) part.loading = [include(parent, brick.loading, before, false)];
  return part;
}
