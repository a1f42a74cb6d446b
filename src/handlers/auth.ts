import type { Request } from 'express';
import { type Check, guarding } from '../util/check.js';
import { isThenable } from '../util/context.js';
import { BrickpipeError, isRedirect, refuse, statusOf, toError } from '../util/errors.js';
import { obtain } from '../util/maps.js';
import type { Brick } from '../brick/model.js';
import type { Task } from '../brick/task.js';
import { failOrRedirect, OwnResponse } from './response.js';
import { noRequest, takeLateLocals } from './request.js';

type Guard = NonNullable<Brick['guard']>;

/** Middleware under that name would never be given its `next`. */
export const GUARD: Check = guarding([
  'a function of (req, res) that returns whether the request may go on (one that takes "next" is "middleware")',
  (value) => typeof value === 'function' && value.length <= 2,
]);

/** What a guard has said of a request: yes, or why not. It has said nothing if its answer could not be sent. */
type Verdict = true | Error | undefined;

const verdicts = new WeakMap<Request, Map<Guard, Verdict | Promise<Verdict>>>();

/** For a request that has changed since its guards were asked, or has lasted so long that its user may have. */
export const forgetVerdicts = (req: Request): void => void verdicts.delete(req);

export const hasPassedGuard = (req: Request, guard: Guard): boolean => verdicts.get(req)?.get(guard) === true;

export const authStep = (task: Task): void => requireUser(task, () => task.next());

export const guardStep = (task: Task): void => passGuard(task, task.run.brick.guard!, () => task.next());

/** Goes on with `then` if the brick's `auth` and `guard`, or `only` one, let the request in. If not, it ends the run. */
export function admit(task: Task, { auth, guard }: Brick, then: (task: Task) => void, only?: 'auth' | 'guard'): void {
  const rest = (): void => (guard && only !== 'auth' ? passGuard(task, guard, then) : then(task));
  if (auth && only !== 'guard') requireUser(task, rest);
  else rest();
}

function requireUser(task: Task, then: (task: Task) => void): void {
  const { req, runtime } = task.run.visit;
  if (!req) throw noRequest(task.run, '"auth"');
  let checking: void | Promise<void>;
  try {
    checking = runtime.users.require(req);
  } catch (thrown) {
    return turnAway(task, toError(thrown));
  }
  task.await(checking, then, (_task, thrown) => turnAway(task, toError(thrown)));
}

function passGuard(task: Task, guard: Guard, then: (task: Task) => void): void {
  const { req, runtime } = task.run.visit;
  if (!req) throw noRequest(task.run, '"guard"');
  runtime.users.markPersonal(req);
  const known = obtain(verdicts, req, () => new Map());
  if (known.get(guard) === undefined) {
    const asked = ask(task, guard, req);
    known.set(guard, isThenable(asked) ? asked.then((verdict) => (known.set(guard, verdict), verdict)) : asked);
  }
  if (!task.active) return;
  task.await(known.get(guard), (_task, verdict) => {
    if (verdict === undefined) return passGuard(task, guard, then);
    if (verdict !== true) return isRedirect(verdict) ? failOrRedirect(task, verdict) : turnAway(task, verdict);
    takeLateLocals(task.run);
    then(task);
  });
}

/** Its verdict is shared by every instance of the brick, so it sees the request's own locals and not one instance's. */
function ask(task: Task, guard: Guard, req: Request): Verdict | Promise<Verdict> {
  const res = new OwnResponse(task);
  const { render } = res;
  const real = task.run.visit.res!;
  let page: Promise<void> | undefined;
  Object.assign(res, {
    locals: real.locals,
    // A handler's `render` goes on to the brick. A guard's is the whole answer.
    render(name: unknown, context?: unknown, callback?: unknown): void {
      if (typeof context === 'function' || callback) return render(name, context, callback);
      if (typeof name !== 'string')
        refuse("A guard's res.render needs the name of a view to refuse with. To let the request in, return true.");
      const own = res as unknown as typeof real;
      own.status(real.statusCode === 200 ? 403 : real.statusCode);
      page = new Promise((resolve, reject) => {
        task.run.whenIdle(() => resolve());
        render(name, context ?? {}, (error: Error | null, html: string) => (error ? reject(error) : own.send(html)));
      });
    },
  });

  function conclude(result: unknown): Verdict {
    if (result instanceof Error) return result;
    const hasAnswered = task.run.visit.answeredBy === task.run;
    if (!hasAnswered && OwnResponse.wasIgnored(res)) return undefined;
    // `res.status(403)` gives the response back, and a query that has found nothing an empty list. Neither is a yes.
    const isNo = !result || result === res || result === real || (Array.isArray(result) && result.length === 0);
    return isNo || hasAnswered ? forbidden() : (mistakeIn(result) ?? true);
  }

  const judge = (result: unknown): Verdict | Promise<Verdict> =>
    page?.then(() => conclude(false), toError) ?? conclude(result);

  try {
    const result = guard(req, res);
    return isThenable(result) ? Promise.resolve(result).then(judge, toError) : judge(result);
  } catch (thrown) {
    return toError(thrown);
  }
}

/** These are truthy, but whoever returns one doesn't mean yes. */
function mistakeIn(result: unknown): Error | undefined {
  const returned = (what: string): Error => new BrickpipeError('BAD_ROUTE', `Its guard returned ${what}`);
  if (typeof result === 'function') return returned("a function. Call what makes the guard: guard = hasRole('staff').");
  const isAnswer =
    typeof result === 'string' ? result.startsWith('/') : Object(result)[Symbol.toStringTag] === 'Response';
  return isAnswer ? returned('a path or a Response. Return true or false, or throw redirect(url).') : undefined;
}

export const forbidden = (): Error =>
  new BrickpipeError('FORBIDDEN', 'You are not allowed to see this.', { status: 403 });

function turnAway(task: Task, error: Error): void {
  const { brick, parent } = task.run;
  // The fallback is how such a brick greets those whom it refuses, so there is nothing to log.
  if (statusOf(error) >= 500 || !parent || !brick.fallback || brick.critical) task.fail(error);
  else if (task.active) task.run.failWith({ error, origin: task.run });
}
