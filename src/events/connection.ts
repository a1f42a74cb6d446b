import { type EventEmitter, setMaxListeners } from 'node:events';
import type { Request } from 'express';
import pTimeout from 'p-timeout';
import { abortByBrickpipe } from '../util/patches.js';
import { captureContext } from '../util/async-context.js';
import { assertValid, is } from '../util/check.js';
import { type Context, isThenable } from '../util/context.js';
import { BrickpipeError, statusOf, toError } from '../util/errors.js';
import type { Brick, Step, Wants } from '../brick/model.js';
import type { ReplySetup } from '../http/reply.js';
import type { Route } from '../http/routes/route.js';
import { FollowedSession } from '../http/session.js';
import { visitFor } from '../http/visit.js';
import { gatesOf } from '../page/gates.js';
import { render, type Rendered } from '../page/render.js';
import { passesAll } from '../page/screen.js';
import { forbidden, forgetVerdicts } from '../handlers/auth.js';
import type { Topics } from '../cache/store/store.js';

/** Well inside the 30 to 60 seconds after which proxies cut a silent connection. */
const HEARTBEAT = 15_000;
/** How long a client gets to answer the site's goodbye. */
const CLOSE_WAIT_MS = 1000;
const TOO_SLOW = `Finding its user took more than ${HEARTBEAT} ms. Check "authenticate" and the session's store.`;

/** Calls the listener with each payload published to the topic, until the connection ends or the result is called. */
export type Subscribe = <Payload = unknown>(topic: string, listener: (payload: Payload) => unknown) => () => void;

export type Connections = ReplySetup & { topics: Topics; open: Set<Connection>; isClosing: boolean };

/** What differs between an event stream and a socket. */
interface Wire {
  kind: 'event stream' | 'socket';
  /** The connection lasts until this emits `close`. */
  carrier: EventEmitter;
  unreadBytes(): number;
  /** Shows proxies that the connection is in use, and finds out whether it still is. */
  beat(): void;
  /** Takes leave properly: after an error, or with none because the site is closing. */
  close(error?: Error): void;
  destroy(): void;
}

/** The life of one stream or socket: its subscriptions, its user, its failures and its limit. */
export class Connection {
  /** If so, it ends at the first heartbeat at which `authenticate` finds none. */
  needsUser = false;
  readonly session: FollowedSession;
  readonly #controller = new AbortController();
  readonly signal: AbortSignal = this.#controller.signal;
  /** The brick whose handler it has, if that has a guard. It also ends when that refuses. */
  #guarded: Brick | undefined;
  readonly #site: Connections;
  readonly #wire: Wire;
  readonly #name: string;
  readonly #ownContext = captureContext();
  /** Not listeners of the signal, where adding one costs as much as there are already. */
  readonly #subscriptions = new Set<() => void>();
  #inOwnCode = false;
  #isChecking = false;

