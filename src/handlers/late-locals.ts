import type { Response } from 'express';
import { type Context, isThenable, merge } from '../util/context.js';
import { Scope } from '../util/scope.js';
import type { Position, Run } from '../brick/run.js';
import { variantOf } from '../page/vary.js';
import { seenWith } from './request.js';

/** Adds what has been written to the real `res.locals` since the page began, unless something nearer hides it. */
export function takeLateLocals(run: Position): void {
  const { res, firstValues, locals } = run.visit;
  const written = res?.locals;
  let index = 0;
  for (const key in written) {
    if (written[key] === firstValues[index++] || key === '__proto__') continue;
    const before = locals.get(key);
    if (written[key] === before || run.context[key] !== before) continue;
    if (!Object.hasOwn(variantOf(run.visit)?.fields ?? {}, key)) run.context[key] = written[key];
  }
}

/** Middleware such as express-flash wraps `res.render`, to add to the locals at the last moment. */
export function hasRenderHooks(res: Response | undefined): res is Response {
  return res !== undefined && Object.hasOwn(res, 'render');
}

/** Calls those wrappers as Express would. They end in `app.render`, whose place is taken for that moment. Gives the view's scope. */
export function callRenderHooks(run: Run, res: Response): Promise<Scope> {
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
