import { once } from 'node:events';
import { createServer, IncomingMessage, Server, ServerResponse } from 'node:http';
import { Server as NetServer, type Socket } from 'node:net';
import { parse, type ParsedUrlQuery } from 'node:querystring';
import { setImmediate as nextTurn, setTimeout as sleep } from 'node:timers/promises';
import express, { type Application, type Request, type Response } from 'express';
import pTimeout from 'p-timeout';
import { captureContext } from '../util/async-context.js';
import { assertValid, is } from '../util/check.js';
import { refuse } from '../util/errors.js';
import type { InFlight } from '../http/in-flight.js';
import type { Live } from '../events/index.js';
import type { ListenOptions, Site } from '../http/types.js';
import type { Settings } from './options.js';

type Lifetime = Pick<Site, 'listen' | 'close'> & { isClosing(): boolean };
/** What takes a site's requests, and what has to end after them, in this order. */
interface Parts {
  serve(req: Request, res: Response): void;
  live: Live;
  inFlight: InFlight;
  purges: { close(): Promise<void> } | undefined;
  release(): Promise<unknown>;
}

/** A longer deadline is as good as none. */
const A_DAY = 86_400_000;
/** Longer than the minute of most proxies. One that sends a request just as the site closes the connection gives a 502. */
const KEEP_ALIVE = 75_000;
/** Node's default. */
const BACKLOG = 511;
const ACCEPTS_IN_A_ROW = 64;

/** For how many ms `close` waits for requests. No page outlives its deadline, so whatever is left after that is stuck. */
export const drainLimit = ({ deadline }: Settings): number => (deadline > A_DAY ? 60_000 : deadline) + 1000;

export const closingTime = (settings: Settings): number => (settings.health?.drain ?? 0) + drainLimit(settings);

/** For development and tests, where there is no load balancer to wait for. */
export function withoutDrain(settings: Settings): Settings {
  return { ...settings, health: settings.health && { ...settings.health, drain: 0 } };
}

export function lifetimeOf(settings: Settings, parts: Parts, linger: number): Lifetime {
  const { serve, live, inFlight, purges, release } = parts;
  const servers = new OwnServers(settings, serve);
  let closed: Promise<void> | undefined;

  async function listen(options: ListenOptions = {}): Promise<Server> {
    assertValid(options, { port: ['a port number', Number.isInteger], host: is.text }, 'site.listen');
    if (closed) refuse('The site has been closed. Create another to listen again.');
    const server = servers.create();
    live.attach(server);
    await servers.listen(server, options);
    return server;
  }

  async function close(): Promise<void> {
    if (settings.health?.drain) await sleep(settings.health.drain);
    const answered = Promise.all([servers.drain(linger), live.close(), inFlight.drained()]);
    await pTimeout(answered, { milliseconds: drainLimit(settings), message: false });
    servers.destroy();
    await Promise.resolve(purges?.close()).then(release).finally(settings.log.flush);
  }

  return { listen, close: () => (closed ??= close()), isClosing: () => closed !== undefined };
}

export class OwnServers {
  readonly #servers = new Set<Server>();
  /** Those that have closed stay a while: a `close` listener on each would have V8 keep every request for longer. */
  #connections: WeakRef<Socket>[] = [];
  #closing = false;
  #accepted = 0;
  /** The requests that have come while connections are being accepted. */
  #held: (() => void)[] | undefined;

  constructor(
    private readonly settings: Settings,
    private readonly handle: (req: Request, res: Response) => void,
  ) {}