  constructor(site: Connections, req: Request, wire: Wire) {
    this.#site = site;
    this.#wire = wire;
    this.session = new FollowedSession(req);
    this.#name = `The ${wire.kind} at ${req.originalUrl.split('?')[0]}`;
    // Every rendering listens to it.
    setMaxListeners(0, this.signal);
    // A timer for each, so that thousands don't ask for their users at the same moment.
    const heartbeat = setInterval(() => this.guard(() => this.#beat()), HEARTBEAT).unref();
    site.open.add(this);
    wire.carrier.once('close', () => {
      clearInterval(heartbeat);
      site.open.delete(this);
      this.end();
    });
  }

  get ended(): boolean {
    return this.signal.aborted;
  }

  /** Runs a route's handler, for as long as the route would let the request in. */
  open({ auth, brick }: Route, handler: () => unknown): void {
    this.needsUser = auth;
    this.#guarded = brick.guard && brick;
    this.guard(handler);
  }

  readonly subscribe: Subscribe = (topic, listener) => {
    const given = { topic: topic ?? null, listener: listener ?? null };
    assertValid(given, { topic: is.text, listener: is.function }, 'subscribe', 'BAD_ARGUMENT');
    if (this.ended) return () => {};
    const inContext = this.inOwnContext(captureContext);
    const deliver = (payload: unknown): void => this.guard(() => listener(payload as never), inContext);
    const unsubscribe = this.#site.topics.subscribe(topic, deliver);
    this.#subscriptions.add(unsubscribe);
    return () => void (this.#subscriptions.delete(unsubscribe) && unsubscribe());
  };

  /** Runs a user's code. If that throws or rejects, this connection closes, and nothing else. */
  guard(action: () => unknown, inContext = this.#ownContext): void {
    const wasInOwnCode = this.#inOwnCode;
    try {
      this.#inOwnCode = true;
      const result = inContext(action);
      if (isThenable(result)) result.then(undefined, (thrown: unknown) => this.#fail(toError(thrown)));
    } catch (thrown) {
      this.#fail(toError(thrown));
    } finally {
      this.#inOwnCode = wasInOwnCode;
    }
  }

  /** A call may come from another visitor's request, through an emitter, and must not see its `AsyncLocalStorage`. */
  inOwnContext<Result>(action: () => Result): Result {
    return this.#inOwnCode ? action() : this.#ownContext(action);
  }

  /** Drops a reader that is too far behind. Asked before each write, so one large message is no reason. */
  keepsUp(): boolean {
    const limit = this.#site.runtime.limits.liveBuffer;
    if (this.#wire.unreadBytes() <= limit) return true;
    if (!this.ended) this.warn(`was dropped: its reader is more than "limits.liveBuffer" (${limit} bytes) behind.`);
    this.end();
    this.#wire.destroy();
    return false;
  }

  warn(what: string): void {
    this.#site.runtime.log.warn(`${this.#name} ${what}`);
  }

  report(error: Error): void {
    this.#site.stateOf(this.session.request).logged = error;
    this.#site.runtime.log.error(`${this.#name} failed: ${error.message}`, error);
  }

  end(): void {
    for (const unsubscribe of this.#subscriptions) unsubscribe();
    this.#subscriptions.clear();
    if (!this.ended) abortByBrickpipe(this.#controller, new BrickpipeError('CANCELLED', `${this.#name} has closed.`));
  }

  /** For a site that is closing. What listens to the signal can still send a last word. */
  async shutDown(): Promise<void> {
    const closed = new Promise((resolve) => this.#wire.carrier.once('close', resolve));
    this.end();
    this.#wire.close();
    await pTimeout(closed, { milliseconds: CLOSE_WAIT_MS, fallback: () => this.#wire.destroy() });
  }

  /** Asks for the user and the guard again, since a token or a session may have ended. Gives the request as it is now. */
  async admit(): Promise<Request> {
    const { runtime, stateOf } = this.#site;
    const req = this.session.request;
    stateOf(req).signIn = undefined;
    forgetVerdicts(req);
    await (this.needsUser ? runtime.users.require(req) : runtime.users.find(req));
    const gates = this.#guarded && gatesOf(this.#guarded, false).filter(({ by }) => by === 'guard');
    if (gates && !(await passesAll(visitFor(runtime, req, req.res!, stateOf(req).base, {}), gates))) throw forbidden();
    return req;
  }

  async #beat(): Promise<void> {
    const { needsUser } = this;
    if (!this.keepsUp() || this.ended) return;
    if (needsUser && this.#isChecking) throw new BrickpipeError('TIMEOUT', TOO_SLOW, { status: 504 });
    if (!needsUser) this.#wire.beat();
    if (this.#isChecking) return;
    this.#isChecking = true;
    const refreshed = this.session.refresh();
    // One that is open to all doesn't end for a failure of the session's store.
    await (needsUser || this.#guarded ? refreshed.then(() => this.admit()) : refreshed.catch(() => {}));
    this.#isChecking = false;
    if (needsUser) this.#wire.beat();
  }

  #fail(error: Error): void {
    // Work that was given the signal ends this way.
    if (this.ended && (error === this.signal.reason || error.name === 'AbortError')) return;
    if (statusOf(error) >= 500) this.report(error);
    this.session.settle();
    if (!this.ended) this.#wire.close(error);
    this.end();
  }
}

type Order = { brick: Brick; wants: Wants; params?: Context; steps?: readonly Step[] };

export async function renderFor(setup: ReplySetup, req: Request, signal: AbortSignal, order: Order): Promise<Rendered> {
  const { brick, wants, params, steps } = order;
  const state = setup.stateOf(req);
  signal.throwIfAborted();
  const cancel = (): void => visit.close('The visitor has left.');
  const closed = (): void => signal.removeEventListener('abort', cancel);
  const visit = visitFor(setup.runtime, req, req.res!, state.base, { wants, closed });
  signal.addEventListener('abort', cancel);
  return render(visit, brick, params, steps).catch((error: Error) => Promise.reject((state.logged = error)));
}
