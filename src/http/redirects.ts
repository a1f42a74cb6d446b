import type { Request, Response } from 'express';
import type { Check } from '../util/check.js';
import { isRedirect, statusOf, toError } from '../util/errors.js';
import type { Route } from './routes/route.js';
import type { RouteTable } from './routes/table.js';
import { removeStaleHeaders } from './error-page.js';
import { asksForHtml, negotiate, vary, VARY_HTML_OR_JSON } from './negotiate.js';
import { showsPage } from './match.js';
import type { ReplySetup } from './reply.js';
import { upgradeOf } from './request-state.js';

/** Answers what was thrown if a redirect is its answer, and tells whether it did. */
export type Redirector = (thrown: unknown, req: Request, res: Response) => boolean;

/** Stands in for the server's origin, which `URL` needs and the results leave out. */
const LOCAL = 'http://local.invalid';

export const SIGN_IN_CHECK: Check = [
  'a path such as "/sign-in", or an http(s) URL',
  (value) => typeof value === 'string' && /^(\/(?![/\\])|https?:\/\/)/i.test(value) && URL.canParse(value, LOCAL),
];

/** Follows a thrown `redirect()`, and sends a browser's 401 on a page to `signIn`. */
export function redirector({ runtime, stateOf }: ReplySetup, table: RouteTable<Route>, signIn?: string): Redirector {
  const page = signIn === undefined ? undefined : new URL(signIn, LOCAL);
  // A route of the site is below its mount path. Any other path is the host app's, and is below `base` alone.
  const isRoute =
    page && table.candidates(page.pathname).some((one) => showsPage(one) && one.pattern.match(page.pathname));

  function signInUrl(req: Request, { origin, hostname, pathname, search, hash }: URL): string | undefined {
    const { format, dispatch, base } = stateOf(req);
    if (format === 'json' || format === 'events' || upgradeOf(req) || negotiate(req, true) === 'json') return undefined;
    if (!isHtmx(req) && !asksForHtml(req)) return undefined;
    const isLocal = origin === LOCAL;
    const mount = dispatch ? base : runtime.mountPath();
    const path = pathAndQuery((isLocal ? (isRoute ? mount : runtime.base) : '') + pathname);
    const asked = runtime.base + pathAndQuery(req.originalUrl);
    // The sign-in page's own 401, as for a wrong password, must not lead to itself.
    if ((isLocal || hostname === req.hostname) && bare(asked) === bare(path)) return undefined;

    // After signing in, a visitor wants the page that they were on, and not the fragment that it asked for.
    const current = req.get(isHtmx(req) && !req.headers['hx-boosted'] ? 'hx-current-url' : 'brick-page');
    const query = new URLSearchParams(search);
    query.set('next', pathAndQuery(current && URL.parse(current)?.hostname === req.hostname ? current : asked));
    return `${isLocal ? '' : origin}${path}?${query}${hash}`;
  }

  return (thrown, req, res) => {
    if (res.headersSent) return false;
    const location = isRedirect(thrown)
      ? thrown.location
      : page && statusOf(toError(thrown)) === 401 && signInUrl(req, page);
    if (!location) return false;
    removeStaleHeaders(res);
    if (!isRedirect(thrown)) vary(res.setHeader('Cache-Control', 'no-store'), VARY_HTML_OR_JSON);
    if (isRedirect(thrown)) res.redirect(thrown.status, location);
    // htmx would follow a redirect unseen, and swap the sign-in page into a corner of this one.
    else if (isHtmx(req)) res.status(401).set('HX-Redirect', location).end();
    else res.redirect(303, location);
    return true;
  };
}

const isHtmx = (req: Request): boolean => req.headers['hx-request'] === 'true';

const bare = (url: string): string => url.replace(/\/?(\?.*)?$/, '').toLowerCase();

/** A URL's path and query, in a form that no browser can take for another host's, as it would `//host` or `/\host`. */
function pathAndQuery(url: string): string {
  const parsed = URL.parse(url.startsWith('/') ? LOCAL + url : url);
  return parsed ? parsed.pathname.replace(/^[/\\]*/, '/') + parsed.search : '/';
}

/**
 * Returns `url` if it is a path on this server, and otherwise `fallback`. Use it before you redirect to an address that
 * came with the request, such as the `next` of a sign-in page.
 *
 * @example
 * res.redirect(303, localUrl(req.query.next));
 */
export function localUrl(url: unknown, fallback: string = '/'): string {
  // One slash, and then nothing that a browser reads as a second: it takes `\` for `/`, and skips tabs and line ends.
  return typeof url === 'string' && /^\/(?![/\\])\P{Cc}*$/u.test(url) ? url : fallback;
}
