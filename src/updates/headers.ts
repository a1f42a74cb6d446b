import type { NextFunction, Request, Response } from 'express';
import onHeaders from 'on-headers';
import { cachePolicyOf } from '../page/cache-policy.js';
import { BrickpipeError, isForVisitors, toError } from '../util/errors.js';
import type { AddressRequest } from './request.js';

/** What the browser's script is told beside the HTML. browser/request.ts reads them. */
export const HEADERS = {
  /** The site has taken the request as one for an address. */
  answer: 'Brick-Answer',
  /** The action has run, whatever became of the rest. It is `own` if the action has made the answer itself. */
  done: 'Brick-Done',
  /** The page is to be loaded again. Handed back, this has cached copies made anew. */
  after: 'Brick-After',
  /** The action's `form`, sealed, to be handed back too. */
  form: 'Brick-Form',
  /** The address was refused before anything ran, and the page may have a newer one. */
  stale: 'Brick-Stale',
  /** Tags that have this one may be given the page's. */
  nonce: 'Brick-Nonce',
  location: 'Brick-Location',
  message: 'Brick-Message',
};

/** Has the last word on an answer's headers, since the page's own guards may have set those that suit the page. */
export function setAnswerHeaders(res: Response, { script, watch, isFramed }: AddressRequest): void {
  const isFromScript = script !== undefined;
  res.setHeader(HEADERS.answer, 'true');
  // Compression would hold events back, and take memory for each open page.
  const keeping = watch ? 'no-store, no-transform' : isFramed ? 'no-store' : 'no-cache';
  cachePolicyOf(res).limit(`private, ${keeping}`);
  onHeaders(res, () => {
    res.removeHeader('Expires');
    // No cache keeps an answer to our own script, and no crawler gets one.
    if (!isFramed) res.vary('Brick-Request').setHeader('X-Robots-Tag', 'noindex');
    const nonce: unknown = res.locals.cspNonce;
    if (isFromScript && typeof nonce === 'string') res.setHeader(HEADERS.nonce, nonce);

    // `fetch` would follow a redirect unseen, or fail if it leads to another site.
    const location = res.getHeader('Location');
    if (!isFromScript || location === undefined || res.statusCode < 300 || res.statusCode >= 400) return;
    res.removeHeader('Location');
    res.setHeader(HEADERS.location, location);
    res.statusCode = 200;
  });
}

/** What described the page is false of one instance, and could make a changed one look unchanged. */
export function forgetPageHeaders(res: Response): void {
  for (const name of ['ETag', 'Last-Modified', 'Content-Type', 'Content-Disposition']) res.removeHeader(name);
  res.statusCode = 200;
}

/** Passes on the message that the site's own code has given a 4xx, as an error page would show it. */
export function tellMessage(thrown: unknown, req: Request, res: Response, next: NextFunction): void {
  const error = toError(thrown);
  const isTold = isForVisitors(error) && error.name !== 'BrickpipeError' && error.message;
  if (isTold && req.headers['brick-request'] !== undefined && !res.headersSent)
    res.setHeader(HEADERS.message, encodeURIComponent(Buffer.from(String(error.message).slice(0, 300)).toString()));
  next(thrown);
}

/** One answer for every way in which an address can be wrong, so that it tells nothing to someone who is guessing. */
export function staleAddress(res: Response): BrickpipeError {
  res.setHeader(HEADERS.stale, 'true');
  const message = 'This address is not valid for this page, or no longer is. Load the page again.';
  return new BrickpipeError('BAD_ADDRESS', message, { status: 400 });
}
