import type { Response } from 'express';
import { type Context, fieldsOf, isThenable, merge } from '../util/context.js';
import { obtain, type Resource } from '../util/maps.js';
import { EMPTY, Scope } from '../util/scope.js';
import type { Content, Part, Run } from '../brick/model.js';
import type { Straight } from '../brick/straight.js';
import type { Task } from '../brick/task.js';
import type { View } from '../engines/html/view.js';
import { MARKERS } from '../page/markers.js';
import { keepFlash } from '../page/screen.js';
import { withPropsClass } from '../page/updates.js';
import { variantOf } from '../page/vary.js';
import { Host, viewOf } from '../page/view.js';
import { seenWith, takeLateLocals } from './request.js';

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
  // Middleware such as express-flash wraps `res.render`, to add to the locals at the last moment.
  if (isPage && res && Object.hasOwn(res, 'render')) task.await(callRenderHooks(run, res), then);
  else then(task, run.scope);
}

/** Calls the wrappers of `res.render`, which end in a stand-in for `app.render`. Gives the view's scope. */
function callRenderHooks(run: Run, res: Response): Promise<Scope> {
  const { req } = res;
  return new Promise<Context | void>((resolve) => {
    const done = (): void => resolve();
    const render = (_view: string, { _locals, ...options }: Context): void => resolve(options);
    res.req = seenWith(req, { app: Object.create(req.app, { render: { value: render } }) });
    try {
      const returned: unknown = res.render(run.shown.name, {}, done);
      if (isThenable(returned)) returned.then(done, done);
    } catch {
      // One that replaces `res.render` with an engine of its own doesn't know this view, and has nothing to add.
      done();
    }
  }).then((options) => {
    res.req = req;
    takeLateLocals(run);
    return options ? new Scope(merge(options, run.context)) : run.scope;
  });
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

interface Piped {
  /** What their views captured with `contentFor`. */
  contents: Content[];
  /** The views that they left out, since the answer looked to be JSON then. Each is for the data under `key`. */
  unrendered: { key: string; render(): Part }[];
}

const PIPED: Resource<Map<Run, Piped>> = { name: 'piped', open: () => new Map() };

export function pipedFor(caller: Run): Piped {
  return obtain(caller.visit.resources.get(PIPED, undefined), caller, () => ({ contents: [], unrendered: [] }));
}

function addPipedViews(task: Task, { unrendered }: Piped): void {
  const { run } = task;
  for (const { key, render } of unrendered) {
    if (!run.scope.holderOf(key) || run.scope.get(`${key}View`) != null) continue;
    const marker = run.visit.resources.get(MARKERS, undefined).mark(render(), run.group);
    task.setScope(run.scope.with({ [`${key}View`]: marker }));
  }
}
