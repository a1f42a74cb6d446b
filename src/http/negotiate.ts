import type { Request, Response } from 'express';

export type Format = 'page' | 'fragment' | 'json';

/** The headers by which htmx tells a request for part of a page from one for a whole page. */
export const VARY_HTML = 'HX-Request, HX-Boosted, HX-History-Restore-Request';
export const VARY_HTML_OR_JSON = `Accept, ${VARY_HTML}`;

export function negotiate(req: Request, offersJson: boolean): Format {
  const { headers } = req;
  const asked = req.url.includes('format=') ? req.query.format : undefined;
  if (asked === 'fragment') return asked;
  if (offersJson && (asked === 'json' || (asked !== 'html' && prefersJson(req)))) return 'json';
  const partial = headers['hx-request'] === 'true' && !headers['hx-boosted'] && !headers['hx-history-restore-request'];
  return partial ? 'fragment' : 'page';
}

function prefersJson(req: Request): boolean {
  if (!req.headers.accept?.toLowerCase().includes('json')) return false;
  return req.accepts(['text/html', 'application/json', 'application/problem+json']).toString().endsWith('json');
}

export function vary(res: Response, headers: string): void {
  if (res.hasHeader('Vary')) res.vary(headers);
  else res.setHeader('Vary', headers);
}
