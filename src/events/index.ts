import { Server as NetServer, type Socket } from 'node:net';
import { type IncomingMessage, type Server, ServerResponse } from 'node:http';
import type { Express, RequestHandler } from 'express';
import { refuse } from '../util/errors.js';
import { lazily } from '../util/maps.js';
import type { ReplySetup } from '../http/reply.js';
import type { Route } from '../http/routes/route.js';
import type { RouteTable } from '../http/routes/table.js';
import { UPGRADE } from '../http/request-state.js';
import type { Connections } from './connection.js';
import { eventsEndpoint } from './events.js';
import { messageEndpoint } from './messages.js';
import { socketEndpoint } from './socket.js';

const DEEPEST_MOUNT = 16;
const ENDPOINTS = { EVENTS: eventsEndpoint, SOCKET: socketEndpoint, WS: messageEndpoint };

/** A site's event streams, its sockets and its routed messages. */
export class Live {
  readonly connections: Connections;
  readonly #table: RouteTable<Route>;
  readonly #listeners = new Map<Server, OnUpgrade>();

  constructor(replies: ReplySetup, table: RouteTable<Route>, topics: Connections['topics']) {
    this.connections = { ...replies, topics, open: new Set(), isClosing: false };
    this.#table = table;
  }

  endpoint(route: Route): RequestHandler | undefined {
    return ENDPOINTS[route.method as keyof typeof ENDPOINTS]?.(route, this.connections);
  }

  attach(server: Server): void {
    if (!(server instanceof NetServer))
      refuse('site.attach needs a server, such as the one that app.listen() returns.');
    if (this.connections.isClosing || this.#listeners.has(server)) return;
    // Any listener changes how Node treats upgrades, so a site without sockets adds none.
    if (!this.#table.routes.some(({ method }) => method === 'SOCKET')) return;
    const listener = upgradeListener(server, (url) => this.#mayServe(url));
    this.#listeners.set(server.prependListener('upgrade', listener), listener);
  }

  async close(): Promise<void> {
    for (const [server, listener] of this.#listeners) server.off('upgrade', listener);
    this.connections.isClosing = true;
    await Promise.all([...this.connections.open].map((connection) => connection.shutDown()));
  }

  /** Whether the URL would be a socket route's under some mount path. */
  #mayServe(url: string): boolean {
    const segments = url.split('?', 1)[0]!.split('/');
    const paths = segments.slice(0, DEEPEST_MOUNT + 1).map((_last, at) => `/${segments.slice(at + 1).join('/')}`);
    return paths.some((path) => this.#table.candidates(path).some(({ method }) => method === 'SOCKET'));
  }
}

type OnUpgrade = ((req: IncomingMessage, socket: Socket, head: Buffer) => void) & { [UPGRADE]?(url: string): boolean };

/** How long other listeners get to take an upgrade that the app has answered without reaching a socket route. */
const GRACE = 1000;

/** Sends upgrades through the server's request handler, which alone knows the mount path and the middleware. */
function upgradeListener(server: Server, mayServe: (url: string) => boolean): OnUpgrade {
  const onUpgrade: OnUpgrade = (req, socket, head) => {
    const listeners = server.listeners('upgrade') as OnUpgrade[];
    const sites = listeners.filter((listener) => listener[UPGRADE]);
    // A request can be handled only once, so the first site acts for all.
    if (sites[0] !== onUpgrade) return;
    const isAlone = sites.length === listeners.length;
    if (req.method !== 'GET' || req.headers.upgrade?.toLowerCase() !== 'websocket') {
      if (isAlone) serveWithoutUpgrade(server, req, socket, head);
    } else if (isAlone || sites.some((site) => site[UPGRADE]!(req.url!))) dispatch(server, req, head, isAlone);
  };
  return Object.assign(onUpgrade, { [UPGRADE]: mayServe });
}

/** Node makes no response for an upgrade. What is written to this one stays in it until the upgrade is claimed. */
function dispatch(server: Server, req: IncomingMessage & { app?: Express }, head: Buffer, isAlone: boolean): void {
  const { socket } = req;
  const res = Object.assign(new ServerResponse(req), { shouldKeepAlive: false });
  // On a site's own server, requests and responses are born with Express's methods.
  if (req.app) Object.setPrototypeOf(res, req.app.response);
  socket.on('error', () => socket.destroy());
  const claim = lazily(() => res.once('finish', () => socket.destroySoon()).assignSocket(socket));
  const handle = (): boolean => server.emit('request', Object.assign(req, { [UPGRADE]: { head, claim } }), res);
  if (isAlone) {
    claim();
    return void handle();
  }

  // Other listeners go first, and nothing is written while it may still be theirs.
  const { bytesWritten } = socket;
  const isTaken = (): boolean => !socket.writable || socket.bytesWritten !== bytesWritten;
  setImmediate(() => isTaken() || handle());
  const watch = setInterval(() => (isTaken() ? clearInterval(watch) : res.headersSent && claim()), GRACE).unref();
}

/** Java's client sends `Upgrade: h2c` on ordinary requests, which Node won't parse if it has an upgrade listener. */
function serveWithoutUpgrade(server: Server, req: IncomingMessage, socket: Socket, head: Buffer): void {
  let text = `${req.method} ${req.url} HTTP/${req.httpVersion}\r\n`;
  for (let index = 0; index < req.rawHeaders.length; index += 2) {
    const name = req.rawHeaders[index]!;
    if (name.toLowerCase() !== 'upgrade') text += `${name}: ${req.rawHeaders[index + 1]}\r\n`;
  }
  socket.unshift(Buffer.concat([Buffer.from(`${text}\r\n`, 'latin1'), head]));
  server.emit('encrypted' in socket ? 'secureConnection' : 'connection', socket);
}
