import { type Context, isRecord, mergeResult } from '../base/context.js';
import type { Task } from '../brick/task.js';

/** Registered, since two copies of brickpipe may meet. */
const VIEW_KEYS = Symbol.for('brickpipe.viewKeys');

/** Adds a handler's result to what the brick has produced. */
export function addResult(task: Task, result: unknown): void {
  const { run } = task;
  if (result === undefined || !(run.wants.data || run.brick.isolated)) return;
  const { data: earlier, visit } = run;
  const forJson = !visit.wants.view && !visit.origin;
  const own = forJson ? withoutViews(result) : result;
  if (earlier === undefined || (isRecord(earlier) && Object.keys(earlier).length === 0)) return task.setData(own);
  // A plain copy of a model would show the fields that its `toJSON` hides.
  const shown = forJson && !run.parent ? [earlier, own].map(publicForm) : [earlier, own];
  task.setData(shown.reduce(mergeResult, {}));
}

function publicForm(result: unknown): unknown {
  return isRecord(result) && typeof result.toJSON === 'function' ? result.toJSON() : result;
}

/** Notes, out of sight, which fields of a pipeline's data are HTML. */
export function markViews(data: Context, keys: string[]): void {
  Object.defineProperty(data, VIEW_KEYS, { value: keys });
}

/** A pipeline's data without its HTML. Anything else comes back as it is. */
export function withoutViews(data: unknown): unknown {
  const keys = isRecord(data) && (data as { [VIEW_KEYS]?: string[] })[VIEW_KEYS];
  return keys ? Object.fromEntries(Object.entries(data).filter(([key]) => !keys.includes(key))) : data;
}
