import type { Run } from '../brick/run.js';

/** Holds a brick back while its page or pipeline has as many at work as `concurrency` allows. */
export function queueStep(run: Run): void {
  const { limit } = run.group;
  if (!limit) return run.next();
  const idle = (): Promise<Run> => new Promise((resolve) => run.whenIdle(resolve));

  if (limit.activeCount < limit.concurrency) {
    // p-limit always starts a task later. Starting first keeps a synchronous brick synchronous.
    run.next();
    if (run.working) void limit(idle);
    return;
  }
  run.pauseClock();
  void limit(() => {
    run.resumeClock();
    run.next();
    return idle();
  });
}
