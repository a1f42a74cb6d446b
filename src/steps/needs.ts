import { BrickpipeError } from '../base/errors.js';
import type { Brick } from '../brick/brick.js';
import { DATA, Run } from '../brick/run.js';

/** Puts the result of each needed brick into the context, unless its key is there already. */
export function needsStep(run: Run): void {
  const missing = run.brick.needs(run.visit.runtime).filter(({ key }) => !hasValue(run, key));
  awaitShared(run, missing, (needed) => {
    if (needed.failure && needed.brick.critical) return run.failWith(needed.failure);
    run.context[needed.brick.key] = needed.stopped ? null : (needed.data ?? null);
  });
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
  run = new Run(brick, asker, asker.inherit(), () => {});
  run.wants = DATA;
  runs.set(brick, run);
  // Others may come to wait for it, so it outlives the brick that asked first.
  run.start(asker.visit);
  return run;
}

function hasValue({ context }: Run, key: string): boolean {
  return Object.hasOwn(context, key) && context[key] !== undefined;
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
