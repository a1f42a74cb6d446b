import { BrickpipeError } from '../base/errors.js';
import type { Task } from '../brick/task.js';
import { shownBy, trait } from '../page/graph.js';
import { noRequest } from './request.js';

export function authStep(task: Task): void {
  requireUser(task, () => task.next());
}

/** Goes on with `then` if the request has a user, and otherwise fails the run. */
export function requireUser(task: Task, then: (task: Task) => void): void {
  const { req, runtime } = task.run.visit;
  if (!req) throw noRequest(task.run, '"auth"');
  task.await(runtime.users.require(req), then, turnAway);
}

function turnAway(task: Task, error: unknown): void {
  const { brick, parent } = task.run;
  const isSignedOut = error instanceof BrickpipeError && error.code === 'UNAUTHORIZED';
  // The fallback is how such a brick greets a signed-out user, so there is nothing to log.
  if (!isSignedOut || !parent || !brick.fallback || brick.critical) task.fail(error);
  else if (task.active) task.run.failWith({ error, origin: task.run });
}

/** Whether a brick has `auth`, or names one that has. */
export const mayAskForUser = trait(
  ({ auth }) => auth,
  (brick, find) => [...shownBy(brick, find), ...brick.uses(find)],
);
