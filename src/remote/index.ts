import type { Response } from 'express';
import { assertValid, type Check, either, is, listOf } from '../base/check.js';
import type { Context } from '../base/context.js';
import { BrickpipeError } from '../base/errors.js';
import type { Run } from '../brick/run.js';
import type { Task } from '../brick/task.js';
import type { View } from '../html/view.js';
import type { Source } from '../steps/data.js';
import type { Feature } from '../steps/feature.js';
import { OwnResponse } from '../steps/response.js';
import { type RemoteResponse, download, headerOf } from './download.js';
import { failed, readFragment, refused } from './fragment.js';
import { POOL } from './pool.js';
import { headersFor, passableHeader, type Target, targetOf } from './request.js';

export interface RemoteOptions<Params = Context> {
  /** Where the HTML is. Put parameters into it with `encodeURIComponent`. */
  url: string | URL | ((params: Params) => string | URL);
  /** The names of the visitor's request headers to pass on; none by default. */
  headers?: readonly string[];
  /** Lets the service set the page's status, and redirect the visitor. */
  primary?: boolean;
}

/** Marks what `remote()` returns. It is registered, since two copies of brickpipe may meet. */
const REMOTE = Symbol.for('brickpipe.remote');
type Marked = { [REMOTE]: { source: Source; perRequest: boolean } };

const isUrl: Check = ['a URL', (value) => value instanceof URL];
const CHECKS = { url: either(is.text, isUrl, is.function), headers: listOf(is.text), primary: is.boolean };

const AS_IT_CAME: View = { render: ({ data }) => data as string, references: [], mayFillSlots: false };
const REDIRECTS = new Set([301, 302, 303, 307, 308]);
/** A 200 leaves the page's status as it is, and the others describe the fragment's body, not the page's. */
const NOT_FOR_THE_PAGE = new Set([200, 204, 205, 206]);

/**
 * A data handler that makes a brick of another service's HTML.
 *
 * @example
 * // bricks/basket/data.ts
 * export default remote({ url: 'http://basket.internal/summary', headers: ['cookie'] });
 */
export function remote<Params = Context>(options: RemoteOptions<Params>): (params: Params) => Promise<string> {
  assertValid(options, CHECKS, 'remote({ url })');
  const { url, primary = false } = options;
  const passed = (options.headers ?? []).map(passableHeader);
  const fixed = typeof url === 'function' ? undefined : targetOf(url);

  const source: Source = {
    fetch(params, _context, task) {
      const target = fixed ?? targetOf((url as (params: Context) => unknown)(params));
      return ask(task.run, target, passed, primary).then(
        (answer) => task.active && use(task, answer, target.url, primary),
      );
    },
    view: AS_IT_CAME,
  };
  const marked: Marked = { [REMOTE]: { source, perRequest: primary || passed.length > 0 } };
  return Object.assign(() => Promise.reject(calledDirectly()), marked);
}

export const remoteBricks: Feature<{ data?: Partial<Marked> }> = {
  checks: {},
  apply({ data }, plan) {
    if (!data?.[REMOTE]) return;
    plan.source = data[REMOTE].source;
    plan.perRequest ||= data[REMOTE].perRequest;
  },
};

function ask(run: Run, target: Target, passed: string[], primary: boolean): Promise<RemoteResponse> {
  const { resources, limits } = run.visit.runtime;
  const { url } = target;
  const headers = headersFor(run, target, passed);
  const wants = (status: number): boolean => hasUsableBody(run, status, primary);
  // The run's own end stands in for its abort signal, which is costly to make and to listen to.
  const onStart = (abandon: () => void): void => run.whenIdle(() => run.stopped && abandon());
  return download(resources.get(POOL, undefined), { url, headers, onStart, maxBytes: limits.remote, wants }).catch(
    (error: unknown) => Promise.reject(failed(url, error)),
  );
}

/** A 4xx is only used where its status can go with it, so it never gets into the cache. */
function hasUsableBody(run: Run, status: number, primary: boolean): boolean {
  return (status >= 200 && status < 300) || (primary && run.visit.res !== undefined && status >= 400 && status < 500);
}

/** The answer's HTML. A primary's redirect has none, since it ends the page. */
function use(task: Task, answer: RemoteResponse, url: URL, primary: boolean): string | void {
  const { run } = task;
  const { status } = answer;
  const { visit } = run;
  if (primary && visit.res && status >= 200 && !NOT_FOR_THE_PAGE.has(status)) {
    const res = new OwnResponse(task) as unknown as Response;
    const location = headerOf(answer, 'location');
    if (REDIRECTS.has(status) && location !== '') return res.redirect(status, location);
    if (status < 300 || (status >= 400 && status < 600)) res.status(status);
    if (status < 300 && location !== '') res.location(location);
  }

  const fragment = hasUsableBody(run, status, primary) && readFragment(answer, url, visit.runtime.limits.remote);
  if (!fragment) throw refused(answer, url, primary);
  for (const asset of fragment.assets) visit.addAsset(asset);
  return fragment.html;
}

function calledDirectly(): BrickpipeError {
  const mend = 'Make it the default export of data.ts, or give it to Brick.create.';
  return new BrickpipeError('BAD_BRICK', `What remote() returns can't be called from another handler. ${mend}`);
}
