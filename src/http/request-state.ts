import type { IncomingMessage } from 'node:http';
import type { Request, RequestHandler } from 'express';
import type { Body } from '../page/body.js';
import type { Route } from './routes/route.js';
import type { Format } from './negotiate.js';

/** Whether `authenticate` found a user, or what it threw. A `SignIn` also has what `req.user` was then. */
export type Outcome = boolean | Error;
export type SignIn = { outcome: Outcome | Promise<Outcome>; user: unknown };

/** A request to an address, which goes the way of its page's GET. updates/ says what it meets on that way. */
export interface Update {
  /** The site has taken it on, so it is no longer for the host app. */
  readonly isOpen: boolean;
  /** It is from an error page, which anyone can see, and which no route has made. */
  readonly hasNoRoute: boolean;
  /** Readies a page that the browser may come to show under this address, in place of its own URL. */
  readied(page: Body, base: string): Body;
}

/** What the site remembers about a request from one step to the next, and from `express` to `errorHandler`. */
export class RequestState {
  /** Set once the request has been through `site.express`, and so past whatever the host app has in front of that. */
  dispatch: RequestHandler | undefined;
  /** Whether the site's `use` has run, and whether `use.all` alone has. */
  used = false;
  usedForFile = false;
  route: Route | undefined;
  /** An earlier route has had the request, and may have been its guard. */
  wasPassedOn = false;
  address: Update | undefined;
  /** The methods that the URL has routes for, when the request's is not among them. */
  allowed: string[] | undefined;
  /** What the request is being answered with, once that is known. Its errors follow that too. */
  format: Format | 'events' | undefined;
  /** Its pages have their lazy bricks in place, whoever asks. */
  inPlace: boolean | undefined;
  logged: Error | undefined;
  signIn: SignIn | undefined;
  /** Its host name as it arrived, on a site that has addresses. */
  host: string | undefined;

  constructor(public base: string) {}
}

/** A request gets its state on first use, or `fresh` in place of the one that it would inherit. */
export type StateOf = (req: Request, fresh?: RequestState) => RequestState;

/** Each site has its own, so that two sites in one app don't take each other's word. */
export function stateKeeper(base: string): StateOf {
  const key = Symbol('brickpipe');
  return (req, fresh) => {
    const holder = req as { [key]?: RequestState };
    return fresh ? (holder[key] = fresh) : (holder[key] ??= new RequestState(base + req.baseUrl));
  };
}

/** A request for a WebSocket, on its way through the app. After `claim`, its response reaches the client. */
type Upgrade = { head: Buffer; claim(): void };

/** Shared by all sites, since the one that takes an upgrade from the server may not be the one with its route. */
export const UPGRADE: unique symbol = Symbol.for('brickpipe.upgrade');

export function upgradeOf(req: IncomingMessage): Upgrade | undefined {
  return (req as { [UPGRADE]?: Upgrade })[UPGRADE];
}
