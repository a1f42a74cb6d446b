import type { IncomingMessage } from 'node:http';
import type { Request, RequestHandler, Response } from 'express';
import type * as Ws from 'ws';
import { BrickpipeError, statusOf } from '../base/errors.js';
import { loadDependency } from '../base/packages.js';
import { upgradeOf } from '../http/upgrade.js';
import type { Connection } from './connection.js';
import type { Connections } from './connections.js';

export type SocketHandler = (socket: Ws.WebSocket, req: Request, res: Response, connection: Connection) => unknown;

const CLOSE = { goingAway: 1001, refused: 1008, failed: 1011 } as const;
const MOST_UNANSWERED_PINGS = 2;

/** The last step of a socket route: the handshake, and then the handler. */
export function socketEndpoint(handler: SocketHandler, connections: Connections, maxPayload: number): RequestHandler {
  let server: Ws.WebSocketServer | undefined;
  return (req, res, next) => {
    if (connections.closed) return next(new BrickpipeError('CANCELLED', 'The site is closing.', { status: 503 }));
    server ??= createServer(maxPayload);
    server.handleUpgrade(req, req.socket, upgradeOf(req)!.head, (socket) => {
      const connection = watch(socket, req, connections, maxPayload);
      contain(socket, connection);
      Object.assign(req, { subscribe: connection.subscribe });
      connection.guard(() => handler(socket, req, res, connection));
    });
  };
}

function createServer(maxPayload: number): Ws.WebSocketServer {
  const { WebSocketServer } = loadDependency<typeof Ws>('ws');
  // ws takes the limit as a 32-bit integer, in which a larger one would wrap around.
  const options = { noServer: true, clientTracking: false, maxPayload: Math.min(maxPayload, 2 ** 31 - 1) };
  return new WebSocketServer(options).on('headers', concludeResponse);
}

/** ws writes the handshake itself. The response ends unheard, so that middleware saves its session and logs its line. */
function concludeResponse(handshake: string[], request: IncomingMessage): void {
  const { res, socket } = request as Request & { res: Response };
  res.detachSocket(socket);
  socket.once('close', () => res.emit('close'));
  res.writeHead(101).end();
  for (const cookie of [res.getHeader('Set-Cookie') ?? []].flat()) handshake.push(`Set-Cookie: ${cookie}`);
}

function watch(socket: Ws.WebSocket, req: Request, connections: Connections, maxPayload: number): Connection {
  let unanswered = 0;
  const connection: Connection = connections.add(req, socket, {
    kind: 'socket',
    backlog: () => socket.bufferedAmount,
    beat() {
      // A paused socket reads nothing, so its silence means nothing.
      if (!socket.isPaused && unanswered++ >= MOST_UNANSWERED_PINGS) socket.terminate();
      else socket.ping();
    },
    close(error) {
      const failed = error && statusOf(error) >= 500;
      if (failed) connection.report(error);
      socket.close(failed ? CLOSE.failed : error ? CLOSE.refused : CLOSE.goingAway);
    },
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

/** Guards every listener of the socket, however it was added. */
function contain(socket: Ws.WebSocket, connection: Connection): void {
  socket.emit = (event, ...args: unknown[]) => {
    const listeners = socket.rawListeners(event);
    for (const listener of listeners) connection.guard(() => listener.apply(socket, args));
    return listeners.length > 0;
  };

  // ws wraps these listeners, `onmessage` among them, and drops the promises that they return.
  type Method = (type: string, listener: object, options?: object) => void;
  const add = socket.addEventListener.bind(socket) as Method;
  const remove = socket.removeEventListener.bind(socket) as Method;
  const guards = new WeakMap<object, object>();
  const guarded = (listener: object): object => {
    if (typeof listener !== 'function') return listener;
    const guard =
      guards.get(listener) ?? ((event: unknown): void => connection.guard(() => listener.call(socket, event)));
    guards.set(listener, guard);
    return guard;
  };
  socket.addEventListener = (type, listener, options) => add(type, guarded(listener), options);
  socket.removeEventListener = (type, listener) => remove(type, guarded(listener));
}
