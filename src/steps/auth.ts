import { noRequest } from '../brick/request.js';
import type { Run } from '../brick/run.js';

export function authStep(run: Run): void {
  const { req, runtime } = run.visit;
  if (!req) throw noRequest(run, '"auth"');
  run.after(runtime.authenticate(req), () => run.next());
}
