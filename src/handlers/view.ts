import type { Task } from '../brick/task.js';
import { keepFlash } from '../page/screen.js';
import { renderStraight, renderView } from '../page/view.js';
import { callRenderHooks, hasRenderHooks } from './late-locals.js';
import type { Scope } from '../util/scope.js';

/** The last step of every brick. */
export function viewStep(task: Task): void {
  const { shown, brick } = task.run;
  if (shown !== brick) shown.admit(task, show);
  else show(task);
}

viewStep.straight = renderStraight;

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
