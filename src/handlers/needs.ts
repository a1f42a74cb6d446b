import { isDeepStrictEqual } from 'node:util';
import { is, listOf } from '../util/check.js';
import { BrickpipeError, type ErrorCode } from '../util/errors.js';
import { type Brick, DATA, type Group, type Run } from '../brick/model.js';
import { type Context, fieldsOf } from '../util/context.js';
import { obtain, type Resource } from '../util/maps.js';
import { Scope } from '../util/scope.js';
import { LISTED, type Lookups, watchOf } from '../util/watch.js';
import type { Task } from '../brick/task.js';
import { gatesOfNeed } from '../page/gates.js';
import { passesAll } from '../page/screen.js';
import { keyOf } from '../util/value-key.js';
import { startRun } from '../brick/run-state.js';
import type { Feature } from './feature.js';
import { addResult } from './results.js';
import { followTags } from './tags.js';

/** A brick's name, or for a brick made in code, the way to find it. */
type Need = string | ((find: (name: string) => Brick) => Brick);

export const needs: Feature<{ needs?: readonly Need[] }> = {
  checks: { needs: listOf(is.text) },
  apply({ needs: list = [] }, plan) {
    if (list.length === 0) return;
    plan.uses = (find) => list.map((need) => (typeof need === 'string' ? find(need) : need(find)));
    plan.needs = needsStep;
  },
  verify({ folders, find }, mistakes) {
    const needsOf = (brick: Brick): Brick[] =>
      ((brick.options.needs ?? []) as string[]).flatMap(
        (name) => mistakes.attempt(folders.get(brick.name)?.files.data, () => find(name, brick)) ?? [],
      );
    for (const { brick, files } of folders.values()) {
      mistakes.attempt(files.data, () => allNeeds([brick], needsOf));
      const keys = needsOf(brick).map((need): [string, Brick] => [need.key, need]);
      mistakes.attempt(files.data, () => assertOwnKeys(keys, 'are both needed as'));
    }
  },
};

/** Throws if the result of one brick would hide another's. */
export function assertOwnKeys(keys: [string, Brick][], how: string, code: ErrorCode = 'BAD_BRICK'): void {
  const owners = new Map<string, Brick>();
  for (const [key, brick] of keys) {
    const owner = obtain(owners, key, () => brick);
    if (owner.options === brick.options) continue;
    throw new BrickpipeError(code, `"${owner.name}" and "${brick.name}" ${how} "${key}". Rename one of them.`);
  }
}

/** Every brick that these need, directly or not. Throws if the needs go round in a circle. */
export function allNeeds(bricks: Iterable<Brick>, needsOf: (brick: Brick) => Brick[]): Set<Brick> {
  const found = new Set<Brick>();
  function follow(brick: Brick, trail: Brick[]): void {
    if (trail.includes(brick)) {
      const circle = [...trail.slice(trail.indexOf(brick)), brick].map(({ name }) => name).join(' > ');
      throw new BrickpipeError('BAD_BRICK', `"needs" form a cycle: ${circle}. Remove one of them.`);
    }
    if (found.has(brick)) return;
    for (const need of needsOf(brick)) follow(need, [...trail, brick]);
    if (trail.length > 0) found.add(brick);
  }
  for (const brick of bricks) follow(brick, []);
  return found;
}

export const PIPELINE_DATA: Resource<Context, Context> = { name: 'pipeline data', open: (data) => data };

/** Puts the result of each needed brick into the context, unless something stands in for it. */
function needsStep(task: Task): void {
  const { run } = task;
  const { req, runtime } = run.visit;
  const needs = run.brick.uses(runtime.find);
  const missing = needs.filter((need) => !takeStandIn(run, need));
  const guarded = needs.filter((need) => req && !missing.includes(need) && gatesOfNeed(need, runtime.find).length > 0);
  const gates = guarded.flatMap((need) => gatesOfNeed(need, runtime.find));
  // All at once, so that what one need finds in the context doesn't depend on which was quicker.
  function take(needed: Run[]): void {
    const results = needed.map(({ brick, stopped, data }) => [brick.key, stopped ? null : (data ?? null)]);
    task.next(run.scope.with(Object.fromEntries(results)));
  }
  // For a request that they refuse, they run after all, and so fail as they would have.
  task.await(gates.length === 0 || passesAll(run.visit, gates), (_task, passes) =>
    awaitNeeds(task, passes ? missing : [...missing, ...guarded], take),
  );
}

/** A pipeline has needs of its own, but shares those without props that the bricks above it have had already. */
function groupFor({ group, parent, visit }: Run, need: Brick): Group {
  if (group === visit.group || need.boundary) return group;
  for (let above = parent; above; above = above.parent) {
    if (above.group !== group && above.brick.uses(visit.runtime.find).includes(need)) return groupFor(above, need);
  }
  return group;
}

/** Only what was handed over on purpose: an inherited field may mean something else, as `user` does on a profile. */
function takeStandIn(run: Run, { key, boundary }: Brick): boolean {
  const isArgument = Object.hasOwn(run.props ?? run.args ?? {}, key);
  // Any other result of a need with props may be for other props.
  const value = isArgument ? run.context[key] : boundary ? undefined : givenAbove(run, key);
  if (value === undefined || isIncidental(run, key, value)) return false;
  run.context[key] = value;
  return true;
}

/** From a pipeline's data, the parameters of `site.render`, or the locals. */
function givenAbove(run: Run, key: string): unknown {
  for (let above: Run | undefined = run; above && !above.brick.boundary; above = above.parent) {
    const given = above.group.resources.peek(PIPELINE_DATA) ?? (above.parent ? undefined : above.args);
    if (given && Object.hasOwn(given, key)) return given[key];
  }
  // Every Express app has a local called `settings`, which a cache must not take for something that it withholds.
  return key === 'settings' ? run.visit.shared.flat()[key] : run.visit.shared.get(key);
}

