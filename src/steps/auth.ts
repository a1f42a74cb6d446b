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
  task.await(runtime.users.require(req), then);
}

/** Whether a brick has `auth`, or names one that has. */
export const mayAskForUser = trait(
  ({ auth }) => auth,
  (brick, find) => [...shownBy(brick, find), ...brick.uses(find)],
);
