import type { ServerResponse } from 'node:http';

/** These speak to CDNs alone, and outrank `Cache-Control` there. */
const CDN_HEADER = /^(surrogate-control|(.+-)?cdn-cache-control)$/;
const SHARING = /^(public$|s-maxage=)/i;

function directivesOf(res: ServerResponse, header = 'cache-control'): string[] {
  return (String(res.getHeader(header) ?? '').match(/(?:[^,"]|"[^"]*")+/g) ?? []).map((text) => text.trim());
}

const forbidsSharing = (directives: string[]): boolean => directives.some((text) => /^(private|no-store)$/i.test(text));

function sharingCdnHeaders(res: ServerResponse): string[] {
  return res.getHeaderNames().filter((name) => CDN_HEADER.test(name) && !forbidsSharing(directivesOf(res, name)));
}

/** Whether the headers ask shared caches, in so many words, to keep the answer. */
export function asksToBeShared(res: ServerResponse): boolean {
  if (sharingCdnHeaders(res).length > 0) return true;
  const directives = directivesOf(res);
  // `res.sendFile` says "public, max-age=0" unasked.
  const isDefault = directives.join() === 'public,max-age=0';
  return !isDefault && !forbidsSharing(directives) && directives.some((text) => SHARING.test(text));
}

/** Keeps shared caches from storing the answer, and leaves what the headers say to the browser. */
export function makePrivate(res: ServerResponse): void {
  for (const name of sharingCdnHeaders(res)) res.removeHeader(name);
  // Even with no directives, since some proxies keep an answer that says nothing.
  const kept = directivesOf(res).filter((text) => !SHARING.test(text) && !/^private=/i.test(text));
  res.setHeader('Cache-Control', (forbidsSharing(kept) ? kept : ['private', ...kept]).join(', '));
}

/** Whether `Cache-Control` tells shared caches not to answer from a copy. */
export function limitsSharing(res: ServerResponse): boolean {
  return directivesOf(res).some((text) => /^(private\b|no-store$|no-cache\b|s-maxage="?0+"?$)/i.test(text));
}

/** Lets shared caches keep the answer for `seconds`, or less if it says so. Browsers get no copy that it doesn't offer. */
export function makePublic(res: ServerResponse, seconds: number): void {
  const directives = directivesOf(res);
  const limits = directives.flatMap((text) => /^s-maxage="?(\d+)/i.exec(text)?.[1] ?? []).map(Number);
  const kept = directives.filter((text) => !SHARING.test(text));
  if (!kept.some((text) => /^max-age=/i.test(text))) kept.unshift('max-age=0');
  res.setHeader('Cache-Control', ['public', ...kept, `s-maxage=${Math.min(seconds, ...limits)}`].join(', '));
}

/**
 * Sessions set their cookie in a wrapper around `writeHead`, and the host app's runs after any wrapper of ours. Only
 * `_storeHeader`, which Node's own `writeHead` ends with, comes later than all of them.
 */
export function justBeforeHeaders(res: ServerResponse, listener: () => void): void {
  const internals = res as ServerResponse & { _storeHeader(...args: unknown[]): void };
  const storeHeader = internals._storeHeader;
  // Until Node has a table of headers, `writeHead` passes on those that it is given, and no others.
  if (res.getHeaderNames().length === 0) res.setHeader('Vary', '').removeHeader('Vary');
  internals._storeHeader = (...args) => {
    listener();
    storeHeader.apply(res, args);
  };
}
