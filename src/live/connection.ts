import { setMaxListeners } from 'node:events';
import type { Request } from 'express';
import { abortByBrickpipe } from '../base/abort.js';
import { captureContext } from '../base/async-context.js';
import { assertValid, is } from '../base/check.js';
import { isThenable } from '../base/context.js';
import { BrickpipeError, statusOf, toError } from '../base/errors.js';
import type { Runtime } from '../brick/runtime.js';
import type { Topics } from '../store/topics.js';
import type { Subscribe } from './types.js';

/** What differs between an event stream and a socket. */
export interface Wire {
  /** For the log. */
  kind: string;
  /** The bytes that the reader has yet to take. */
  backlog(): number;
  /** Shows proxies that the connection is in use, and finds out whether it still is. */
  beat(): void;
  /** Takes leave properly: after an error, or with none because the site is closing. */
  close(error?: Error): void;
  /** Cuts the connection, and frees what was waiting to be sent. */
  destroy(): void;
}

/** The life of one stream or socket: its subscriptions, its failures and its limit. */
export class Connection {
  readonly wire: Wire;
  readonly #runtime: Runtime;
  readonly #topics: Topics;
  readonly #name: string;
  readonly #controller = new AbortController();
  readonly #ownContext = captureContext();
  #inOwnCode = false;
  readonly #subscriptions = new Set<() => void>();

  constructor(runtime: Runtime, topics: Topics, req: Request, wire: Wire) {
    this.wire = wire;
    this.#runtime = runtime;
    this.#topics = topics;
    this.#name = `The ${wire.kind} at ${req.originalUrl.split('?')[0]}`;
    // Every rendering in progress listens to it.
    setMaxListeners(0, this.signal);
  }

  get signal(): AbortSignal {
    return this.#controller.signal;
  }

  get ended(): boolean {
    return this.signal.aborted;
  }

  readonly subscribe: Subscribe = (topic, listener) => {
    const given = { topic: topic ?? null, listener: listener ?? null };
    assertValid(given, { topic: is.text, listener: is.function }, 'subscribe', 'BAD_ARGUMENT');
    if (this.ended) return () => {};
    const inContext = this.inOwnContext(captureContext);
    const unsubscribe = this.#topics.subscribe(topic, (payload) =>
      this.guard(() => listener(payload as never), inContext),
    );
    this.#subscriptions.add(unsubscribe);
    return () => {
      this.#subscriptions.delete(unsubscribe);
      unsubscribe();
    };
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
    const limit = this.#runtime.limits.liveBuffer;
    if (this.wire.backlog() <= limit) return true;
    if (!this.ended) this.warn(`was dropped: its reader is more than "limits.liveBuffer" (${limit} bytes) behind.`);
    this.end();
    this.wire.destroy();
    return false;
  }

  warn(what: string): void {
    this.#runtime.log.warn(`${this.#name} ${what}`);
  }

  report(error: Error): void {
    this.#runtime.log.error(`${this.#name} failed: ${error.message}`, error);
  }

  /** Tells the user's code that it is over. */
  end(): void {
    for (const unsubscribe of this.#subscriptions) unsubscribe();
    this.#subscriptions.clear();
    if (!this.ended) abortByBrickpipe(this.#controller, new BrickpipeError('CANCELLED', `${this.#name} has closed.`));
  }

  #fail(error: Error): void {
    // Work that was given the signal ends this way.
    if (this.ended && (error === this.signal.reason || error.name === 'AbortError')) return;
    if (!this.ended) this.wire.close(error);
    else if (statusOf(error) >= 500) this.report(error);
    this.end();
  }
}