  /** Requests and responses are born with Express's prototypes. Swapping those, as Express does, halves their speed. */
  create(): Server {
    const app = express().set('trust proxy', this.settings.trustProxy ?? false);
    const forgetQuery = rememberQuery(app);
    class ExpressRequest extends IncomingMessage {}
    class ExpressResponse extends ServerResponse<ExpressRequest> {}
    Object.setPrototypeOf(ExpressRequest.prototype, app.request);
    Object.setPrototypeOf(ExpressResponse.prototype, app.response);

    const options = { IncomingMessage: ExpressRequest, ServerResponse: ExpressResponse, keepAliveTimeout: KEEP_ALIVE };
    const server = createServer(options, (request, response) => {
      const req = request as Request;
      const res = response as Response;
      req.res = res;
      req.originalUrl = req.url;
      req.baseUrl = '';
      req.params = {};
      res.locals = {};
      forgetQuery();
      if (this.#closing) res.shouldKeepAlive = false;
      if (!this.#held) return this.handle(req, res);
      const inContext = captureContext();
      this.#held.push(() => inContext(() => this.handle(req, res)));
    });
    // Node takes a connection for idle once its response has been ended, and would cut off what is still unsent.
    server.closeIdleConnections = () => {
      const isSending = this.#sockets.some((socket) => socket.writableLength > 0);
      if (!isSending) Server.prototype.closeIdleConnections.call(server);
    };
    return server;
  }

  async listen(server: Server, { port = 3000, host }: ListenOptions): Promise<void> {
    server.on('connection', (socket) => {
      if (++this.#accepted % 1000 === 0) this.#connections = this.#sockets.map((open) => new WeakRef(open));
      this.#connections.push(new WeakRef(socket));
      if (!this.#held) void this.#holdRequests();
    });
    await once(server.listen({ port, host }), 'listening');
    this.#servers.add(server);
  }

  async drain(linger: number): Promise<void> {
    this.#closing = true;
    // Closing resets those that wait.
    await this.#acceptWaiting(BACKLOG);
    const traffic = (): number => this.#sockets.reduce((sum, one) => sum + one.bytesRead + one.bytesWritten, 0);
    let last = traffic();
    // A connection that looks idle may have a request on its way, so all have to be quiet for `linger` ms.
    const sweep = setInterval(() => {
      if (linger === 0 || traffic() === last) this.#closeIdle();
      last = traffic();
    }, linger || 100);
    // The HTTP server's own `close` begins by cutting the idle connections.
    const { close }: NetServer = linger === 0 ? Server.prototype : NetServer.prototype;
    await Promise.all([...this.#servers].map((server) => new Promise((resolve) => close.call(server, resolve))));
    clearInterval(sweep);
  }

  destroy(): void {
    for (const socket of this.#sockets) socket.destroy();
  }

  /** Requests make turns long, so in a busy process a queue of connections would take many seconds to get in. */
  async #holdRequests(): Promise<void> {
    const held: (() => void)[] = (this.#held = []);
    await this.#acceptWaiting(ACCEPTS_IN_A_ROW);
    this.#held = undefined;
    for (const handle of held) handle();
  }

  /** Node accepts one connection in each turn of the event loop, and reads it in the next. */
  async #acceptWaiting(most: number): Promise<void> {
    for (let before = -1, end = this.#accepted + most; before < this.#accepted && before < end;) {
      before = this.#accepted;
      await nextTurn().then(nextTurn);
    }
  }

  get #sockets(): Socket[] {
    return this.#connections.flatMap((one) => one.deref() ?? []).filter(({ destroyed }) => !destroyed);
  }

  /** Node would wait for a connection that is kept alive after its answer, and for a browser's unused spare one. */
  #closeIdle(): void {
    for (const server of this.#servers) server.closeIdleConnections();
    for (const socket of this.#sockets) if (socket.bytesRead === 0) socket.destroy();
  }
}

/** Express parses the query at each read, and each row of a list may read it. Gives what forgets the last one. */
function rememberQuery(app: Application): () => void {
  let lastText: string | undefined;
  let pairs: [string, ParsedUrlQuery[string]][] | undefined;
  app.set('query parser fn', (text: string): ParsedUrlQuery => {
    if (text !== lastText) {
      [lastText, pairs] = [text, undefined];
      return parse(text);
    }
    const copy = Object.create(null) as ParsedUrlQuery;
    for (const [name, value] of (pairs ??= Object.entries(parse(text)))) copy[name] = value?.slice();
    return copy;
  });
  return () => (lastText = undefined);
}
