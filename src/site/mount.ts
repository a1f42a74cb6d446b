import type { Application, Request, RequestHandler, Response } from 'express';
import { BadGateway, isFromHttpClient } from '../util/errors.js';
import { cachePolicyOf, dropCachePolicy } from '../page/cache-policy.js';

type SubApp = RequestHandler & { mountpath?: unknown; parent?: { path(): string } };

/** Express 4 and 5 tell a sub-app where they mount it, and take any function with `handle` and `set` for one. */
export function asSubApp(handler: RequestHandler, onMount?: (parent: Application) => void): SubApp {
  const handle: RequestHandler = (req, res, next) => {
    reshape(req, res);
    handler(req, res, next);
  };
  const emit = (_event: 'mount', parent: Application): void => onMount?.(parent);
  return Object.assign(handle.bind(null), { handle, set() {}, emit });
}

/** Does what the proxy in front of a site with `base` would, where there is none. */
export function withoutBase(url: string, base: string): string {
  const rest = url.slice(base.length);
  return base !== '' && url.startsWith(base) && /^([/?]|$)/.test(rest) ? rest.replace(/^\/?/, '/') : url;
}

export function passingOn(dispatch: RequestHandler): RequestHandler {
  return (req, res, next) =>
    void dispatch(req, res, (error?: unknown) => {
      if (error) cachePolicyOf(res).keepPrivate('it failed.');
      else dropCachePolicy(res);
      next(error instanceof Object && isFromHttpClient(error) ? new BadGateway(error) : error);
    });
}

/** Where `app.use(path, subApp)` has put it; `''` if nowhere, or on a pattern rather than a plain path. */
export function mountPathOf({ mountpath, parent }: SubApp): string {
  const [own] = [mountpath].flat();
  const path = typeof own === 'string' ? `${parent?.path() ?? ''}${own}` : '';
  return /^[\w\-.~%@/]*$/.test(path) ? path.replace(/\/+(?=\/|$)/g, '') : '';
}

/** Express's swap of prototypes leaves each with a hidden class of its own, which costs a third of a page's time. */
function reshape(req: Request, res: Response): void {
  const { url } = req;
  const { sendDate } = res;
  // This makes them plain hash tables.
  delete (req as Partial<Request>).url;
  delete (res as Partial<Response>).sendDate;
  req.url = url;
  res.sendDate = sendDate;
}
