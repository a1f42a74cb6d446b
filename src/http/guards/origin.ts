import type { Request, RequestHandler } from 'express';
import type { Runtime } from '../../brick/visit.js';
import { type Check, listOf } from '../../util/check.js';
import { BrickpipeError } from '../../util/errors.js';

const SAFE_METHODS = new Set(['GET', 'HEAD', 'OPTIONS']);
const ORIGIN = 'a scheme and a host, with no path or wildcard, such as "https://shop.example"';

export const ORIGINS_CHECK: Check = listOf([ORIGIN, (value) => originOf(value) !== undefined]);

/** Refuses a write or a socket that another site's page asks for, since the browser sends the visitor's cookies. */
export function originCheck({ options }: Runtime, { alsoReads = false } = {}): RequestHandler {
  const trusted = new Set((options.trustedOrigins as string[]).map(originOf));
  return (req, _res, next) => {
    const { origin, upgrade } = req.headers;
    if (!alsoReads && upgrade === undefined && SAFE_METHODS.has(req.method)) return next();
    if (!isCrossSite(req) || (origin !== undefined && trusted.has(origin))) return next();
    const problem = `A page of ${origin ?? 'another site'} may not ${upgrade ? 'open a socket' : req.method} here.`;
    const advice = 'If that site is yours, add its origin to `trustedOrigins`.';
    next(new BrickpipeError('CROSS_SITE', `${problem} ${advice}`, { status: 403 }));
  };
}

function isCrossSite(req: Request): boolean {
  // "same-site" is not enough: a sibling subdomain may be someone else's.
  const relation = req.headers['sec-fetch-site'];
  if (relation) return relation !== 'same-origin' && relation !== 'none';

  // Browsers leave that header out over plain HTTP and on sockets. With no Origin either, this is no browser.
  if (req.headers.origin === undefined) return false;
  const origin = URL.parse(req.headers.origin);
  // The schemes are not compared, because a proxy that ends TLS hides ours.
  return origin === null || origin.host !== URL.parse(`${origin.protocol}//${hostOf(req)}`)?.host;
}

/** Express 5's `req.host`. Express 4's has no port. */
function hostOf(req: Request): string {
  const forwarded = req.get('x-forwarded-host')?.split(',')[0]?.trim();
  if (forwarded && req.app.get('trust proxy fn')(req.socket.remoteAddress, 0)) return forwarded;
  return req.headers.host ?? '';
}

function originOf(entry: unknown): string | undefined {
  const url = typeof entry === 'string' && !entry.includes('*') ? URL.parse(entry) : null;
  // Not `url.origin`, which is "null" for the schemes of apps and browser extensions.
  const origin = `${url?.protocol}//${url?.host}`;
  return url?.host && (url.href === origin || url.href === `${origin}/`) ? origin : undefined;
}
