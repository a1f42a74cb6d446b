import { hash } from 'node:crypto';
import type { Request, Response } from 'express';
import { isLayout, type Run } from '../brick/model.js';
import { isReading } from '../http/in-flight.js';
import { matchRoute, pathOf, showsPage } from '../http/match.js';
import type { Route } from '../http/routes/route.js';
import { isHtml } from '../page/body.js';
import { obtain } from '../util/maps.js';
import { linkTo, PARAMETER, parseUrl } from '../util/url.js';
import { type Address, placeOf } from './address.js';
import type { UpdatingSite } from './index.js';
import type { Instance } from './instances.js';
import type { AddressRequest } from './request.js';

/** These say how one request was to be taken, and are no part of the page's own URL. */
const FOR_ONE_REQUEST = /^(?:format=fragment$|_method=)/;
/** In characters, for all that a site remembers of its pages. */
const MOST_KEPT = 2_000_000;

/** What all the addresses on one page have in common. */
export interface Page {
  readonly place: string;
  /** All that comes before a token. */
  readonly link: string;
  readonly tokenFields: string;
  readonly around: readonly string[];
  /** The instances that it had the last time, in order. */
  readonly last: Instance[];
}

export class Pages extends Map<string, Page> {
  #kept = 0;

  /** Counts a text that is to be remembered. When there are too many, all are forgotten. */
  keep(text: string): string {
    if ((this.#kept += text.length + 100) <= MOST_KEPT) return text;
    this.clear();
    this.#kept = 0;
    return text;
  }
}

/** Undefined if no request could ask for the page of this outermost run again. */
export function pageOf(site: UpdatingSite, root: Run): Page | undefined {
  const { req, res, base, runtime } = root.visit;
  if (!req || !res || !isHtml(root.shown)) return undefined;
  const { dispatch, host = req.hostname } = site.replies.stateOf(req);
  const isErrorPage = root.brick.name === 'error' && root.args?.error !== undefined;
  const found = isErrorPage ? { status: errorStatusOf(res) } : fieldsOf(site, root, req, res);
  if (!found) return undefined;
  // The error may be the host app's, at a URL that never reaches the site.
  const url = isErrorPage && !dispatch ? `${base.slice(runtime.base.length)}/` : req.originalUrl;
  const { page, views, method, status, around = [] } = found;
  const key = JSON.stringify([host, url, root.brick.name, page, views, method, status, around]);
  return obtain(site.pages, key, () => {
    const { path, query } = parseUrl(url);
    const link = linkTo(runtime.base + path, [...query.filter((pair) => !FOR_ONE_REQUEST.test(pair)), `${PARAMETER}=`]);
    const json = JSON.stringify({ page, views, method, status }).slice(1, -1);
    site.pages.keep(key + link);
    return { place: placeOf(host, path), link, tokenFields: json && `,${json}`, around, last: [] };
  });
}

function fieldsOf(site: UpdatingSite, root: Run, req: Request, res: Response): Partial<Address> | undefined {
  const { brick, shown } = root;
  const { route, address } = site.replies.stateOf(req);
  const sent = address as AddressRequest | undefined;
  const other = shown === brick ? undefined : [shown.name];
  if (sent?.isOpen) return sent.address && Object.assign({}, sent.address, { around: other });
  if (!route) return undefined;
  if (route.tag || (showsPage(route) && isReading(req)))
    return { page: pageTag(route), views: other, status: errorStatusOf(res), around: other };
  const twin = routeHere(site, req, showsPage);
  if (!twin) return undefined;
  if (brick === twin.brick && shown === brick) return { page: pageTag(twin), method: route.method };
  // The brick of an entry that has only a handler is no brick of the site's.
  const around = namesOf(root).filter((name) => route.info.brick !== null || name !== brick.name);
  return { page: pageTag(twin), views: [twin.brick.name, shown.name], method: route.method, around };
}

const errorStatusOf = ({ statusCode }: Response): number | undefined => (statusCode >= 400 ? statusCode : undefined);

const tags = new WeakMap<Route, string>();

/** One path may lead to several routes, each with its own guards. */
export const pageTag = (route: Route): string => route.tag ?? obtain(tags, route, makeTag);

const makeTag = ({ pattern, host, port, brick }: Route): string =>
  hash('sha256', JSON.stringify([pattern.source, host, port, brick.name].map(String)), 'base64url').slice(0, 8);

export function routeHere({ table }: UpdatingSite, req: Request, test: (route: Route) => boolean): Route | undefined {
  const here = pathOf(req);
  return table.candidates(here).find((route) => test(route) && matchRoute(route, req, here));
}

/** The bricks that had a say over a run: its own, the one whose view it shows, and an include's sure layouts. */
export function namesOf(run: Run): string[] {
  const { brick, shown, visit } = run;
  // A fallback has its brick's name. A brick made in code may be unknown to the next process, so it counts only if it must.
  if (brick.options.isStandIn || (brick.isolated && !brick.guard)) return [];
  const bricks = shown === brick ? [brick] : [brick, shown];
  for (const { view } of isLayout(run) ? [] : bricks) {
    const layouts = typeof view === 'object' ? view.references.filter(({ layout }) => layout) : [];
    const sure = layouts.length === 1 && visit.runtime.find(layouts[0]!.name);
    if (sure && !bricks.includes(sure)) bricks.push(sure);
  }
  return bricks.map(({ name }) => name);
}
