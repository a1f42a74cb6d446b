import { fieldsOf } from '../util/context.js';
import type { Resource } from '../util/resources.js';
import { EMPTY, type Scope } from '../util/scope.js';
import type { Content, Part } from '../brick/output.js';
import type { Run } from '../brick/run.js';
import type { Straight } from '../brick/straight.js';
import type { Task } from '../brick/task.js';
import type { View } from '../engines/html/view.js';
import { viewOf } from '../page/lookups.js';
import { MARKERS } from '../page/markers.js';
import { keepFlash } from '../page/screen.js';
import { withPropsClass } from '../page/updates.js';
import { variantOf } from '../page/vary.js';
import { Host } from '../page/view.js';
import { callRenderHooks, hasRenderHooks } from './late-locals.js';

/** The last step of every brick. */
export function viewStep(task: Task): void {
  const { shown, brick } = task.run;
  if (shown !== brick) shown.admit(task, show);
  else show(task);
}

viewStep.straight = (straight: Straight): void => {
  const { asset, rootClass } = straight.brick;
  const view = straight.brick.view as View;
  if (asset) straight.visit.addAsset(asset);
  new Host(straight, straight, view.hasRootClass ? undefined : rootClass, undefined).show(view);
};

function show(task: Task): void {
  const { shown, wants, parent } = task.run;
  if (shown.view === undefined || !wants.view) task.finish();
  else if (parent) renderView(task, task.run.scope);
  else afterRenderHooks(task, renderView);
}

/** Calls `then` with the scope for the run's HTML. For a page, middleware may have a last word on that. */
export function afterRenderHooks(task: Task, then: (task: Task, scope: Scope) => void): void {
  const { run } = task;
  const { hooks, res } = run.visit;
  const isPage = !run.parent && hooks.viewChosen !== undefined;
  if (isPage && run.wants.unseen) {
    const giveBack = keepFlash(run.visit);
    run.whenIdle(({ status }) => status ?? giveBack());
  }
  if (isPage && hasRenderHooks(res)) task.await(callRenderHooks(run, res), then);
  else then(task, run.scope);
}

/** Renders a run's view, which starts its includes, then starts its layout, and finishes the run. */
export function renderView(task: Task, scope: Scope): void {
  const { run } = task;
  const { shown, visit } = run;
  task.beginView(shown.isolated ? EMPTY.with(variantOf(visit)?.fields).withCopy(fieldsOf(run.data)) : scope);
  if (shown.asset && !run.wants.unseen) visit.addAsset(shown.asset);
  const piped = visit.resources.peek(PIPED)?.get(run);
  if (piped) addPipedViews(task, piped);
  const view = viewOf(run);
  new Host(run, task, withPropsClass(view.hasRootClass ? undefined : shown.rootClass, run), piped?.contents).show(view);
}

/** What a handler's pipelines have left for its view. */
interface Piped {
  /** What their views captured with `contentFor`. */
  contents: Content[];
  /** The views that they left out, since the answer looked to be JSON then. Each is for the data under `key`. */
  unrendered: { key: string; render(): Part }[];
}

const PIPED: Resource<Map<Run, Piped>> = { name: 'piped', open: () => new Map() };

export function pipedFor(caller: Run): Piped {
  const all = caller.visit.resources.get(PIPED, undefined);
  if (!all.has(caller)) all.set(caller, { contents: [], unrendered: [] });
  return all.get(caller)!;
}

function addPipedViews(task: Task, { unrendered }: Piped): void {
  const { run } = task;
  for (const { key, render } of unrendered) {
    if (!run.scope.holderOf(key) || run.scope.get(`${key}View`) != null) continue;
    const part = render();
    task.setScope(
      run.scope.with({ [`${key}View`]: run.visit.resources.get(MARKERS, undefined).mark(part, run.group) }),
    );
  }
}
