import type { NextFunction, Request, Response } from 'express';
import onHeaders from 'on-headers';
import { nextAttribute, nextToken } from '../engines/html/markup.js';
import { seenWith } from '../handlers/request.js';
import { isReading } from '../http/in-flight.js';
import { asksForHtml, negotiate } from '../http/negotiate.js';
import { type Update, upgradeOf } from '../http/request-state.js';
import { Body } from '../page/body.js';
import { cachePolicyOf } from '../page/cache-policy.js';
import { BrickpipeError, isForVisitors, toError } from '../util/errors.js';
import { escapeHtml } from '../util/escape.js';
import { type Edit, edited } from '../util/javascript.js';
import { joinUrl, linkTo, type PageUrl, PARAMETER, parseUrl } from '../util/url.js';
import { type Address, fromToken, idOf, kindOf, placeOf } from './address.js';
import type { Signer } from './signer.js';

/** As the value of `_brick`, this asks for the whole page as a reload would get it. */
const RELOAD = 'page';
/** More than fit in the URLs that the browser's script makes. */
const MOST_AT_ONCE = 100;
/** Registered, since the host app may have another copy of brickpipe. */
const OPENED = Symbol.for('brickpipe.update');

/*
 * Beside the HTML, the browser's script reads these headers:
 *
 *   Brick-Answer    The site has taken the request as one for an address.
 *   Brick-Done      The action has run, whatever became of the rest. It is `own` if the action has answered by itself.
 *   Brick-After     The page is to be loaded again. Handed back, this has cached copies made anew.
 *   Brick-Form      The action's `form`, sealed, to be handed back too.
 *   Brick-Stale     The address was refused before anything ran, and the page may have a newer one.
 *   Brick-Nonce     Tags that have this one may be given the page's.
 */

export const openedOf = (req: object): AddressRequest | undefined => (req as { [OPENED]?: AddressRequest })[OPENED];

/**
 * Whether a request is for a lazy or a live brick, or sends an action. Its answer is then no page, so a host app's
 * middleware may want to leave it out of page views, or not take it for the URL to return to. See docs/updates.md.
 *
 * @example
 * app.use((req, res, next) => {
 *   if (!isUpdate(req)) countPageView(req.path);
 *   next();
 * });
 */
export function isUpdate(req: { url?: string | undefined; originalUrl?: string | undefined }): boolean {
  const sent = openedOf(req);
  return sent ? !sent.isReload : parseUrl(req.originalUrl ?? req.url ?? '').tokens.some((token) => token !== RELOAD);
}

/** `_brick` is `ADDRESS,ADDRESS…`. If `~STREAM~TICKET…` follows, the last only asks for changes: see live/. */
export class AddressRequest implements Update {
  readonly url: PageUrl;
  readonly place: string;
  /** Empty if one was altered, moved from another page or host, or signed with a secret that the site no longer has. */
  readonly addresses: readonly Address[];
  readonly address: Address | undefined;
  readonly wanted: readonly Address[];
  readonly watch: string[] | undefined;
  /** As it arrived, whatever middleware makes of it. */
  readonly method: string;
  /** What our own script wants: `page` or `instances`. With any other value, the answer is one instance, sent whole. */
  readonly script: string | undefined;
  readonly isFramed: boolean;
  readonly isSubmit: boolean;
  readonly isReload: boolean;
  readonly hasRightMethod: boolean;
  readonly hasNoRoute: boolean;
  isOpen = false;

  static read(req: Request, signer: Signer): AddressRequest | undefined {
    // A preflight is about the URL, and is answered as for the page.
    if (!req.originalUrl.includes(`${PARAMETER}=`) || req.method === 'OPTIONS' || upgradeOf(req)) return undefined;
    const url = parseUrl(req.originalUrl);
    return url.tokens.length === 0 ? undefined : new AddressRequest(req, url, signer);
  }

  private constructor(req: Request, url: PageUrl, signer: Signer) {
    const [list = '', ...watch] = url.tokens.length === 1 ? url.tokens[0]!.split('~') : [];
    this.url = url;
    this.place = placeOf(req.hostname, url.path);
    this.watch = watch.length > 0 ? watch : undefined;
    this.method = req.method;
    this.script = req.headers['brick-request'] as string | undefined;
    this.isFramed = this.script === 'page' || this.script === 'instances';
    this.isSubmit = req.method === 'POST';
    const isFetch = this.isFramed && req.method === 'GET';
    this.isReload = isFetch && list === RELOAD && !this.watch;

    const tokens = list.split(',');
    const isTooMany = tokens.length > (isFetch ? MOST_AT_ONCE : 1);
    const all = isTooMany ? [] : tokens.map((one) => fromToken(one, this.place, signer));
    this.addresses = canShare(all, this.watch ? -1 : undefined) ? all : [];
    this.address = this.addresses[0];
    this.wanted = this.watch ? this.addresses.slice(0, -1) : this.addresses;
    this.hasRightMethod = isReading(req) || (this.isSubmit && this.address?.action !== undefined);
    this.hasNoRoute = this.address !== undefined && this.address.page === undefined;
  }

