import { type Brick, isLayout, type Run, type Step, type Steps, type Use } from '../model.js';
import type { Tracer } from '../visit.js';

/** One running of a brick. Its times are in ms from the start of its timeline. */
export interface Timing {
  readonly run: Run;
  readonly parent: Timing | undefined;
  readonly children: Timing[];
  readonly role: 'page' | 'layout' | 'include' | 'need' | 'pipe' | 'fallback' | 'loading';
  readonly start: number;
  end?: number;
  hit?: boolean;
  /** There if it takes its brick's own steps, and not some that a feature has made up. */
  use?: Use | undefined;
}

/** Notes which bricks ran, why, and for how long. Metrics, `Server-Timing`, the inspector and the test kit read one. */
export class Timeline implements Partial<Tracer> {
  readonly timings = new Map<Run, Timing>();
  readonly #needs: Timing[] = [];
  readonly #zero = performance.now();

  get now(): number {
    return performance.now() - this.#zero;
  }

  started(run: Run): void {
    if (missBehind(run)) return;
    const parent = run.parent && this.timings.get(missBehind(run.parent) ?? run.parent);
    const timing = { run, parent, children: [], role: roleOf(run), start: this.now };
    parent?.children.push(timing);
    if (timing.role === 'need') this.#needs.push(timing);
    this.timings.set(run, timing);
  }

  stepsFor(run: Run, steps: readonly Step[]): readonly Step[] {
    const timing = this.timings.get(run);
    if (timing) timing.use = (steps as Partial<Steps>).use;
    return steps;
  }

  noted(run: Run, name: string, value: boolean | string): void {
    const timing = this.timings.get(run);
    // A stale copy is a hit, though its refresh is noted as a miss.
    if (timing && name === 'brick.cache.hit') timing.hit ||= value === true;
  }

  ended(run: Run): void {
    const timing = this.timings.get(run);
    if (timing) timing.end = this.now;
  }

  /** The runs of the bricks that a run needs, and of these others. Some other brick may have started them. */
  needsOf({ brick, group, visit }: Run, ...others: Brick[]): Timing[] {
    const wanted = [...brick.uses(visit.runtime.find), ...others];
    return this.#needs.filter(({ run }) => run.group === group && wanted.includes(run.brick));
  }
}

/** A cached brick runs a second time to fill the cache. That is the work of the run that missed, and no second brick. */
export const missBehind = ({ parent, visit }: Run): Run | undefined => (parent ? undefined : visit.origin);

/** A fallback or a loading view has its brick's name, and is no run of that brick. */
export const isStandIn = ({ role }: Pick<Timing, 'role'>): boolean => role === 'fallback' || role === 'loading';

/** Ask as the run starts. */
export function roleOf(run: Run): Timing['role'] {
  const { brick, parent, tie, visit } = run;
  if (brick.options.isStandIn) return visit.runtime.find(brick.name).fallback === brick ? 'fallback' : 'loading';
  if (!parent) return 'page';
  if (tie === 'detached') return 'need';
  if (tie === undefined && !parent.rendering) return 'pipe';
  return isLayout(run) ? 'layout' : 'include';
}
