import type { ServerResponse } from 'node:http';
import type { Request, Response } from 'express';
import type { Context } from '../util/context.js';
import { toError } from '../util/errors.js';
import { memoized } from '../util/maps.js';
import { type HeaderJudge, judgeHeaders } from '../util/patches.js';

/** A `Cache-Control` header. A directive with no value has `''`. */
type Directives = Map<string, string>;

export interface CdnOffer {
  /** This and `watch` note what the page's handler reads, since a CDN answers without running it. */
  readonly req: Request;
  watch(locals: Context): Context;
  whyPrivate(): string | undefined;
  seconds(): number;
  sendTags(): void;
}

/** Beside `Cache-Control`, these are the headers that speak to CDNs alone, and outrank it there. */
const CACHE_HEADER = /^(cache-control|surrogate-control|(.+-)?cdn-cache-control)$/;
const DIRECTIVE = /([^\s,;="]+)(?:\s*=\s*("[^"]*"|[^\s,;]*))?/g;
const RESTRICTIONS = ['private', 'no-store', 'no-cache', 'must-revalidate', 'proxy-revalidate', 'no-transform'];
const ALLOWANCES = ['immutable', 'stale-while-revalidate', 'stale-if-error'];
/** The directives that are printed first, from the last of them to the first. */
const FIRST = ['s-maxage', 'max-age', 'private', 'public'];
/** `res.sendFile` says this unasked. */
const SENDS_A_FILE = 'public, max-age=0';
/** A body that fits in a socket's buffer. A longer one may wait for "drain", which never comes while it is corked. */
const SHORT_BODY = 8192;

const POLICY = Symbol('cache policy');
type Watched = ServerResponse & { [POLICY]?: CachePolicy };

export function cachePolicyOf(res: Watched): CachePolicy {
  return (res[POLICY] ??= new CachePolicy(res as Response));
}

/** Leaves the answer to the host app. */
export function dropCachePolicy(res: Watched): void {
  if (res[POLICY]) res[POLICY].isDue = false;
}

/** Alone decides what an answer says to caches: private, unless `cdn`, its own handler or middleware says otherwise. */
export class CachePolicy implements HeaderJudge {
  /** The answer is the site's, and has yet to be decided on. */
  isDue = true;
  isFile = false;
  cdn: CdnOffer | undefined;
  /** No middleware has seen the user, so a `cdn` page depends on them only if it reads `req.user`. */
  isUserNew = false;
  /** Names what chose the answer's content, if a cache can't see that. It is asked only of one that may be shared. */
  whyUnkeyed: (() => string | undefined) | undefined;
  onRefused: ((reason: string) => void) | undefined;

  readonly #res: Response;
  #reason: string | undefined;
  /** What others than the page have asked for. */
  #limits: Directives[] | undefined;
  #pageHeaders: Record<string, string> | undefined;
  #fromMiddleware: unknown;
  #hadUser = false;
  #isComposed = false;

  constructor(res: Response) {
    this.#res = res;
    judgeHeaders(res, this);
  }

  beginPage(): void {
    this.#fromMiddleware = this.#res.getHeader('cache-control');
    this.#hadUser = this.#isSignedIn();
    this.beginParts();
  }

  endPage(): void {
    this.#isComposed = true;
    this.endParts();
  }

  keepPrivate(reason: string): void {
    this.#reason ??= reason;
  }

  limit(cacheControl: string): void {
    (this.#limits ??= []).push(parseLimit(cacheControl));
  }

  /** From here to `endParts`, what is said to caches comes from others than the page's own handler. */
  beginParts(): void {
    this.#pageHeaders = cacheHeadersOf(this.#res);
  }

  endParts(): void {
    this.collectParts();
    this.#pageHeaders = undefined;
  }

  /** Takes what a part has said as a limit, and gives the page its own words back. */
  collectParts(): void {
    const res = this.#res;
    const own = this.#pageHeaders;
    if (!own || res.headersSent) return;
    const said = cacheHeadersOf(res);
    for (const name in said) {
      if (said[name] === own[name]) continue;
      this.limit(said[name]!);
      res.removeHeader(name);
    }
    for (const name in own) if (!res.hasHeader(name)) res.setHeader(name, own[name]!);
  }

  /** Decides ahead of time for a response that has no headers and can get no more, unless there is more to weigh. */
  decideBare(): string | undefined {
    if (this.cdn || this.#limits || this.#isSignedIn()) return undefined;
    this.isDue = false;
    return 'private';
  }

  decide(): void {
    const res = this.#res;
    this.isDue = false;
    // A browser follows a redirect at its headers, which express-session writes before it saves. `end` uncorks.
    const isShort = Number(res.getHeader('content-length')) < SHORT_BODY;
    if (res.statusCode >= 300 && res.hasHeader('location') && isShort) res.socket?.cork();
    // A shared cache may store a `Set-Cookie` with a file, and hand one visitor's session to all the others.
    if (this.isFile && !res.hasHeader('set-cookie')) return;
    this.endParts();
    if (this.#isSignedIn()) evictKeptPages(res);

    const { 'cache-control': text = '', ...forCdns } = cacheHeadersOf(res);
    const isUnasked = text === SENDS_A_FILE && !this.isFile;
    const own = parse(isUnasked ? 'max-age=0' : text);
    const sharingCdns = Object.keys(forCdns).filter((name) => !forbidsSharing(parse(forCdns[name]!)));
    const asks = sharingCdns.length > 0 || (!forbidsSharing(own) && (own.has('public') || own.has('s-maxage')));
    const isShared = (asks || this.cdn !== undefined) && this.#mayShare(own);
    if (isShared && !this.cdn && !this.#limits) return;

    if (!isShared) this.#makePrivate(own, isUnasked);
    else if (this.cdn) {
      // Browsers get no copy that the page doesn't offer itself, since no purge can reach them.
      own.set('public', '').set('max-age', own.get('max-age') ?? '0');
      own.set('s-maxage', String(Math.min(this.cdn.seconds(), secondsIn(own, 's-maxage'))));
    }
    for (const limit of this.#limits ?? []) tighten(own, limit);
    if (!isShared || this.#limits) for (const name of sharingCdns) res.removeHeader(name);
    res.setHeader('Cache-Control', print(own));
    if (isShared) this.cdn?.sendTags();
  }

  #mayShare(own: Directives): boolean {
    let reason: string | undefined;
    try {
      reason = this.#reason ?? this.cdn?.whyPrivate() ?? this.#whyPrivate(own) ?? this.whyUnkeyed?.();
    } catch (thrown) {
      reason = `looking at it failed: ${toError(thrown).message}`;
    }
    if (reason !== undefined) this.onRefused?.(reason);
    return reason === undefined;
  }

  #whyPrivate(own: Directives): string | undefined {
    const res = this.#res;
    if (res.hasHeader('set-cookie')) return 'it sets a cookie.';
    if (forbidsSharing(own) || (this.cdn && (own.has('no-cache') || Number(own.get('s-maxage')) === 0)))
      return 'a handler or middleware has said so in Cache-Control.';
    if (this.#limits?.some(forbidsSharing)) return 'one of its bricks has said so in Cache-Control.';
    // A handler that sends an answer itself, such as an image, knows whether it is everyone's.
    if (!this.#isComposed && res.getHeader('cache-control') !== this.#fromMiddleware) return undefined;
    if (res.req.headers.authorization !== undefined) return 'the request has an Authorization header.';
    return this.#isSignedIn() && !(this.cdn && this.isUserNew) ? 'the visitor is signed in.' : undefined;
  }

  #makePrivate(own: Directives, isUnasked: boolean): void {
    own.delete('public');
    own.delete('s-maxage');
    // Back shows a stored page without asking, however old it is, and so would show it to the next user.
    const isOpen = isUnasked || !(own.has('max-age') || own.has('no-cache'));
    if (!own.has('no-store')) own.set('private', '');
    if (isOpen && this.#isSignedIn()) own.set('no-store', '');
  }

  #isSignedIn(): boolean {
    return this.#hadUser || Boolean((this.#res.req as { user?: unknown }).user);
  }
}

/** Chromium keeps even a `no-store` page for Back until a cookie changes, and many a sign-out changes none. */
function evictKeptPages(res: Response): void {
  const { method, headers } = res.req;
  if (headers.cookie === undefined || (headers['sec-fetch-site'] ?? headers.origin) === undefined) return;
  // A browser's session ends by a form, or by a link that redirects.
  if ((method === 'GET' || method === 'HEAD') && res.statusCode !== 302 && res.statusCode !== 303) return;
  const { secure } = res.req;
  res.cookie('brickpipe.changed', Date.now(), { maxAge: 1000, httpOnly: true, sameSite: 'lax', secure });
}

function cacheHeadersOf(res: ServerResponse): Record<string, string> {
  const headers: Record<string, string> = {};
  for (const name of res.getHeaderNames()) if (CACHE_HEADER.test(name)) headers[name] = String(res.getHeader(name));
  return headers;
}

function parse(header: string): Directives {
  const directives: Directives = new Map();
  for (let found; (found = DIRECTIVE.exec(header));) {
    const [, name, value = ''] = found;
    // Of two with one name, as `res.append` makes, the lower counts.
    const key = name!.toLowerCase();
    if (!(Number(directives.get(key)) < Number(value))) directives.set(key, value.replace(/^"(\d+)"$/, '$1'));
  }
  return directives;
}

/** Limits are only read, and most are the same few. */
const parseLimit = memoized(parse, 100);

function print(directives: Directives): string {
  const ordered = [...directives].sort(([a], [b]) => FIRST.indexOf(b) - FIRST.indexOf(a));
  return ordered.map(([name, value]) => (value === '' ? name : `${name}=${value}`)).join(', ');
}

/** Like most caches, this takes `private="…"` for `private`. */
function forbidsSharing(directives: Directives): boolean {
  return directives.has('private') || directives.has('no-store');
}

export function isPrivate(cacheControl: string): boolean {
  return cacheControl !== '' && forbidsSharing(parse(cacheControl));
}

function tighten(own: Directives, limit: Directives): void {
  const shared = (one: Directives): number => secondsIn(one, one.has('s-maxage') ? 's-maxage' : 'max-age');
  for (const name of RESTRICTIONS) if (limit.has(name)) own.set(name, '');
  for (const name of ALLOWANCES) if (!limit.has(name)) own.delete(name);
  for (const name of ['max-age', ...ALLOWANCES])
    if (own.has(name) && secondsIn(limit, name) < secondsIn(own, name)) own.set(name, limit.get(name)!);
  if (own.has('no-store') || own.has('no-cache')) for (const name of ['max-age', 's-maxage']) own.delete(name);
  else if (!own.has('private') && shared(limit) < shared(own)) own.set('s-maxage', String(shared(limit)));
  if (own.has('no-store')) own.delete('no-cache');
}

function secondsIn(directives: Directives, name: string): number {
  return directives.has(name) ? Number(directives.get(name)) || 0 : Infinity;
}
