import type { Context } from '../base/context.js';
import type { BrickRequest } from '../types/request.js';

/** Calls the listener with each payload published to the topic, until the connection ends or the result is called. */
export type Subscribe = <Payload = unknown>(topic: string, listener: (payload: Payload) => unknown) => () => void;

export interface EventOptions {
  /** The name that the browser listens for. Default `message`. */
  event?: string;
  /** What the browser sends back as `Last-Event-ID` when it reconnects. */
  id?: string | number;
}

/**
 * What a router module's `events` is given.
 *
 * @example
 * export function events(stream: EventStream) {
 *   stream.subscribe('reviews', (review) => stream.render('review', { review }));
 * }
 */
export interface EventStream {
  /** The `id` of the last event that a reconnecting browser got. */
  readonly lastEventId: string | undefined;
  /** Aborts when the stream ends, for whatever reason. */
  readonly signal: AbortSignal;
  /** Sends a string as it is, and anything else as JSON. */
  send(data: unknown, options?: EventOptions): void;
  /** Sends a brick's HTML, without its layout. Events leave in the order of the calls. */
  render(brick: string, params?: Context, options?: EventOptions): Promise<void>;
  subscribe: Subscribe;
  /** Ends the stream, after what has been sent or rendered so far. */
  close(): void;
}

/** The request that a router module's `connection` is given. */
export type SocketRequest<Input = unknown, User = unknown> = BrickRequest<Input, User> & { subscribe: Subscribe };
