import { once } from 'node:events';
import { createServer, IncomingMessage, type Server, ServerResponse } from 'node:http';
import express, { type Request, type Response } from 'express';
import type { Settings } from './options.js';

export interface ListenOptions {
  /** 0 picks a free one. Default 3000. */
  port?: number;
  /** Default: every interface. */
  host?: string;
}

/** The servers that a site runs on its own. */
export class OwnServers {
  readonly #servers = new Set<Server>();
  readonly #settings: Settings;
  readonly #handle: (req: Request, res: Response) => void;
  #closing = false;

  constructor(settings: Settings, handle: (req: Request, res: Response) => void) {
    this.#settings = settings;
    this.#handle = handle;
  }

  /**
   * Express gives each request and response its methods by swapping their prototypes, which halves the speed of
   * everything that touches them. Here they are born with those prototypes, so nothing needs swapping.
   */
  create(): Server {
    const app = express().set('trust proxy', this.#settings.trustProxy ?? false);
    class OwnRequest extends IncomingMessage {}
    class OwnResponse extends ServerResponse<OwnRequest> {}
    Object.setPrototypeOf(OwnRequest.prototype, app.request);
    Object.setPrototypeOf(OwnResponse.prototype, app.response);

    return createServer({ IncomingMessage: OwnRequest, ServerResponse: OwnResponse }, (request, response) => {
      const req = request as Request;
      const res = response as Response;
      req.res = res;
      req.originalUrl = req.url;
      req.baseUrl = '';
      req.params = {};
      res.locals = {};
      if (this.#closing) res.shouldKeepAlive = false;
      this.#handle(req, res);
    });
  }

  async listen(server: Server, { port = 3000, host }: ListenOptions): Promise<void> {
    await once(server.listen({ port, host }), 'listening');
    this.#servers.add(server);
  }

  /** Takes no new connections, and resolves when the last request has been answered. */
  async drain(): Promise<void> {
    this.#closing = true;
    const servers = [...this.#servers];
    // A kept-alive connection that is busy now would otherwise stay open after its answer.
    const sweep = setInterval(() => servers.forEach((server) => server.closeIdleConnections()), 50);
    await Promise.all(servers.map((server) => new Promise((resolve) => server.close(resolve))));
    clearInterval(sweep);
  }

  destroy(): void {
    for (const server of this.#servers) server.closeAllConnections();
  }
}
