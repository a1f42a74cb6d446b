import { isDeepStrictEqual } from 'node:util';
import { BrickpipeError } from '../base/errors.js';
import type { Brick } from '../brick/brick.js';
import { DATA, Run } from '../brick/run.js';
import type { Runtime } from '../brick/runtime.js';
import type { Visit } from '../brick/visit.js';
import { NeedReads } from './shared-need.js';

/** Puts the result of each needed brick into the context, unless its key is there already. */
export function needsStep(run: Run): void {
  const { req, runtime } = run.visit;
  const needs = run.brick.needs(runtime);
  const missing = needs.filter(({ key }) => !hasValue(run, key));
  const fetch = (bricks: Brick[]): void =>
    awaitShared(run, bricks, (needed) => {
      if (needed.failure && needed.brick.critical) return run.failWith(needed.failure);
      run.group.reads?.get(needed)?.warnIfDifferent(run, needed);
      const value = { [needed.brick.key]: needed.stopped ? null : (needed.data ?? null) };
      run.visit.isolation?.derived(run.context, run.context, value);
      Object.assign(run.context, value);
    });

  const skippedGuards = needs.filter((need) => req && !missing.includes(need) && isGuarded(need, runtime));
  if (skippedGuards.length === 0) return fetch(missing);
  // Without a user they run after all, and so fail as they would have.
  const hasUser = Promise.resolve(runtime.users.require(req!)).then(
    () => true,
    () => false,
  );
  run.after(hasUser, (_run, isKnown) => fetch(isKnown ? missing : [...missing, ...skippedGuards]));
}

function isGuarded(brick: Brick, runtime: Runtime): boolean {
  return brick.auth || brick.needs(runtime).some((need) => need.critical && isGuarded(need, runtime));
}

/** Waits for the one run that each of these bricks gets in the page or pipeline, then takes the next step. */
export function awaitShared(run: Run, bricks: Brick[], each: (needed: Run) => void): void {
  let waiting = bricks.length + 1;
  let paused = false;
  const arrived = (): void => {
    if (--waiting > 0) return;
    if (paused) run.resumeClock();
    run.next();
  };
  for (const brick of bricks) {
    sharedRun(run, brick).whenIdle((needed) => {
      if (run.working) each(needed);
      arrived();
    });
  }
  paused = waiting > 1;
  if (paused) run.pauseClock();
  arrived();
}

function sharedRun(asker: Run, brick: Brick): Run {
  const runs = (asker.group.needed ??= new Map());
  let run = runs.get(brick);
  if (run) return run;
  const reads = asker.visit.runtime.debug && !asker.visit.cacheMiss ? new NeedReads(asker.context) : undefined;
  run = new Run(brick, asker, reads?.context ?? asker.inherit(), () => {});
  if (reads) (asker.group.reads ??= new Map()).set(run, reads);
  run.wants = DATA;
  runs.set(brick, run);
  // Others may come to wait for it, so it outlives the brick that asked first.
  run.start(asker.visit);
  return run;
}

/** A visitor chooses the text of a path parameter, and `settings` is in every Express app's locals. */
function hasValue({ context, visit }: Run, key: string): boolean {
  if (!Object.hasOwn(context, key) || context[key] === undefined) return false;
  const value = context[key];
  const req = requestBehind(visit);
  if (!req) return true;
  const isText = [value].flat().every((part) => typeof part === 'string');
  return !(isText && isDeepStrictEqual(value, req.params[key])) && value !== req.app.settings;
}

function requestBehind({ req, cacheMiss }: Visit): Visit['req'] {
  return cacheMiss ? requestBehind(cacheMiss.visit) : req;
}

/** Every brick that these need, directly or not. Throws if the needs go round in a circle. */
export function allNeeds(bricks: Iterable<Brick>, needsOf: (brick: Brick) => Brick[]): Set<Brick> {
  const found = new Set<Brick>();
  const follow = (trail: Brick[]): void => {
    for (const need of needsOf(trail.at(-1)!)) {
      if (trail.includes(need)) {
        const circle = [...trail.slice(trail.indexOf(need)), need].map(({ name }) => name).join(' > ');
        throw new BrickpipeError('BAD_BRICK', `"needs" form a cycle: ${circle}. Remove one of them.`);
      }
      if (found.has(need)) continue;
      follow([...trail, need]);
      found.add(need);
    }
  };
  for (const brick of bricks) follow([brick]);
  return found;
}
