import { outsideAnyRequest } from '../base/async-context.js';
import { type Context, merge, pick } from '../base/context.js';
import { toError } from '../base/errors.js';
import { isRedirect } from '../base/redirect.js';
import type { Brick, Step } from '../brick/brick.js';
import { report } from '../brick/failure.js';
import type { Part } from '../brick/output.js';
import { startRun } from '../brick/run-state.js';
import type { Call, Run, Wants } from '../brick/run.js';
import type { VisitHooks } from '../brick/visit.js';
import { shownBy, trait } from '../page/graph.js';
import { privateBrickOf } from '../steps/private.js';
import { onTags, tagFailure, tagsOfVisit } from '../steps/tags.js';
import type { Produced } from '../store/cache.js';
import { siteLocalsOf, variantOf, visitOf } from '../vary/index.js';
import { Copy } from './copy.js';
import { blockPlaceholdersFor, dataEntryOf, entryOf, Hole } from './entry.js';
import { requestLocalsIn } from './key.js';
import { pack } from './pack.js';
import { Withheld } from './withheld.js';

/** A failure is shared among those who waited for it, and never stored. */
export interface CacheFailure {
  error: Error;
  isRedirect?: boolean;
  /** There if only the HTML failed. */
  data?: Buffer;
  /** It was the brick's own view that failed, not a child or a layout. */
  inView?: boolean;
}

/** What the cache answers with, and the tags that it depends on. */
export interface Found<Result = Copy | CacheFailure> {
  result: Result;
  tags: readonly string[];
}

const staysHole = trait(
  ({ perRequest }) => perRequest,
  (brick, find) => brick.uses(find),
);

/** A view that may fill slots may also include a brick by a computed name. */
const mayHaveHoles = trait(
  ({ perRequest, view }) => perRequest || (typeof view === 'object' && view.mayFillSlots),
  (brick, find) => [...shownBy(brick, find), ...brick.uses(find)],
);

/** The running of a cached brick for all visitors, in a visit that sees nothing of the one that missed the cache. */
export class CacheFill implements VisitHooks {
  readonly params: Context;
  readonly wants: Wants;
  hasRun = false;
  readonly #miss: Run;
  readonly #shared: Context;
  readonly #withheld: Withheld;
  #hasFailures = false;

  constructor(miss: Run, declared: readonly string[] | undefined, dataAlone: boolean) {
    const { context, visit, wants, props } = miss;
    const by = declared ?? Object.keys(props ?? {});
    // Copied, since what one visitor's handlers go on to do with these must not show in everyone's HTML.
    const given = by
      .filter((name) => Object.hasOwn(context, name))
      .map((name) => [name, structuredClone(context[name])]);
    this.params = merge(merge({}, siteLocalsOf(visit)), Object.fromEntries(given));
    this.wants = { data: true, view: !dataAlone, layout: wants.layout || !wants.view };
    this.#miss = miss;
    this.#shared = merge(merge({}, siteLocalsOf(visit)), pick(this.params, requestLocalsIn(miss, declared)));
    this.#withheld = new Withheld(miss, this.params, this.#shared, by);
  }

  get whyNoRequest(): string {
    return (
      `inside the cached brick "${this.#miss.brick.name}", whose result every visitor shares. Read it in a router ` +
      'handler and list the value in "cache.by", or give a child "cache = false".'
    );
  }

  /** The result has the `known` tags and all that are named inside the brick, of which `onNamed` is told at once. */
  run(steps: Step[], known: readonly string[], onNamed: (tags: readonly string[]) => void): Promise<Produced<Found>> {
    const miss = this.#miss;
    const { runtime, base, tracer } = miss.visit;
    this.hasRun = true;
    tracer?.noted(miss, 'brick.cache.hit', false);
    return new Promise((resolve) =>
      outsideAnyRequest(() => {
        const visit = visitOf(runtime, variantOf(miss.visit), {
          base,
          origin: miss,
          shared: () => this.#shared,
          hooks: this,
        });
        onTags(visit, onNamed);
        const onEnd = (run: Run): void => {
          const made = this.#resultOf(run);
          const tags = [...new Set([...known, ...tagsOfVisit(visit)])];
          resolve({ ...made, value: { result: made.value, tags }, private: privateBrickOf(visit) !== undefined });
          visit.close();
        };
        const group = { ...visit.group, timeout: miss.group.timeout };
        startRun(visit, {
          brick: miss.brick,
          context: this.params,
          onEnd,
          steps,
          group,
          ...blockPlaceholdersFor(miss),
        });
      }),
    );
  }

  place(parent: Run, brick: Brick, context: Context, call: Call): Part | undefined {
    const { runtime } = parent.visit;
    const isLazy = brick.boundary && call.args?.lazy;
    // Stored flat, a wrapping brick's holes could not be told from its caller's, whose failures aren't for its fallback.
    const isHole =
      staysHole(brick, runtime) || isLazy || (call.fills && brick.fallback && mayHaveHoles(brick, runtime));
    return isHole ? new Hole(parent, brick, context, call) : undefined;
  }

  derived(context: Context, from: Context, added: (Context | undefined)[]): void {
    this.#withheld.derived(context, from, added);
  }

  watch(run: Run, context: Context, reads?: readonly string[]): Context {
    return this.#withheld.watch(run, context, reads);
  }

  failed(run: Run): void {
    this.#hasFailures = true;
    tagFailure(run);
  }

  #resultOf(run: Run): Produced<Copy | CacheFailure> {
    try {
      if (run.failure) return { value: failureOf(run), keep: false };
      const stored = this.wants.view ? entryOf(run, (context) => this.#withheld.ownPartOf(context)) : dataEntryOf(run);
      return { value: new Copy(stored, run.visit.runtime.shapes), stored, keep: !this.#hasFailures };
    } catch (thrown) {
      const error = toError(thrown);
      report(run, error);
      return { value: { error }, keep: false };
    }
  }
}

function failureOf(run: Run): CacheFailure {
  const { error, origin } = run.failure!;
  if (isRedirect(error)) return { error, isRedirect: true };
  return run.rendering ? { error, data: pack(run.data), inView: origin === run } : { error };
}
