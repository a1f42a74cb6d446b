import type { Request, Response } from 'express';
import { Resources } from '../util/resources.js';
import type { Scope } from '../util/scope.js';
import type { Brick } from './brick.js';
import { Clock } from './clock.js';
import type { Failure } from './failure.js';
import type { Asset, Part } from './output.js';
import { type Call, type Group, HTML, type Run, type Wants } from './run.js';
import type { Runtime, Tracer } from './runtime.js';

export interface VisitOptions extends Partial<Pick<Visit, 'req' | 'res' | 'base' | 'locals' | 'origin' | 'hooks'>> {
  /** Makes the same as `locals` without the path parameters. */
  readonly shared?: () => Scope;
}

export interface VisitHooks {
  readonly wants?: Wants;
  /** The page will be sent whole, and as it is, so its views had best print bytes. */
  readonly takesBytes?: boolean;
  /** What handlers are given in place of the request. */
  readonly request?: Request | undefined;
  /** Its HTML is only looked at, so a form may lead nowhere. */
  readonly isPreview?: boolean;
  /** Ends the sentence "The brick used req, …" where there is no request. */
  readonly whyNoRequest?: string;
  /** May put a part of its own in the place of an include or a layout. With `inPlace`, it may print there too. */
  place?(parent: Run, brick: Brick, scope: Scope, call: Call, inPlace?: boolean): Part | undefined;
  /** The page's handler has named a view, so the page can be HTML even if its brick has none. Gives the new `wants`. */
  viewChosen?(shown: Brick): Wants | void;
  progress?(): void;
  failed?(run: Run): void;
  /** A brick is too late for the response's headers. True if that is no fault, since it will be run again. */
  retries?(run: Run): boolean;
  /** A brick failed when none above it was left to take the failure. */
  lost?(error: Error): void;
  closed?(): void;
}

/** All the state of one rendering: a request's page, a `site.render`, or a pipeline on its own. */
export class Visit {
  readonly runtime: Runtime;
  readonly req: Request | undefined;
  readonly res: Response | undefined;
  /** The path that the site is mounted on. */
  readonly base: string;
  /** The request's own context: the site's locals, the path parameters and what middleware added. */
  readonly locals: Scope;
  /** The values that the real `res.locals` had when it began. */
  readonly firstValues: readonly unknown[];
  /** The run of another visit that this one works for. */
  readonly origin: Run | undefined;
  readonly hooks: VisitHooks;
  readonly resources: Resources = new Resources();
  readonly group: Group;
  readonly tracer: Tracer | undefined;
  /** The runs that belong to no other run. */
  readonly runs: Run[] = [];
  assets: Set<Asset> | undefined;
  /** Why it is over, once it is. */
  closed: string | undefined;
  /** The brick that took the response for itself, by sending or redirecting. */
  answeredBy: Run | undefined;
  #lastAsset: Asset | undefined;
  #clock: Clock | undefined;
  #shared: Scope | (() => Scope);
  #bricks = 0;

  constructor(runtime: Runtime, { req, res, base, locals, shared, origin, hooks }: VisitOptions = {}) {
    this.runtime = runtime;
    this.req = req;
    this.res = res;
    this.base = base ?? runtime.mountPath();
    this.locals = locals ?? runtime.locals;
    this.firstValues = res ? Object.values(res.locals) : [];
    this.#shared = shared ?? this.locals;
    this.origin = origin;
    this.hooks = hooks ?? {};
    this.group = { timeout: undefined, concurrency: runtime.concurrency, resources: this.resources };
    this.tracer = runtime.trace?.(this);
  }

  get wants(): Wants {
    return this.hooks.wants ?? HTML;
  }

  /** What even a brick with a boundary sees. */
  get shared(): Scope {
    return typeof this.#shared === 'function' ? (this.#shared = this.#shared()) : this.#shared;
  }

  /** The visit that this one works for in the end, or else itself. */
  get outermost(): Visit {
    return this.origin?.visit.outermost ?? this;
  }

  get clock(): Clock {
    return (this.#clock ??= new Clock(this.runtime.deadline));
  }

  addAsset(asset: Asset): void {
    if (asset !== this.#lastAsset) (this.assets ??= new Set()).add((this.#lastAsset = asset));
  }

  /** Counts one more brick, and says whether that is within the limits. */
  count(depth: number): boolean {
    const { limits } = this.runtime;
    return depth <= limits.depth && ++this.#bricks <= limits.bricks;
  }

  /** Fails the whole page, past any fallback. */
  failWith(failure: Failure): void {
    for (const run of this.runs.slice()) run.failWith(failure);
  }

  close(reason = 'The page is complete.', answeredBy?: Run): void {
    if (this.closed !== undefined) return;
    this.closed = reason;
    this.answeredBy = answeredBy;
    this.#clock?.stop();
    this.hooks.closed?.();
    for (const run of this.runs.slice()) run.cancel(reason);
  }
}
