import { isAbortEcho } from '../base/abort.js';
import type { Run } from '../brick/run.js';

/** Whether to log what a handler throws after it has answered. After a timeout or a cancellation it is only an echo. */
export function isNews({ status, failure }: Run, thrown: unknown): boolean {
  return status !== 'timeout' && status !== 'cancelled' && thrown !== failure?.error && !isAbortEcho(thrown);
}
