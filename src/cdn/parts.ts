import { outsideAnyRequest } from '../base/async-context.js';
import type { Brick, Step } from '../brick/brick.js';
import type { Run } from '../brick/run.js';
import type { Tracer } from '../brick/runtime.js';
import type { Visit } from '../brick/visit.js';
import { type ShownCopy, watchCopies } from '../cache/shown.js';
import { isLazyStandIn, lazinessOf } from '../lazy/stand-in.js';
import { privateBrickOf } from '../steps/private.js';
import { tagsOfVisit } from '../steps/tags.js';
import { whyInputIsPersonal } from './inputs.js';

/** Watches the bricks of one page, to tell whether every visitor would have got the same, and for how long. */
export class Parts implements Tracer {
  readonly #visit: Visit;
  readonly #pathNames: readonly string[];
  readonly #copies: ReadonlyMap<Run, ShownCopy>;
  readonly #runs: Run[] = [];
  /** The runs that only hold a piece of a copy, to stand ready with their fallback. */
  readonly #revived = new Set<Run>();
  /** For each run that has asked the cache: what made that question this visitor's own, if anything. */
  readonly #asked = new Map<Run, string | undefined>();
  #failed: Brick | undefined;

  /** For the visits that fill a cache for this page. A failure in there would otherwise have no name. */
  readonly insideCopies: Tracer = {
    started() {},
    noted() {},
    within: (_run, action) => action(),
    ended: (run) => this.ended(run),
  };

  constructor(visit: Visit, pathNames: readonly string[]) {
    this.#visit = visit;
    this.#pathNames = pathNames;
    this.#copies = watchCopies(visit);
  }

  started(run: Run): void {
    this.#runs.push(run);
  }

  stepsFor(run: Run, steps: readonly Step[]): readonly Step[] {
    const { brick, parent } = run;
    if (parent && steps !== brick.steps && brick.fallback && !brick.perRequest) this.#revived.add(run);
    return steps;
  }

  within(run: Run, action: () => void): void {
    // As in a cache, a view's helper must find no visitor in an `AsyncLocalStorage`.
    if (isLoadingView(run)) outsideAnyRequest(action);
    else action();
  }

  noted(run: Run, name: string): void {
    // Now, since the copy's data is about to hide what the brick was given.
    if (name !== 'brick.cache.hit' || this.#asked.has(run)) return;
    this.#asked.set(run, whyInputIsPersonal(run, this.#runs[0]!, this.#pathNames));
  }

  ended({ failure }: Run): void {
    this.#failed ??= failure?.origin.brick;
  }

  /** The page's handler has sent the request on to another route. */
  get passed(): boolean {
    return this.#runs[0]?.passed !== undefined;
  }

  get tags(): string[] {
    return [...tagsOfVisit(this.#visit)].filter((tag) => tag !== '');
  }

  /** The part whose copy stays fresh for the shortest time. */
  shortestLived(): { name: string; ms: number } {
    let least = { name: '', ms: Infinity };
    for (const [{ brick }, copy] of this.#copies) {
      const ms = copy.freshFor();
      if (ms < least.ms) least = { name: brick.name, ms };
    }
    return least;
  }

  /** Names a brick that keeps the page from being shared, if one does. */
  whyPrivate(): string | undefined {
    const visit = this.#visit;
    if (visit.answeredBy) return `"${visit.answeredBy.brick.name}" answered the request itself.`;
    if (this.#failed) return `"${this.#failed.name}" failed.`;
    const remote = privateBrickOf(visit);
    if (remote) return `the service behind "${remote}" gave an answer for one visitor.`;
    for (const run of this.#runs) {
      const reason = this.#whyPersonal(run);
      if (reason) return `"${run.brick.name}" ${reason}`;
    }
    return visit.closed === undefined ? 'it went out in pieces, before all of it was known.' : undefined;
  }

  #whyPersonal(run: Run): string | undefined {
    const { brick, parent, shown } = run;
    if (isLazyButInline(run)) return 'is lazy, but was rendered in place, as it is for a crawler.';
    if (brick.auth) return 'has "auth".';
    if (parent && brick.options.get) return 'has a router handler, which runs for each visitor. Make it lazy.';
    if (shown !== brick) return `rendered the view of "${shown.name}", which its cache doesn't hold.`;
    if (this.#revived.has(run) || isLoadingView(run)) return undefined;
    if (!brick.options.cache) return parent ? 'ran for this visitor. Cache it, or make it lazy.' : 'has no "cache".';
    if (this.#asked.has(run) && this.#copies.has(run)) return this.#asked.get(run);
    return parent ? 'was not ready when the page began to go out.' : 'answered the request itself.';
  }
}

/** What stands in for a lazy brick sees nothing of the visitor. Nor does an include of it whose one step is its view. */
function isLoadingView(run: Run): boolean {
  const { brick, parent } = run;
  return isLazyStandIn(run) || (brick.steps.length === 1 && parent !== undefined && isLoadingView(parent));
}

function isLazyButInline({ brick, args, block }: Run): boolean {
  return brick.boundary !== undefined && args !== undefined && block === undefined && lazinessOf(brick, args) !== false;
}
