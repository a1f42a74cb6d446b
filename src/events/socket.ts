import type { IncomingMessage } from 'node:http';
import type { Request, RequestHandler, Response } from 'express';
import type * as Ws from 'ws';
import { BrickpipeError, statusOf } from '../util/errors.js';
import { lazily } from '../util/maps.js';
import { loadDependency } from '../util/files.js';
import { upgradeOf } from '../http/request-state.js';
import type { Route } from '../http/routes/route.js';
import type { BrickRequest } from '../http/types.js';
import { Connection, type Connections, type Subscribe } from './connection.js';
import { routeMessages } from './messages.js';

/** The second argument of a router module's `connection`: the request that opened the socket. See docs/events.md. */
export type SocketRequest<Input = unknown, User = unknown> = BrickRequest<Input, User> & {
  /** Listens to a topic of `site.publish` until the socket closes. Call the result to stop sooner. */
  subscribe: Subscribe;
};

const CLOSE = { goingAway: 1001, refused: 1008, failed: 1011 } as const;
const MOST_UNANSWERED_PINGS = 2;
/** What holding a message costs beyond its bytes, roughly. */
const MESSAGE_OVERHEAD = 256;

export function socketEndpoint(route: Route, site: Connections): RequestHandler {
  const handler = route.handler as ((socket: Ws.WebSocket, req: Request) => unknown) | undefined;
  // ws takes the limit as a 32-bit integer, in which a larger one would wrap around.
  const maxPayload = Math.min(site.runtime.limits.message, 2 ** 31 - 1);
  const server = lazily(() => {
    const { WebSocketServer } = loadDependency<typeof Ws>('ws');
    return new WebSocketServer({ noServer: true, clientTracking: false, maxPayload }).on('headers', concludeResponse);
  });
  return (req, _res, next) => {
    if (site.isClosing) return next(new BrickpipeError('CANCELLED', 'The site is closing.', { status: 503 }));
    server().handleUpgrade(req, req.socket, upgradeOf(req)!.head, (socket) => {
      const connection = watch(socket, req, site, maxPayload);
      guardListeners(socket, connection);
      Object.assign(req, { subscribe: connection.subscribe });
      const handlerEnded = holdEarlyEvents(socket, connection, maxPayload);
      connection.open(route, async () => {
        await (handler ? handler(socket, req) : routeMessages(site, socket, connection));
        handlerEnded();
      });
    });
  };
}

/** ws writes the handshake itself. The response ends unheard, so that middleware saves its session and logs its line. */
function concludeResponse(handshake: string[], request: IncomingMessage): void {
  const { res, socket } = request as Request & { res: Response };
  res.detachSocket(socket);
  socket.once('close', () => res.emit('close'));
  res.writeHead(101).end();
  for (const cookie of [res.getHeader('Set-Cookie') ?? []].flat()) handshake.push(`Set-Cookie: ${cookie}`);
}

function watch(socket: Ws.WebSocket, req: Request, site: Connections, maxPayload: number): Connection {
  let unanswered = 0;
  const connection = new Connection(site, req, {
    kind: 'socket',
    carrier: socket,
    unreadBytes: () => socket.bufferedAmount,
    // A paused socket reads nothing, so its silence means nothing.
    beat: () => (!socket.isPaused && unanswered++ >= MOST_UNANSWERED_PINGS ? socket.terminate() : socket.ping()),
    close: (error) => socket.close(!error ? CLOSE.goingAway : statusOf(error) >= 500 ? CLOSE.failed : CLOSE.refused),
    destroy: () => socket.terminate(),
  });
  socket.on('pong', () => (unanswered = 0));
  // ws answers each ping, also for a client that never reads the answers.
  socket.on('ping', () => connection.keepsUp());
  // ws has closed the socket by now, with the code that fits.
  socket.on('error', ({ code }: Error & { code?: string }) => {
    if (code !== 'WS_ERR_UNSUPPORTED_MESSAGE_LENGTH') return;
    connection.warn(`was closed: it got a message larger than "limits.message" (${maxPayload} bytes).`);
  });

  const send = socket.send.bind(socket) as (...args: unknown[]) => void;
  socket.send = (...args: unknown[]): void => {
    connection.keepsUp();
    // On a socket that was dropped, this only tells the callback so.
    send(...args);
  };
  return connection;
}

function guardListeners(socket: Ws.WebSocket, connection: Connection): void {
  socket.emit = (event, ...args: unknown[]) => {
    const listeners = socket.rawListeners(event);
    for (const listener of listeners) connection.guard(() => listener.apply(socket, args));
    return listeners.length > 0;
  };

  // ws wraps these listeners, `onmessage` among them, and drops the promises that they return.
  const guards = new WeakMap<object, object>();
  for (const name of ['addEventListener', 'removeEventListener'] as const) {
    const method = socket[name].bind(socket) as (type: string, listener: object, options?: object) => void;
    socket[name] = (type: string, listener: object, options?: object) => {
      if (typeof listener === 'function' && !guards.has(listener))
        guards.set(listener, (event: unknown) => connection.guard(() => listener.call(socket, event)));
      method(type, guards.get(listener) ?? listener, options);
    };
  }
}

/** Keeps events for the listeners that a handler adds after an `await`. Call the result when the handler has ended. */
function holdEarlyEvents(socket: Ws.WebSocket, connection: Connection, mostBytes: number): () => void {
  const { emit } = socket;
  const held: unknown[][] = [];
  let bytes = 0;
  let isHandling = true;
  let hasListened = false;
  let closedWith: unknown[] | undefined;

  function release(): void {
    while (held.length > 0 && socket.listenerCount('message') > 0) emit('message', ...held.shift()!);
    const isFull = bytes > mostBytes;
    // A handler that has ended may yet add its first listener in a callback. One that lets this much pile up only sends.
    if (!isHandling && (hasListened || isFull)) held.length = 0;
    if (held.length === 0) bytes = 0;
    if (isFull) socket[held.length > 0 ? 'pause' : 'resume']();
  }

  socket.emit = (event, ...args: unknown[]) => {
    if (event === 'close') closedWith = args;
    if (event !== 'message') return emit(event, ...args);
    // A client that has been told to go may not listen, and ws reads on for 30 seconds.
    if (connection.ended) return false;
    if (socket.listenerCount(event) === 0) bytes += MESSAGE_OVERHEAD + new Blob([args[0] as Blob].flat()).size;
    held.push(args);
    release();
    return true;
  };
  socket.on('newListener', (event: string, listener: (...args: unknown[]) => unknown) => {
    hasListened ||= event === 'message';
    if (event === 'message') queueMicrotask(release);
    const tell = (): unknown => socket.listeners(event).includes(listener) && listener.apply(socket, closedWith!);
    // After the messages, in whichever order the listeners are added.
    if (event === 'close' && closedWith) setImmediate(() => connection.guard(tell));
  });
  return () => {
    isHandling = false;
    release();
  };
}
