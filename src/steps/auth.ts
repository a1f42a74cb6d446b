import { noRequest } from '../brick/request.js';
import type { Run } from '../brick/run.js';

export function authStep(run: Run): void {
  requireUser(run, () => run.next());
}

/** Goes on with `then` if the request has a user, and otherwise fails the run. */
export function requireUser(run: Run, then: () => void): void {
  const { req, runtime } = run.visit;
  if (!req) throw noRequest(run, '"auth"');
  run.after(runtime.users.require(req), then);
}
