import type { Request } from 'express';

/** What the site remembers about a request from one step to the next, and from `express` to `errorHandler`. */
export class Exchange {
  /** The path that the site is mounted on. */
  base: string;
  /** Whether the request has been through `site.express`, and so past whatever the host app has in front of that. */
  dispatched = false;
  /** Whether the site's `use` has run. */
  used = false;
  /** Whether `use.all` alone has run, as it does for a file. */
  usedForFile = false;
  /** The methods that the URL has routes for, when the request's is not among them. */
  allowed: string[] | undefined;
  /** The route answers JSON, so its errors do too. */
  json = false;
  /** The route answers with an event stream. */
  events = false;
  /** The error that a brick has logged already. */
  logged: Error | undefined;
  /** The one call of `authenticate` for this request. */
  signIn: Promise<void> | undefined;

  constructor(base: string) {
    this.base = base;
  }
}

/** A request gets its exchange on first use, or `fresh` in place of the one that it would inherit. */
export type ExchangeOf = (req: Request, fresh?: Exchange) => Exchange;

/** Each site has its own, so that two sites in one app don't take each other's word. */
export function exchangeKeeper(): ExchangeOf {
  const key = Symbol('brickpipe');
  return (req, fresh) => {
    const holder = req as { [key]?: Exchange };
    return fresh ? (holder[key] = fresh) : (holder[key] ??= new Exchange(req.baseUrl));
  };
}
