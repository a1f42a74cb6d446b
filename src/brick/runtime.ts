import type { Request } from 'express';
import type { Context } from '../util/context.js';
import type { Limits } from '../util/limits.js';
import type { Log } from '../util/logger.js';
import type { Resources } from '../util/resources.js';
import type { Scope } from '../util/scope.js';
import type { Brick, FindBrick, Step } from './brick.js';
import type { Asset } from './output.js';
import type { Run } from './run.js';
import type { Task } from './task.js';
import type { View } from '../engines/html/view.js';
import type { Visit } from './visit.js';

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
