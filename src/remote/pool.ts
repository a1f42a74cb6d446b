import type * as Http from 'node:http';
import { connect, isIP, type Socket } from 'node:net';
import type * as Tls from 'node:tls';
import { loadDependency } from '../base/packages.js';
import type { Resource } from '../base/resources.js';

/** In ms. Less than the 5 s after which Node's and Apache's servers close an idle connection. */
const IDLE_TIMEOUT = 4000;

/**
 * A site's kept-alive connections to other services. It shares nothing with the app's own `fetch` or agents.
 * An `http.Agent` would do, but can't be asked for a new connection, and costs a tenth of a composed page's time.
 */
export class Pool {
  readonly #sockets = new Set<Socket>();
  /** By service, with the one that was used last at the end. */
  readonly #idle = new Map<string, Socket[]>();
  // Required and not imported, so that instrumentation that patches `request` is seen.
  readonly #http = loadDependency<typeof Http>('node:http');
  #https: typeof Http | undefined;
  closed = false;

  /** A GET that has yet to be ended. With `fresh`, it goes over a new connection. */
  request(url: URL, headers: Http.OutgoingHttpHeaders, fresh: boolean): Http.ClientRequest {
    const secure = url.protocol === 'https:';
    const client = secure ? (this.#https ??= loadDependency<typeof Http>('node:https')) : this.#http;
    const host = url.hostname.startsWith('[') ? url.hostname.slice(1, -1) : url.hostname;
    const defaultPort = secure ? 443 : 80;
    const port = Number(url.port || defaultPort);
    // A certificate is checked against the name that the request asks for, as Node's own agent does.
    const name = secure ? String(headers.host ?? host).replace(/(?<=^[^:]*):\d+$/, '') : undefined;
    const key = secure ? `${url.origin} ${name}` : url.origin;
    let reused: Socket | undefined;
    const createConnection = (): Socket =>
      (reused = fresh ? undefined : this.#take(key)) ?? this.#keep(key, open(host, port, name));

    const path = url.pathname + url.search;
    const request = client.request({ host, port, defaultPort, path, headers, createConnection });
    request.reusedSocket = reused !== undefined;
    return request.setHeader('connection', 'keep-alive');
  }

  close(): void {
    this.closed = true;
    for (const socket of this.#sockets) socket.destroy();
  }

  #take(key: string): Socket | undefined {
    const socket = this.#idle.get(key)?.pop();
    if (!socket) return undefined;
    return socket.writable ? socket.off('data', dropSocket).ref() : this.#take(key);
  }

  #keep(key: string, socket: Socket): Socket {
    const isIdle = (): boolean => this.#idle.get(key)?.includes(socket) ?? false;
    this.#sockets.add(socket);
    // Node's client emits `free` once an answer is complete and its connection can take another request.
    socket.on('free', () => {
      if (!this.#idle.has(key)) this.#idle.set(key, []);
      this.#idle.get(key)!.push(socket.on('data', dropSocket).unref());
    });
    socket.on('close', () => {
      this.#sockets.delete(socket);
      const others = this.#idle.get(key)?.filter((other) => other !== socket);
      if (others?.length) this.#idle.set(key, others);
      else this.#idle.delete(key);
    });
    // A request hears of its socket's errors by itself, and has its brick's timeout.
    socket.on('error', () => {}).on('timeout', () => isIdle() && socket.destroy());
    return socket.setTimeout(IDLE_TIMEOUT).setNoDelay();
  }
}

function open(host: string, port: number, tlsName: string | undefined): Socket {
  if (tlsName === undefined) return connect({ host, port });
  return loadDependency<typeof Tls>('node:tls').connect({
    host,
    port,
    servername: isIP(tlsName) ? undefined : tlsName,
  });
}

/** What arrives while nothing was asked must not be taken for the next answer. */
function dropSocket(this: Socket): void {
  this.destroy();
}

export const POOL: Resource<Pool> = { open: () => new Pool(), close: (pool) => pool.close() };
