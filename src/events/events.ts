import type { NextFunction, Request, RequestHandler, Response } from 'express';
import { FRAGMENT } from '../brick/model.js';
import type { Visit } from '../brick/visit.js';
import type { Route } from '../http/routes/route.js';
import { toJson } from '../http/send.js';
import { LATE_ASSET, tagsForEvent } from '../page/assets/tags.js';
import { isHtml } from '../page/body.js';
import { nonceOf } from '../page/printer.js';
import { flush } from '../page/streaming/page-stream.js';
import type { Context } from '../util/context.js';
import { toError } from '../util/errors.js';
import { Connection, type Connections, renderFor, type Subscribe } from './connection.js';

/** The options of an event stream's `send` and `render`. See docs/events.md. */
export interface EventOptions {
  /** The name that the browser listens for. Default `message`. */
  event?: string;
  /** What the browser sends back as `Last-Event-ID` when it reconnects. */
  id?: string | number;
}

/**
 * The first argument of a router module's `events`. See docs/events.md.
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
  /** Listens to a topic of `site.publish` until the stream ends. Call the result to stop sooner. */
  subscribe: Subscribe;
  /** Ends the stream, after what has been sent or rendered so far. */
  close(): void;
}

export function eventsEndpoint(route: Route, site: Connections): RequestHandler {
  const handler = route.handler as (stream: EventStream, req: Request) => unknown;
  return (req, res, next) => {
    const writer = openEvents(site, res, next);
    writer?.connection.open(route, () => handler(createStream(writer, site, req), req));
  };
}

function createStream({ connection, isOpen, send, close }: EventWriter, site: Connections, req: Request): EventStream {
  const { signal, subscribe } = connection;
  const lastEventId = req.get('last-event-id');

  async function eventOf(name: string, params: Context, options?: EventOptions): Promise<string> {
    let brick;
    try {
      brick = site.runtime.find(name);
      const what = { brick, params, wants: FRAGMENT };
      const { html, passed, run } = await renderFor(site, await connection.admit(), signal, what);
      return passed ? '' : formatEvent(html.trim() && isHtml(brick) ? html + tagsOf(run.visit) : html, options);
    } catch (error) {
      if (signal.aborted) return '';
      // A brick logs its own failure.
      if (!brick) connection.report(toError(error));
      throw error;
    }
  }

  return {
    // Browsers send it as UTF-8, and Node reads a header as Latin-1.
    lastEventId: lastEventId && Buffer.from(lastEventId, 'latin1').toString(),
    signal,
    subscribe,
    close,
    send(data, options) {
      if (isOpen()) send(formatEvent(typeof data === 'string' ? data : (toJson(data, req) ?? ''), options));
    },
    render(name, params, options) {
      if (!isOpen()) return Promise.resolve();
      const event = connection.inOwnContext(() => eventOf(name, params ?? {}, options));
      send(event.catch(() => ''));
      const sent = event.then(() => {});
      // A caller that doesn't wait loses the event, and must not lose the process to an unhandled rejection.
      sent.catch(() => {});
      return sent;
    },
  };
}

/** In every event, since the page may use any one of them and ignore the rest. */
function tagsOf(visit: Visit): string {
  const { runtime, assets, base, res } = visit;
  if (!assets) return '';
  const page = { base, nonce: undefined, whole: false };
  const allowsHandlers = nonceOf(visit) === undefined && !res!.hasHeader('Content-Security-Policy');
  const [starter] = allowsHandlers ? runtime.assetTags([LATE_ASSET], page) : [];
  return tagsForEvent(runtime.assetTags([...assets], page), starter);
}

const HEADERS = {
  'Content-Type': 'text/event-stream; charset=utf-8',
  // `no-transform` keeps compression middleware from holding events back, and the last header does so for nginx.
  'Cache-Control': 'no-store, no-cache, no-transform',
  'X-Accel-Buffering': 'no',
};

/** One event in the wire format, where only a line break can begin another field. */
export function formatEvent(text: string, { event, id }: EventOptions = {}): string {
  return `${field('event', event)}${field('id', id)}data: ${text.replace(/\r\n?|\n/g, '\ndata: ')}\n\n`;
}

function field(name: string, value: unknown): string {
  // A browser ignores an id that holds a NUL.
  return value == null ? '' : `${name}: ${String(value).replace(/\0|[\r\n]+/g, ' ')}\n`;
}

export interface EventWriter {
  readonly connection: Connection;
  isOpen(): boolean;
  /** Events leave in the order of the calls, so a promise holds back those that follow it. */
  send(events: string | Promise<string>): void;
  /** Ends the stream after them. */
  close(): void;
}

/** Makes a response an event stream, unless nobody would read it. `refuse` gets an error that comes before its headers. */
export function openEvents(site: Connections, res: Response, refuse: NextFunction, beat = ':'): EventWriter | void {
  // An empty stream makes a browser try again, where an error status makes it give up.
  if (res.req.method === 'HEAD' || site.isClosing) return void res.set(HEADERS).end();
  // The visitor may have left during the middleware, and then there is no `close` to wait for.
  if (res.destroyed) return;
  const waiting: { text?: string }[] = [];
  let waitingBytes = 0;
  let state: 'open' | 'closing' | 'over' = 'open';
  const connection = new Connection(site, res.req, {
    kind: 'event stream',
    carrier: res,
    unreadBytes: () => res.writableLength + waitingBytes,
    beat: () => write(`${beat}\n\n`),
    close: end,
    destroy: () => res.destroy(),
  });
  // The headers wait a moment, so that a handler that fails at once is answered with its error's status.
  setImmediate(write, '');

  function write(text: string): void {
    if (state === 'over' || res.writableEnded || res.destroyed) return;
    if (!res.headersSent) res.set(HEADERS).flushHeaders();
    if (text === '') return;
    // As bytes, because Node measures a waiting string in characters.
    res.write(Buffer.from(text));
    flush(res);
  }

  function fill(place: { text?: string }, text: string): void {
    if (state === 'over' || !connection.keepsUp()) return;
    waitingBytes += Buffer.byteLength((place.text = text));
    for (let next = waiting[0]?.text; next !== undefined; next = waiting[0]?.text) {
      waiting.shift();
      waitingBytes -= Buffer.byteLength(next);
      write(next);
    }
    if (state === 'closing' && waiting.length === 0) end();
  }

  function end(error?: Error): void {
    if (state === 'over') return;
    if (!error) write('');
    state = 'over';
    if (error && !res.headersSent) return refuse(error);
    res.end();
    connection.end();
  }

  return {
    connection,
    isOpen: () => state === 'open' && !res.destroyed,
    send(events) {
      const place = {};
      waiting.push(place);
      if (typeof events === 'string') fill(place, events);
      else void events.then((text) => fill(place, text));
    },
    close() {
      if (state === 'open') state = 'closing';
      if (waiting.length === 0) end();
    },
  };
}
