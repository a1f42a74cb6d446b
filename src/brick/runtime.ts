import type { Request } from 'express';
import type { Context } from '../base/context.js';
import type { Log } from '../base/logger.js';
import type { Brick, Step } from './brick.js';
import type { Asset } from './output.js';
import type { Resources } from './resources.js';
import type { Run } from './run.js';
import type { View } from './view.js';
import type { Visit } from './visit.js';

/** Sizes are in bytes. */
export interface Limits {
  depth: number;
  bricks: number;
  uploadSize: number;
  uploadFiles: number;
  message: number;
  liveBuffer: number;
  remote: number;
  cache: number;
}

export const DEFAULT_LIMITS: Readonly<Limits> = {
  depth: 64,
  bricks: 50_000,
  uploadSize: 10 * 2 ** 20,
  uploadFiles: 10,
  message: 2 ** 20,
  liveBuffer: 4 * 2 ** 20,
  remote: 5 * 2 ** 20,
  cache: 64 * 2 ** 20,
};

/** Watches the bricks of one visit, for spans, timings and the inspector. */
export interface Tracer {
  started(run: Run): void;
  /** Must call `step(run)`, once and at once. */
  within(run: Run, step: Step): void;
  ended(run: Run): void;
  /** The headers that carry the trace on to another service. */
  headersFor?(run: Run): Record<string, string>;
}

export interface Users {
  /** Rejects, or throws, unless the request has a user. */
  require(req: Request): void | Promise<void>;
  /** Keeps the answer out of shared caches. */
  markPersonal(req: Request): void;
}

/** What running bricks can rely on: one for each site, and one for the pipelines outside any site. */
export interface Runtime {
  locals: Context;
  /** In milliseconds; `Infinity` for none. */
  timeout: number;
  deadline: number;
  concurrency: number;
  limits: Limits;
  debug: boolean;
  log: Log;
  resources: Resources;
  /** Throws `UNKNOWN_BRICK` unless the name is a brick's or a plain template's. */
  find(name: unknown): Brick;
  /** The view of a brick made in code. */
  view(path: string): View;
  /** A route's URL, below the mount path. */
  url(name: string, params?: Context): string;
  /** Where the site is mounted, for links that are made outside a request. */
  mountPath(): string;
  users: Users;
  /** Logs a warning, the first time that it comes. */
  warn(message: string, key?: string): void;
  /** The tags that link these assets, in order and without repeats. */
  assetTags(assets: Asset[], page: { base: string; nonce: string | undefined }): string[];
  /** What `res.lego()` returns. */
  lego(caller: Run, options: unknown): unknown;
  trace: ((visit: Visit) => Tracer | undefined) | undefined;
}
