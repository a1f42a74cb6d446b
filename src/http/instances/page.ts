import { createHash } from 'node:crypto';
import type { PageAddress } from '../../address/addresses.js';
import { parseUrl } from '../../address/url.js';
import type { Brick } from '../../brick/brick.js';
import type { Run } from '../../brick/run.js';
import { isHtml } from '../../page/body.js';
import type { Route } from '../../routes/route.js';
import type { RouteTable } from '../../routes/table.js';
import { matchRoute, pathOf } from '../match.js';
import type { StateOf } from '../request-state.js';

/** These say how one request was to be taken, and are no part of the page's own URL. */
const FOR_ONE_REQUEST = /^(?:format=fragment$|_method=)/;

export const showsPage = ({ method }: Route): boolean => method === 'GET' || method === 'ALL';

/** One path may lead to several routes, each with its own guards, and a handler may guard by choosing another view. */
export function pageTag({ brick, pattern, host, port }: Route, shown: Brick): string {
  const identity = [pattern.source, host, port, brick.name, shown.name].map(String);
  return createHash('sha256').update(JSON.stringify(identity)).digest('base64url').slice(0, 8);
}

/** Finds the page that a request's outermost run makes. */
export function pageFinder(table: RouteTable<Route>, stateOf: StateOf): (root: Run) => PageAddress | undefined {
  return ({ visit: { req, res, base }, brick, args, shown }) => {
    if (!req || !res || !isHtml(shown)) return undefined;
    const { route, address: sent, dispatch } = stateOf(req);
    const { path, query: all } = parseUrl(req.originalUrl);
    const query = all.filter((pair) => !FOR_ONE_REQUEST.test(pair));
    const isErrorPage = brick.name === 'error' && args?.error !== undefined;
    // The error may be the host app's, at a URL that never reaches the site.
    if (isErrorPage) return dispatch ? { path, query, page: [] } : { path: `${base}/`, query: [], page: [] };
    if (sent?.isOpen) return sent.address && { path, query, page: sent.address.page, status: sent.address.status };
    if (!route) return undefined;

    const auth = route.auth || route.authAfterHandler || undefined;
    if (showsPage(route) && (req.method === 'GET' || req.method === 'HEAD')) {
      return { path, query, page: [pageTag(route, shown)], status: res.statusCode >= 400 ? res.statusCode : undefined };
    }
    const here = pathOf(req);
    const twin = table.candidates(here).find((other) => showsPage(other) && matchRoute(other, req, here));
    return twin && { path, query, auth, page: [...new Set([pageTag(twin, twin.brick), pageTag(twin, shown)])] };
  };
}
