import type { RequestHandler } from 'express';
import { type Check, is, matching, shape } from '../util/check.js';
import { LONGEST_TIMER } from '../util/limits.js';
import { pathOf } from './match.js';
import { upgradeOf } from './request-state.js';

/**
 * The site's `health`: a URL at which a load balancer can ask whether the site is ready. See docs/production.md.
 *
 * @example
 * createSite({ health: { path: '/healthz', drain: 10_000 } });
 */
export interface HealthOptions {
  /** The URL's path. In a mounted site it is below the mount path, like a route. */
  path: string;
  /** For how many ms after `close()` it answers 503, while requests are still served. Default 0. */
  drain?: number;
}

const path = matching("a plain path that starts with a slash, such as '/healthz'", /^\/[\w\-.~%!$&'+,;=@/]*$/);
const isFiniteTime = (value: unknown): boolean => is.time[1](value) && Number(value) <= LONGEST_TIMER;
export const HEALTH_CHECK: Check = shape({ path, drain: ['a finite number of milliseconds', isFiniteTime] }, ['path']);

export function withHealth(handle: RequestHandler, isClosing: () => boolean, options?: HealthOptions): RequestHandler {
  if (!options) return handle;
  const paths = ['', '/'].map((end) => options.path.replace(/\/?$/, end));
  return (req, res, next) => {
    // HAProxy asks with OPTIONS unless it is told otherwise.
    const isCheck = paths.includes(pathOf(req)) && /^(GET|HEAD|OPTIONS)$/.test(req.method) && !upgradeOf(req);
    if (!isCheck) return handle(req, res, next);
    const [status, body] = isClosing() ? [503, 'closing\n'] : [200, 'ready\n'];
    const headers = { 'Content-Type': 'text/plain; charset=utf-8', 'Cache-Control': 'no-store' };
    res.writeHead(status, { ...headers, 'Content-Length': body.length }).end(req.method === 'HEAD' ? undefined : body);
  };
}
