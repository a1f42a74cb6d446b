import type { Request, Response } from 'express';
import Negotiator from 'negotiator';

export type Format = 'page' | 'fragment' | 'json';

/** The headers by which htmx tells a request for part of a page from one for a whole page. */
export const VARY_HTML = 'HX-Request, HX-Boosted, HX-History-Restore-Request, HX-Request-Type';
export const VARY_HTML_OR_JSON = `Accept, ${VARY_HTML}`;

export function negotiate(req: Request, offersJson: boolean): Format {
  const { headers } = req;
  const asked = req.url.includes('format=') ? req.query.format : undefined;
  if (asked === 'fragment') return asked;
  if (offersJson && (asked === 'json' || (asked !== 'html' && prefersJson(req)))) return 'json';
  if (headers['hx-request'] !== 'true') return 'page';
  const whole = headers['hx-boosted'] || headers['hx-history-restore-request'] || headers['hx-request-type'] === 'full';
  return whole ? 'page' : 'fragment';
}

/** When htmx goes back in history, it may send the second header alone. */
export function isFromHtmx({ headers }: Request): boolean {
  return headers['hx-request'] === 'true' || headers['hx-history-restore-request'] !== undefined;
}

const [HTML, JSON_TYPE, PROBLEM] = ['text/html', 'application/json', 'application/problem+json'];
const EVENTS = 'text/event-stream';
/** All our answers are in it, so asking for it changes nothing. */
const UTF_8 = /;\s*charset="?utf-?8"?/gi;

function prefersJson({ headers: { accept } }: Request): boolean {
  // What browsers and most tools send needs no parsing.
  if (accept === undefined || accept === '*/*' || accept.startsWith('text/html,')) return false;
  if (accept === JSON_TYPE || accept === `${JSON_TYPE}, text/plain, */*`) return true;
  const best = bestOf(accept, [HTML, JSON_TYPE, ...(typesIn(accept).includes(PROBLEM) ? [PROBLEM] : [])]);
  return best !== undefined && best !== HTML;
}

/** For a URL that has both a page and events. The page wins a tie, since htmx's SSE extension always asks for both. */
export function prefersEvents({ headers: { accept = '*/*' } }: Request): boolean {
  const rankOf = (range: string): number => (range.includes(HTML) ? 0 : range.includes(EVENTS) ? 1 : 2);
  const ranges = accept.toLowerCase().split(',');
  return bestOf(ranges.sort((a, b) => rankOf(a) - rankOf(b)).join(), [HTML, JSON_TYPE, EVENTS]) === EVENTS;
}

/** A browser names HTML when it opens a page. Its scripts and images don't, and nor do tools such as curl. */
export function asksForHtml({ headers: { accept = '*/*' } }: Request): boolean {
  return typesIn(accept).includes(HTML);
}

/** The types that an `Accept` header names and doesn't rule out, best first, without their parameters. */
function typesIn(accept: string): string[] {
  return new Negotiator({ headers: { accept: accept.toLowerCase() } }).mediaTypes();
}

function bestOf(accept: string, types: string[]): string | undefined {
  const choose = (header: string) => new Negotiator({ headers: { accept: header } }).mediaType(types);
  // When nothing fits, as for `application/json; version=2`, the right type without the parameter is the nearest.
  return choose(accept.replace(UTF_8, '')) ?? choose(typesIn(accept).join());
}

export function vary(res: Response, headers: string): void {
  if (res.hasHeader('Vary')) res.vary(headers);
  else res.setHeader('Vary', headers);
}
