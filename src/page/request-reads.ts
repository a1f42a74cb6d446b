import type { Request, Response } from 'express';
import { LISTED } from '../util/watch.js';

/** Members that follow from the URL, or that are the same for every request. */
const FROM_THE_URL = /^(url|originalUrl|baseUrl|path|query|params?|input|method|route|app|site|then|constructor)$/;
/** These read the headers, where that is seen. */
const FROM_HEADERS = /^(headers?|get|xhr|accepts(Charsets|Encodings|Languages)?)$/;
/** A proxy may give these in `X-Forwarded-Host` and `X-Forwarded-Proto`. */
const FROM_PROXY = /^(?:(host|hostname|subdomains)|protocol|secure)$/;

/** `unkeyed` has words for something that was read, and that neither the URL nor the answer's `Vary` accounts for. */
export type WatchedRequest = { req: Request; unkeyed(): string | undefined };

/** Notes what is read of a request, but for `harmless` members, to tell whether a shared cache could go by that. */
export function watchRequest(req: Request, res: Response, harmless: readonly string[] = []): WatchedRequest {
  const headers = new Set<string>();
  let other: string | undefined;

  function note(name: string): void {
    const fromProxy = FROM_PROXY.exec(name);
    if (name === 'cookies' || name === 'signedCookies') headers.add('cookie');
    else if (fromProxy && req.app.get('trust proxy')) headers.add(`x-forwarded-${fromProxy[1] ? 'host' : 'proto'}`);
    else if (!fromProxy && !harmless.includes(name) && !FROM_THE_URL.test(name) && !FROM_HEADERS.test(name))
      other ??= name === LISTED ? 'the whole request' : `req.${name}, which a cache can't see`;
  }
  function unkeyed(): string | undefined {
    const header = [...headers].find((name) => name !== 'host' && !variedBy(res).includes(name));
    return other ?? (header === LISTED ? 'all the headers' : header && `the header "${header}", which isn't in Vary`);
  }
  const ownHeaders = watched(req.headers, (name) => headers.add(name));
  const own: Request = watched(req, note, (name) =>
    name === 'headers' ? ownHeaders : Reflect.get(req, name, FROM_HEADERS.test(String(name)) ? own : req),
  );
  return { req: own, unkeyed };
}

export const variedBy = (res: Response): string[] => `${res.getHeader('Vary') ?? ''}`.toLowerCase().split(/\s*,\s*/);

type Read = (key: string | symbol) => unknown;

/** Tells `note` of each name that is looked up, and of `LISTED` when they all are. */
function watched<Target extends object>(target: Target, note: (name: string) => void, read?: Read): Target {
  const noted = (key: string | symbol): string | symbol => (typeof key === 'string' && note(key), key);
  return new Proxy(target, {
    get: (_, key) => (read ? read(noted(key)) : Reflect.get(target, noted(key))),
    set: (_, key, value) => Reflect.set(target, key, value),
    has: (_, key) => Reflect.has(target, noted(key)),
    getOwnPropertyDescriptor: (_, key) => Reflect.getOwnPropertyDescriptor(target, noted(key)),
    ownKeys: () => (note(LISTED), Reflect.ownKeys(target)),
  });
}
