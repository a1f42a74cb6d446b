import type { Request, RequestHandler } from 'express';
import type { OpenStore } from '../cache/store/store.js';
import type { Connections } from '../events/connection.js';
import { labelled } from '../http/chain.js';
import { type AddressRouting, missing } from '../http/dispatch.js';
import { inputCheck } from '../http/guards/input.js';
import { originCheck } from '../http/guards/origin.js';
import type { ReplySetup } from '../http/reply.js';
import type { Route } from '../http/routes/route.js';
import type { RouteTable } from '../http/routes/table.js';
import { type Guards, middlewareOf } from '../http/site-chains.js';
import { UPDATES, type Updates } from '../page/updates.js';
import { type Target, targetOf } from './admit.js';
import { answer, reply } from './answer.js';
import { addForm } from './form.js';
import { classOf, markOf, place, urlOf } from './include.js';
import type { Changes } from './live/changes.js';
import { ChangeStreams } from './live/streams.js';
import { isLive } from './live/tickets.js';
import { awaitsHidden, tailOf } from './marks.js';
import { Pages, routeHere } from './page.js';
import { AddressRequest, asGet, openedOf, staleAddress, tellMessage } from './request.js';
import type { Signer } from './signer.js';

/** All that a site keeps for its addresses. */
export interface UpdatingSite extends Updates {
  replies: ReplySetup;
  table: RouteTable<Route>;
  signer: Signer;
  store: OpenStore;
  connections: Connections;
  pages: Pages;
  /** Only on a site with a live brick. */
  streams: ChangeStreams | undefined;
  /** The ids of the latest submits. */
  submits: Set<string>;
}

type Setup = Pick<UpdatingSite, 'replies' | 'table' | 'signer' | 'store' | 'connections'>;

export interface Attached extends AddressRouting {
  changes: Changes | undefined;
  endpoint(route: Route, usual: RequestHandler): RequestHandler;
}

export function attachUpdates(setup: Setup): Attached {
  const { runtime, stateOf } = setup.replies;
  const streams = [...runtime.bricks()].some(isLive) ? new ChangeStreams(setup.store.cache) : undefined;
  const forPages = { place, classOf, addForm, urlOf, markOf, awaits: awaitsHidden, tailOf };
  const close = (): void => streams?.changes.close();
  const site: UpdatingSite = { ...setup, ...forPages, close, pages: new Pages(), streams, submits: new Set() };
  const ownOriginOnly = originCheck(runtime, { alsoReads: true });
  runtime.resources.set(UPDATES, site);

  function guardsOf(sent: AddressRequest, target: Target, request: Request): Guards {
    const { route, brick, address, action } = target;
    const origin = address.method ? routeHere(site, request, ({ method }) => method === address.method) : undefined;
    const own = action?.middleware.filter((one) => !route?.middleware.includes(one)) ?? [];
    const check = route?.input && inputCheck(route.input, route.numericKeys);
    const last: RequestHandler = (req, res, next) => void answer({ site, sent, req, res, next }, target).catch(next);
    return {
      auth: Boolean(route?.auth || origin?.auth || origin?.authAfterHandler || (action && (action.auth || brick.auth))),
      body: action,
      middleware: middlewareOf(route),
      input: check && ((req, res, next) => check(asGet(req), res, next)),
      rest: [...labelled(own, `the router of "${brick.name}"`), { handler: last }],
    };
  }

  return {
    changes: streams?.changes,
    read(req) {
      const sent = AddressRequest.read(req, site.signer);
      // From here on it is a request for the page, whoever answers that.
      return sent?.isReload ? void sent.open(req, req.res!) : sent;
    },
    chainFor(route, req, chains) {
      const state = stateOf(req);
      const sent = state.address as AddressRequest;
      const target = targetOf(sent, route, runtime);
      const allowed = target?.action ? ['GET', 'HEAD', 'POST'] : ['GET', 'HEAD'];
      const refuse: RequestHandler = (_req, res, next) => next(target ? missing(sent, allowed) : staleAddress(res));
      const guards = target && sent.hasRightMethod ? guardsOf(sent, target, req) : refuse;
      const open: RequestHandler = (_req, res, next) => {
        if (sent.isOpen) return next();
        sent.open(req, res);
        if (sent.isVisit(req)) sent.sendToPage(res, runtime.base);
        else ownOriginOnly(req, res, next);
      };
      return chains.forAddress(state, open, guards, tellMessage);
    },
    endpoint: (route, usual) => (req, res, next) => {
      const sent = openedOf(req);
      return sent?.isReload ? reply({ site, sent, req, res, next }, route) : usual(req, res, next);
    },
  };
}
