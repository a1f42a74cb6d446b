import type { Request, Response } from 'express';
import { limitsSharing } from '../http/shared-caches.js';
import type { VaryOptions } from '../vary/options.js';

/** They make up the URL. */
const IN_THE_URL = ['host', 'x-forwarded-host', 'x-forwarded-proto'];

/** What middleware commonly puts on a request, and the header that each comes from. */
const SOURCES = new Map<unknown, string>([
  ['cookies', 'cookie'],
  ['signedCookies', 'cookie'],
  ['session', 'cookie'],
  ['user', 'cookie'],
  ['ip', 'x-forwarded-for'],
  ['ips', 'x-forwarded-for'],
]);

/** A CDN's hit passes no middleware. So a page that someone may have had to sign in for is never handed to it. */
export function whyRequestIsPrivate(req: Request): string | undefined {
  if (req.headers.authorization !== undefined) return 'the request has an Authorization header.';
  return (req as { user?: unknown }).user ? 'the visitor is signed in.' : undefined;
}

/** Looks at the headers as they are about to go. */
export function whyResponseIsPrivate(res: Response, vary: VaryOptions | undefined): string | undefined {
  // A 304 renews the copy that a cache has, and so carries the same headers.
  if (res.statusCode !== 200 && res.statusCode !== 304) return `its status is ${res.statusCode}.`;
  if (res.hasHeader('Set-Cookie')) return 'it sets a cookie.';
  if (hasNonce(res)) return 'it has a nonce, which must be new for each visitor.';
  if (limitsSharing(res)) return 'a handler or middleware has said so in Cache-Control.';

  const varies = String(res.getHeader('Vary') ?? '')
    .toLowerCase()
    .split(/\s*,\s*/);
  if (varies.includes('*')) return 'it has "Vary: *".';
  const unlisted = vary && headersReadBy(vary, res.req).find((name) => ![...varies, ...IN_THE_URL].includes(name));
  return unlisted && `"vary.by" depends on the header "${unlisted}", which "vary.headers" doesn't list.`;
}

function hasNonce(res: Response): boolean {
  const policies = [res.getHeader('Content-Security-Policy'), res.getHeader('Content-Security-Policy-Report-Only')];
  return typeof res.locals.cspNonce === 'string' || /'nonce-/i.test(policies.join());
}

/** Asks the functions again, this time with a request that notes what they look at. */
function headersReadBy({ by }: VaryOptions, req: Request): string[] {
  const read = new Set<string>();
  const note = (name: unknown): unknown => typeof name === 'string' && read.add(name);
  const headers = new Proxy(req.headers, { get: (target, name) => (note(name), Reflect.get(target, name)) });
  const watched = new Proxy(req, {
    get(target, key, receiver): unknown {
      note(SOURCES.get(key));
      return key === 'headers' ? headers : Reflect.get(target, key, receiver);
    },
  });
  for (const valueFor of Object.values(by)) valueFor(watched);
  return [...read];
}