  /** Someone has come to it by a link, a redirect or the address bar, which shows it after a form without scripts. */
  isVisit(req: Request): boolean {
    if (!isReading(req) || this.script !== undefined) return false;
    if (this.address?.action !== undefined || req.headers['sec-fetch-mode'] === 'navigate') return true;
    return asksForHtml(req) && negotiate(req, false) === 'page';
  }

  /** Makes the request look like one for the page, so that no schema refuses `_brick`, and no link passes it on. */
  open(req: Request, res: Response): void {
    this.isOpen = true;
    (req as { [OPENED]?: AddressRequest })[OPENED] = this;
    req.originalUrl = joinUrl(req.originalUrl.split('?', 1)[0]!, this.url.query);
    req.url = joinUrl(req.url.split('?', 1)[0]!, parseUrl(req.url).query);
    // Express 4 has parsed the query already.
    if (Object.hasOwn(req, 'query')) delete req.query[PARAMETER];
    setAnswerHeaders(res, this);
  }

  /** A form with no `action` is sent to the URL that the browser shows, and so its fields would go to this action. */
  readied(page: Body, base: string): Body {
    if (!this.isSubmit || this.script !== undefined) return page;
    const text = ` action="${escapeHtml(linkTo(base + this.url.path, this.url.query))}"`;
    const html = page.join().toString();
    const edits: Edit[] = [];
    for (let token = nextToken(html, 0); token; token = nextToken(html, token.end)) {
      const [isForm, at] = [token.kind === 'start' && token.name === 'form', token.start + '<form'.length];
      // Of two attributes with one name, the first counts.
      if (isForm && !namesUrl(html, at)) edits.push({ start: at, end: at, text });
    }
    return new Body([edited(html, edits)]);
  }

  /** With no body, since a browser follows at once, and a session is saved only before the last byte. */
  sendToPage(res: Response, base: string): void {
    res.location(linkTo(base + this.url.path, this.url.query));
    res.status(303).end();
  }
}

function namesUrl(html: string, from: number): boolean {
  for (let one = nextAttribute(html, from); one; one = nextAttribute(html, one.end))
    if (/^action\s*=\s*["']?\s*[^"'#\s]/i.test(html.slice(one.nameStart, one.end))) return true;
  return false;
}

/** Several must be different included bricks of one page. Those from `wanted` on only lend their page's guards. */
function canShare(addresses: (Address | undefined)[], wanted: number | undefined): addresses is Address[] {
  if (addresses.length <= 1) return addresses[0] !== undefined;
  if (!addresses.every((address) => address?.props && address.action === undefined)) return false;
  const all = addresses as Address[];
  const pages = new Set(all.map(({ page, views, method, status }) => JSON.stringify([page, views, method, status])));
  const ids = all.slice(0, wanted).map((address) => `${idOf(kindOf(address), address.nth)} ${address.around}`);
  return pages.size === 1 && new Set(ids).size === ids.length;
}

/** A `get` and a page's schema are written for its GET, and a handler of all methods must not take a form for its own. */
export const asGet = (req: Request): Request =>
  isReading(req) && !openedOf(req)?.isSubmit ? req : seenWith(req, { method: 'GET', body: {} });

/** Has the last word on an answer's headers, since the page's own guards may have set those that suit the page. */
function setAnswerHeaders(res: Response, { script, watch, isFramed }: AddressRequest): void {
  res.setHeader('Brick-Answer', 'true');
  // Compression would hold events back, and take memory for each open page.
  const keeping = watch ? 'no-store, no-transform' : isFramed ? 'no-store' : 'no-cache';
  cachePolicyOf(res).limit(`private, ${keeping}`);
  onHeaders(res, () => {
    res.removeHeader('Expires');
    // No cache keeps an answer to our own script, and no crawler gets one.
    if (!isFramed) res.vary('Brick-Request').setHeader('X-Robots-Tag', 'noindex');
    if (script === undefined) return;
    if (typeof res.locals.cspNonce === 'string') res.setHeader('Brick-Nonce', res.locals.cspNonce);

    // `fetch` would follow a redirect unseen, or fail if it leads to another site.
    const location = res.getHeader('Location');
    if (location === undefined || res.statusCode < 300 || res.statusCode >= 400) return;
    res.removeHeader('Location');
    res.setHeader('Brick-Location', location).status(200);
  });
}

/** Passes on the message that the site's own code has given a 4xx, as an error page would show it. */
export function tellMessage(thrown: unknown, req: Request, res: Response, next: NextFunction): void {
  const error = toError(thrown);
  const isTold = isForVisitors(error) && error.name !== 'BrickpipeError' && error.message;
  if (isTold && req.headers['brick-request'] !== undefined && !res.headersSent)
    res.setHeader('Brick-Message', encodeURIComponent(Buffer.from(String(error.message).slice(0, 300)).toString()));
  next(thrown);
}

/** One answer for every way in which an address can be wrong, so that it tells nothing to someone who is guessing. */
export function staleAddress(res: Response): BrickpipeError {
  res.setHeader('Brick-Stale', 'true');
  const message = 'This address is not valid for this page, or no longer is. Load the page again.';
  return new BrickpipeError('BAD_ADDRESS', message, { status: 400 });
}
