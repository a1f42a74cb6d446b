import type { Step } from '../../brick/brick.js';
import type { Run } from '../../brick/run.js';
import { Recording } from '../../testing/recording.js';

/** Why a run was started. A `fill` is a cached brick's own work, which is done in a run below it. */
export type Cause = 'page' | 'need' | 'pipe' | 'fill' | 'view';

const yieldStep: Step = (task) => task.await(Promise.resolve(), () => task.next());

/** Notes which runs waited for which, to work out how long the page would take if each used all of its timeout. */
export class WorstCase extends Recording {
  readonly #causes = new Map<Run, Cause>();
  readonly #children = new Map<Run | undefined, Run[]>();
  /** For a piped run: those of its caller that had ended before it began. */
  readonly #earlierStages = new Map<Run, Run[]>();
  readonly #readyAt = new Map<Run, number>();
  readonly #endAt = new Map<Run, number>();
  readonly #dataAt = new Map<Run, number>();

  override started(run: Run): void {
    const cause = causeOf(run);
    const above = aboveOf(run);
    if (cause === 'pipe')
      this.#earlierStages.set(
        run,
        this.#below(above, 'pipe').filter(({ status }) => status),
      );
    this.#causes.set(run, cause);
    if (!this.#children.get(above)?.push(run)) this.#children.set(above, [run]);
  }

  /** A piped brick that ended at once would look like an earlier stage to the next one of its own stage. */
  override stepsFor(run: Run, steps: readonly Step[]): readonly Step[] {
    const own = super.stepsFor(run, steps);
    return this.causeOf(run) === 'pipe' ? [yieldStep, ...own] : own;
  }

  causeOf(run: Run): Cause {
    return this.#causes.get(run)!;
  }

  /** Whether the brick has anything to wait for, or to fail in, other than its view. */
  hasHandler(run: Run): boolean {
    const { get, data, batch, source } = run.brick.options;
    const routed = !aboveOf(run) && this.routeOf(run)?.handler;
    return (routed || (get ?? data ?? batch ?? source)) !== undefined;
  }

  /** In ms, whatever the page's deadline. */
  get longest(): number {
    return latest(this.#below(undefined, 'page').map((run) => this.#end(run)));
  }

  #below(run: Run | undefined, cause: Cause): Run[] {
    return this.#children.get(run)?.filter((child) => this.causeOf(child) === cause) ?? [];
  }

  #start(run: Run): number {
    const above = aboveOf(run);
    const cause = this.causeOf(run);
    if (!above) return 0;
    if (cause === 'need') return this.#start(above);
    if (cause === 'view') return this.#data(above);
    return latest([this.#ready(above), ...(this.#earlierStages.get(run) ?? []).map((one) => this.#end(one))]);
  }

  /** When it has its needs, some of which other bricks may have started. */
  #ready(run: Run): number {
    return remember(this.#readyAt, run, () => {
      const wanted = this.causeOf(run) === 'fill' ? [] : run.brick.uses(run.visit.runtime.find);
      const isShared = this.causeOf(run) === 'pipe' && !this.bricks.includes(run);
      if (isShared) wanted.push(run.brick);
      const needs =
        wanted.length === 0
          ? []
          : this.bricks.filter(
              (one) => one.tie === 'detached' && one.group === run.group && wanted.includes(one.brick),
            );
      return latest([this.#start(run), ...needs.map((need) => this.#data(need))]);
    });
  }

  /** When its view can begin. A timeout of its own also covers what it pipes. The site's default starts anew after that. */
  #data(run: Run): number {
    return remember(this.#dataAt, run, () => {
      const ready = this.#ready(run);
      const own = this.hasHandler(run) && this.bricks.includes(run) ? run.timeout : 0;
      const stages = run.ownTimeout === undefined ? this.#below(run, 'pipe').map((piped) => this.#end(piped)) : [];
      const fills = run.ownTimeout === undefined ? this.#below(run, 'fill').map((fill) => this.#end(fill)) : [];
      return latest([ready, ...stages, ...fills]) + own;
    });
  }

  #end(run: Run): number {
    return remember(this.#endAt, run, () =>
      latest([this.#data(run), ...this.#below(run, 'view').map((child) => this.#end(child))]),
    );
  }
}

function aboveOf({ parent, visit }: Run): Run | undefined {
  return parent ?? visit.origin;
}

function causeOf({ parent, tie, visit }: Run): Cause {
  if (!parent) return visit.origin ? 'fill' : 'page';
  if (tie === 'detached') return 'need';
  return tie === undefined && !parent.rendering ? 'pipe' : 'view';
}

function latest(times: number[]): number {
  return times.reduce((a, b) => Math.max(a, b), 0);
}

function remember(known: Map<Run, number>, run: Run, find: () => number): number {
  if (!known.has(run)) {
    known.set(run, 0);
    known.set(run, find());
  }
  return known.get(run)!;
}
