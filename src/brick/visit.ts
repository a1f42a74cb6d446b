// What runs share: those of a site their `Runtime`, and those of one rendering their `Visit`.
import type { Request, Response } from 'express';
import type { Context } from '../util/context.js';
import type { Limits } from '../util/limits.js';
import type { Log } from '../util/logger.js';
import { Resources } from '../util/maps.js';
import type { Scope } from '../util/scope.js';
import type { View } from '../engines/html/view.js';
import { HTML } from './model.js';
import type { Asset, Brick, Call, Failure, FindBrick, Group, Part, Run, Step, Wants } from './model.js';
import type { Task } from './task.js';
import { Clock } from './clock.js';

/** Watches the bricks of one visit, for spans, timings and the inspector. */
export interface Tracer {
  started(run: Run): void;
  /** May give a run other steps, as a test's stub does. */
  stepsFor?(run: Run, steps: readonly Step[]): readonly Step[];
  /** Must call `action`, once and at once. */
  within(run: Run, action: () => void): void;
  /** A feature tells something of a run, under the name of a span's attribute. */
  noted(run: Run, name: string, value: boolean | string): void;
  ended(run: Run): void;
  /** The headers that carry the trace on to another service. */
  headersFor?(run: Run): Record<string, string>;
}

export interface Users {
  /** Sets `req.user`, if there is one. */
  find(req: Request): void | Promise<void>;
  /** Rejects, or throws, unless the request has a user. */
  require(req: Request): void | Promise<void>;
  /** Whether the request is known to pass this guard, or without one, to have a user. */
  hasPassed(req: Request, guard: Brick['guard']): boolean;
  markPersonal(req: Request): void;
}

/** What running bricks can rely on: one for each site, and one for the pipelines outside any site. */
export interface Runtime {
  readonly locals: Scope;
  /** In milliseconds; `Infinity` for none. */
  readonly timeout: number;
  readonly deadline: number;
  readonly concurrency: number;
  readonly limits: Limits;
  readonly debug: boolean;
  readonly options: Readonly<Context>;
  readonly log: Log;
  /** Logs a warning, the first time that it comes. */
  warn(message: string, key?: string): void;
  readonly resources: Resources;
  readonly find: FindBrick;
  /** All that a view could name. */
  bricks(): Iterable<Brick>;
  view(path: string): View;
  /** A route's URL, below the mount path. */
  url(name: string, params?: Context): string;
  /** The same for a file that a view names. Only a site has these. */
  fileUrl?(name: string, view: View): string;
  /** What a proxy takes off the front of each URL. A request's own URL lacks it, and a mount path has it. */
  readonly base: string;
  /** Where the site is mounted, for links that are made outside a request. */
  mountPath(): string;
  readonly users: Users;
  /** The tags that link these assets, in order and without repeats. A fragment is not `whole`. */
  assetTags(assets: Asset[], page: { base: string; nonce: string | undefined; whole: boolean }): string[];
  lego(caller: Task, options: unknown): unknown;
  readonly trace: ((visit: Visit) => Tracer | undefined) | undefined;
}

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
