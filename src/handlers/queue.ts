import pLimit, { type LimitFunction } from 'p-limit';
import type { Resource } from '../util/resources.js';
import type { Step } from '../brick/brick.js';
import type { Run } from '../brick/run.js';
import type { Task } from '../brick/task.js';

const QUEUE: Resource<LimitFunction, number> = { name: 'queue', open: (concurrency) => pLimit(concurrency) };

/** Holds a step back, and so all after it, while its page or pipeline has as many running as `concurrency` allows. */
export function queued(step: Step): Step {
  const inTurn: Step = (task) => (task.run.group.concurrency === Infinity ? step(task) : queue(task, step));
  return Object.assign(inTurn, { straight: step.straight });
}

function queue(task: Task, step: Step): void {
  const { run } = task;
  const limit = run.group.resources.get(QUEUE, run.group.concurrency);
  const idle = (): Promise<Run> => new Promise((resolve) => run.whenIdle(resolve));
  if (limit.activeCount < limit.concurrency) {
    // p-limit always starts a task later. Starting first keeps a synchronous brick synchronous.
    step(task);
    if (run.working) void limit(idle);
    return;
  }
  const resume = task.pauseClock();
  const turn = new Promise<void>((start) => void limit(() => (start(), idle())));
  task.await(turn, () => (resume(), step(task)));
}
