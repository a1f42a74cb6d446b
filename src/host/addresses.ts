import { hash } from 'node:crypto';
import type { NextFunction, Request, RequestHandler, Response } from 'express';
import onHeaders from 'on-headers';
import { originCheck } from '../http/guards/origin.js';
import { isReading } from '../http/in-flight.js';
import type { ReplySetup } from '../http/reply.js';
import { putFlashBack } from '../http/session.js';
import { visitFor } from '../http/visit.js';
import { gatesOfNeed } from '../page/gates.js';
import { reachable } from '../page/graph.js';
import { passesAll, refusalWith } from '../page/screen.js';
import type { Address } from '../updates/address.js';
import type { Attached } from '../updates/index.js';
import { type AddressRequest, staleAddress } from '../updates/request.js';
import type { Draft, Included } from './draft.js';
import { endRouting, mayBeRefused, routeAsGet } from './methods.js';

/** Begins the tag of a host app's page. One that answered a POST has no more, since its GET may show another view. */
const HOSTED = '@';

/** With the route, since middleware in front of that may refuse with the same view. */
const tagOfGet = (view: string, { route }: Request): string =>
  HOSTED + hash('sha256', `${route?.path} ${view}`, 'base64url').slice(0, 8);
export const tagOf = (view: string, req: Request): string => (isReading(req) ? tagOfGet(view, req) : HOSTED);

export const HOW_TO_MOVE =
  "To have the whole page made by brickpipe, make its view a brick, and move its route into the site's options: " +
  "routes: [{ url: '/orders/:id', brick: 'order', middleware: [requireUser], handler }]. See docs/adoption.md.";

/** An address on a host app's page goes through that page's GET route, whose view must still have the instance. */
export class HostedAddresses {
  readonly #ownOriginOnly: RequestHandler;
  readonly #waiting = new WeakMap<Request, AddressRequest>();

  constructor(
    private readonly updates: Attached,
    private readonly replies: ReplySetup,
  ) {
    this.#ownOriginOnly = originCheck(replies.runtime, { alsoReads: true });
  }

  enter(req: Request, res: Response, next: NextFunction): void {
    const sent = this.updates.read(req) as AddressRequest | undefined;
    if (!sent || (sent.address && !sent.address.page?.startsWith(HOSTED))) return next();
    this.replies.stateOf(req).address = undefined;
    sent.open(req, res);
    if (sent.isVisit(req)) return sent.sendToPage(res, this.replies.runtime.base);
    // The app's own POST route at this URL must never get the form.
    if (!sent.address || !sent.hasRightMethod) return next(staleAddress(res));
    this.#ownOriginOnly(req, res, (error?: unknown) => {
      if (error) return next(error);
      this.#waiting.set(req, sent);
      if (sent.isSubmit) routeAsGet(req);
      onHeaders(res, () => this.#waiting.has(req) && this.#missed(sent, req, res));
      next();
    });
  }

  /** Takes the request back from the app, if this is the view that it was waiting for. */
  take(req: Request, view: string, draft: Draft): AddressRequest | undefined {
    const sent = this.#waiting.get(req);
    if (!sent) return undefined;
    const { page } = sent.address!;
    const isOwnPage = page === tagOfGet(view, req);
    if (!(isOwnPage || page === HOSTED) || mayBeRefused(req, isOwnPage)) return undefined;
    if (!sent.addresses.every((address) => this.#includeOf(address, draft))) return undefined;
    this.#waiting.delete(req);
    endRouting(req, sent.method);
    return (this.replies.stateOf(req).address = sent);
  }

  /** Asks the guards of the bricks that the view has put around the instances. */
  guard(sent: AddressRequest, draft: Draft): RequestHandler {
    const { runtime, stateOf } = this.replies;
    const own = sent.addresses.map((address) => this.#includeOf(address, draft)!);
    const around = reachable(own, ({ id }) => draft.included.filter(({ wraps }) => wraps.includes(id)));
    const gates = around.flatMap(({ name, wraps }) => (wraps[0] ? gatesOfNeed(runtime.find(name), runtime.find) : []));
    return async (req, res, next) => {
      await putFlashBack(req, res, true);
      const passes = gates.length === 0 || (await passesAll(visitFor(runtime, req, res, stateOf(req).base, {}), gates));
      next(passes ? undefined : refusalWith(403));
    };
  }

  /** The view's own include that is, or holds, the instance. */
  #includeOf({ brick, around, props = {} }: Address, { included }: Draft): Included | undefined {
    const isSame = (given: unknown, prop: unknown): boolean => given === undefined || textOf(given) === textOf(prop);
    return included.find(
      ({ name, given }) =>
        this.replies.runtime.find(name).name === (around?.[0] ?? brick) &&
        (around !== undefined || Object.entries(props).every(([key, prop]) => isSame(given[key], prop))),
    );
  }

  /** The app has answered in some other way. A refusal stands, but nothing may pass for the instance. */
  #missed(sent: AddressRequest, req: Request, res: Response): void {
    endRouting(req, sent.method);
    if (res.statusCode >= 300 && res.statusCode !== 404) return;
    const { brick } = sent.address!;
    const problem = `"${brick}" could not be updated on a page of the app's own, because a GET of that page's URL didn't render it.`;
    this.replies.runtime.warn(`${problem} ${HOW_TO_MOVE}`);
    res.statusCode = staleAddress(res).status!;
  }
}

const textOf = (value: unknown): string => (typeof value === 'object' ? JSON.stringify(value) : String(value));
