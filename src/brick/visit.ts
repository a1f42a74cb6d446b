import type { Request, Response } from 'express';
import type { Context } from '../base/context.js';
import { BrickpipeError } from '../base/errors.js';
import type { Brick } from './brick.js';
import { Clock } from './clock.js';
import type { Failure } from './failure.js';
import { Group } from './group.js';
import { Markers } from './markers.js';
import type { Asset, Part } from './output.js';
import { Resources } from './resources.js';
import type { Run } from './run.js';
import type { Runtime, Tracer } from './runtime.js';

export interface VisitSetup {
  req?: Request;
  res?: Response;
  /** The path that the site is mounted on. */
  base?: string;
  /** The request's own context: the site's locals, the path parameters and what middleware added. */
  locals?: Context;
  /** Set for the rendering of a cached brick, whose result all visitors share: the run that missed the cache. */
  cacheMiss?: Run;
  isolation?: Isolation;
  pathAbove?: string[];
}

/** Follows the contexts inside a cached brick. */
export interface Isolation {
  /** `context` has been made of `from` and the fields of `added`. */
  derived(context: Context, from: Context | undefined, ...added: unknown[]): void;
  isOwn(context: Context, name: string): boolean;
  /** The context to hand to a handler or a view, which warns when something withheld is read. */
  watch(run: Run, context: Context, reads?: string[]): Context;
}

/** Whoever sends a page that can go out in pieces. */
export interface Streamer {
  mayDefer(): boolean;
  /** The page's handler has named a view, so it can be HTML even if its brick has none. */
  viewChosen(run: Run): void;
  /** Some brick has got further. */
  progress(): void;
  /** A brick failed when none above it was left to take the failure: it was deferred, or had taken the response. */
  lost(error: Error): void;
  /** The visit is over, so nothing more of the page may be written. */
  stop(): void;
}

/** All the state of one rendering: a request's page, a `site.render`, or a pipeline on its own. */
export class Visit {
  readonly runtime: Runtime;
  readonly req: Request | undefined;
  readonly res: Response | undefined;
  readonly base: string;
  readonly locals: Context;
  readonly cacheMiss: Run | undefined;
  readonly isolation: Isolation | undefined;
  readonly pathAbove: readonly string[];
  readonly group: Group;
  readonly tracer: Tracer | undefined;
  /** The runs that belong to no other run, while they last. */
  children: Run[] | undefined;
  streamer: Streamer | undefined;
  markers: Markers | undefined;
  assets: Set<Asset> | undefined;
  /** The brick that took the response for itself, by sending or redirecting. */
  answeredBy: Run | undefined;
  /** That brick has called `send`, `end` or the like, which middleware may take a while to pass on. */
  answerEnded = false;
  /** Whether pipelines should leave their views out, since the answer is JSON. */
  dataOnly = false;
  /** Whether any brick has failed. */
  degraded = false;
  bricksStarted = 0;
  /** Why it is over, once it is. */
  closed: string | undefined;
  #clock: Clock | undefined;
  #resources: Resources | undefined;

  constructor(runtime: Runtime, { req, res, base, locals, cacheMiss, isolation, pathAbove }: VisitSetup = {}) {
    this.runtime = runtime;
    this.req = req;
    this.res = res;
    this.base = base ?? runtime.mountPath();
    this.locals = locals ?? runtime.locals;
    this.cacheMiss = cacheMiss;
    this.isolation = isolation;
    this.pathAbove = pathAbove ?? [];
    this.group = new Group(undefined, runtime.concurrency);
    this.tracer = runtime.trace?.(this);
  }

  get clock(): Clock {
    return (this.#clock ??= new Clock(this.runtime.deadline));
  }

  get resources(): Resources {
    return (this.#resources ??= new Resources());
  }

  /** A string that stands for the part on its way through a template. */
  mark(part: Part): string {
    return (this.markers ??= new Markers()).mark(part);
  }

  link(asset: Asset): void {
    (this.assets ??= new Set()).add(asset);
  }

  /** The error for starting one more brick at this depth, if that is past a limit. */
  limitError(brick: Brick, depth: number): BrickpipeError | undefined {
    const { limits } = this.runtime;
    if (depth > limits.depth) {
      const mend = `Does "${brick.name}" include itself without end? If not, raise "limits.depth".`;
      return new BrickpipeError('LIMIT', `Includes are nested more than ${limits.depth} deep. ${mend}`);
    }
    if (++this.bricksStarted <= limits.bricks) return undefined;
    const mend = 'Show fewer items at a time, or raise "limits.bricks".';
    return new BrickpipeError('LIMIT', `The page has more than ${limits.bricks} bricks. ${mend}`);
  }

  /** Fails the whole page, past any fallback. */
  failWith(failure: Failure): void {
    for (const run of this.children?.slice() ?? []) run.failWith(failure);
  }

  /** Cancels whatever still runs. */
  close(reason = 'The page is complete.'): void {
    if (this.closed !== undefined) return;
    this.closed = reason;
    this.#clock?.stop();
    this.streamer?.stop();
    for (const run of this.children?.slice() ?? []) run.cancel(reason);
  }
}