/** A visitor chooses the text of a path parameter, and Express has its own `settings`. */
function isIncidental({ visit }: Run, key: string, value: unknown): boolean {
  const { req } = visit.outermost;
  if (!req) return false;
  const isText = [value].flat().every((part) => typeof part === 'string');
  return (isText && isDeepStrictEqual(value, req.params[key])) || value === req.app.settings;
}

/** A value whose key is longer than this is spelt out only once, however many rows give it. */
const LONG_KEY = 1000;

/** One run of a needed brick. It serves every asker that would have given it the same. */
interface Shared {
  run: Run;
  given: Scope;
  /** What it has looked up in what its first asker gave. None if its props say what it goes by. */
  lookups: Lookups | undefined;
  /** The runs for other askers, by the first lookup in which they differ. */
  others: Map<string, Shared>;
}

interface Needs {
  runs: Run[];
  byBrick: Map<Brick, Map<string, Shared>>;
  /** Short keys for models, which count by which they are, and for large values. */
  ids: Map<unknown, string>;
}

const NEEDS: Resource<Needs> = { name: 'needs', open: () => ({ runs: [], byBrick: new Map(), ids: new Map() }) };

export const neededRuns = ({ resources }: Group): readonly Run[] => resources.peek(NEEDS)?.runs ?? [];

/** Calls back with the group's run that suits the task's context, once that has its data. */
function ask(task: Task, brick: Brick, then: (needed: Run) => void): void {
  const { run: asker } = task;
  const group = brick === asker.brick ? asker.group : groupFor(asker, brick);
  const { runs, byBrick, ids } = group.resources.get(NEEDS, undefined);
  const props = brick.boundary?.names && asker.scope.pick(brick.boundary.names);

  function start(): Shared {
    const given = props ? new Scope(props) : asker.scope;
    const scope = props ? given : given.watched(brick.name);
    const lookups = scope.watching?.lookups;
    // Others may come to wait for it, so it outlives the brick that asked first.
    const run = startRun(asker.visit, { brick, scope, onEnd() {}, wants: DATA, parent: asker, tie: 'detached', group });
    // A result that is its parameters is read by whoever gets it.
    run.whenIdle(({ data }) => lookups && watchOf(data as Context)?.lookups === lookups && Object.entries(data!));
    runs.push(run);
    return { run, given, lookups, others: new Map() };
  }

  function lookIn(known: Map<string, Shared>, key: string): void {
    const shared = obtain(known, key, start);
    function goesElsewhere(): boolean {
      const difference = differenceOf(shared, asker.scope, ids);
      if (difference === undefined || shared.run.parent === asker) return false;
      lookIn(shared.others, difference);
      return true;
    }
    // Most handlers read their parameters at once, so the rows of a loop need not wait for the first.
    if (shared.run.working && goesElsewhere()) return;
    shared.run.whenIdle((needed) => {
      if (task.active && goesElsewhere()) return;
      followTags(asker, needed);
      then(needed);
    });
  }

  const keys = Object.keys(props ?? {}).map((name) => keyOfField(asker.scope, name, ids));
  const known = obtain(byBrick, brick, () => new Map());
  lookIn(known, keys.join());
}

/** It reads the asker's scope, so whatever watches that one learns what the need has looked up. */
function differenceOf({ given, lookups }: Shared, scope: Scope, ids: Needs['ids']): string | undefined {
  for (const name of lookups?.keys() ?? []) {
    if (name !== LISTED && given.get(name) !== undefined && Object.is(given.get(name), scope.get(name))) continue;
    const key = keyOfField(scope, name, ids);
    if (key !== keyOfField(given, name, ids)) return key;
  }
  return undefined;
}

function keyOfField(scope: Scope, name: string, ids: Needs['ids']): string {
  if (name === LISTED) return JSON.stringify(Object.keys(scope.flat()));
  if (!scope.holderOf(name)) return JSON.stringify(name);
  const idOf = (value: unknown): string => obtain(ids, value, () => `#${ids.size}`);
  const value = scope.get(name);
  const key = ids.get(value) ?? keyOf(value, idOf);
  // A long key must not be taken for a text that reads the same.
  if (key.length > LONG_KEY) ids.set(value, idOf(`\0key ${key}`));
  return `${JSON.stringify(name)}:${ids.get(value) ?? key}`;
}

/** Waits, with the asker's clock stopped, for a run of each brick. */
function awaitNeeds(task: Task, bricks: Brick[], then: (needed: Run[]) => void): void {
  const needed: Run[] = [];
  let waiting = bricks.length + 1;
  const arrived = (): void => void (--waiting === 0 && task.active && then(needed));
  bricks.forEach((brick, index) => {
    ask(task, brick, (run) => {
      needed[index] = run;
      if (run.failure && brick.critical && task.active) task.run.failWith(run.failure);
      arrived();
    });
  });
  if (waiting > 1) task.pauseClock();
  arrived();
}

/** The step for a piped brick that others need too: it takes its data from the one shared run. */
export function shareData(task: Task): void {
  const { run } = task;
  awaitNeeds(task, [run.brick], ([shared]) => {
    const { failure, stopped, shown, data, passed, props, scope } = shared!;
    if (failure) return run.failWith(failure);
    if (stopped) return run.cancel('The pipeline has been given up.');
    task.showViewOf(shown);
    addResult(task, data);
    if (passed) return task.finish();
    // Its view starts from this run's context, which may differ from the first asker's in what the handlers didn't read.
    task.next((props || !scope.watching ? scope : run.scope.with(scope.ownFields())).withCopy(fieldsOf(data)));
  });
}
