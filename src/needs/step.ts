import { isDeepStrictEqual } from 'node:util';
import type { Context } from '../base/context.js';
import type { Brick, FindBrick } from '../brick/brick.js';
import type { Run } from '../brick/run.js';
import type { Task } from '../brick/task.js';
import { awaitShared } from './shared.js';

/** Puts the result of each needed brick into the context, unless its key is there already. */
export function needsStep(task: Task): void {
  const { run } = task;
  const { req, runtime } = run.visit;
  const needs = run.brick.uses(runtime.find);
  const missing = needs.filter((need) => !isSupplied(run, need));
  const skippedGuards = needs.filter((need) => req && !missing.includes(need) && isGuarded(need, runtime.find));
  if (skippedGuards.length === 0) return fetchAll(task, missing);

  task.await(
    (async () => runtime.users.require(req!))(),
    () => fetchAll(task, missing),
    // Without a user they run after all, and so fail as they would have.
    () => task.active && fetchAll(task, [...missing, ...skippedGuards]),
  );
}

function fetchAll(task: Task, bricks: Brick[]): void {
  const { run } = task;
  awaitShared(
    task,
    bricks,
    ({ run: needed, reads }) => {
      if (needed.failure && needed.brick.critical) return run.failWith(needed.failure);
      reads?.warnIfDifferent(run, needed);
      const result: Context = { [needed.brick.key]: needed.stopped ? null : (needed.data ?? null) };
      Object.assign(run.context, result);
      run.visit.hooks.derived?.(run.context, run.context, [result]);
    },
    () => task.next(),
  );
}

/** An inherited result of a need with props may be for other props. */
function isSupplied(run: Run, { key, boundary }: Brick): boolean {
  return hasValue(run, key) && (!boundary || Object.hasOwn(run.props ?? run.args ?? {}, key));
}

function isGuarded(brick: Brick, find: FindBrick): boolean {
  return brick.auth || brick.uses(find).some((need) => need.critical && isGuarded(need, find));
}

/** A visitor chooses the text of a path parameter, and `settings` is in every Express app's locals. */
function hasValue({ context, visit }: Run, key: string): boolean {
  if (!Object.hasOwn(context, key) || context[key] === undefined) return false;
  const value = context[key];
  const { req } = visit.outermost;
  if (!req) return true;
  const isText = [value].flat().every((part) => typeof part === 'string');
  return !(isText && isDeepStrictEqual(value, req.params[key])) && value !== req.app.settings;
}
