import type { Server } from 'node:http';
import type { ErrorRequestHandler, RequestHandler } from 'express';
import type { Context } from '../base/context.js';
import type { Lego, LegoOptions } from '../pipeline/lego.js';

/** See docs/site.md. */
export interface Site {
  /** Answers the requests that the site has a route for, and passes on the rest. */
  readonly express: RequestHandler;
  /** Turns what is left into a 404, or a 405. */
  readonly notFound: RequestHandler;
  /** Answers an error with the `error` brick, or as JSON. */
  readonly errorHandler: ErrorRequestHandler;
  readonly routes: readonly RouteInfo[];
  /** Serves the site on a server of its own. It may be called for several ports. */
  listen(options?: ListenOptions): Promise<Server>;
  /** Gives WebSockets to a server that the host app owns. */
  attach(server: Server): void;
  /** Lets the requests in flight finish, then frees everything. */
  close(): Promise<void>;
  /** A brick's HTML, with no request. */
  render(name: string, params?: Context): Promise<string>;
  /** A pipeline that knows the site's bricks by name. */
  lego(options?: LegoOptions): Lego;
  url(name: string, params?: Context): string;
  /** Drops what is cached under a tag, in every process that shares the store. */
  invalidate(tag: string): Promise<void>;
  /** Sends a JSON value to a topic's subscribers, in every process that shares the store. */
  publish(topic: string, payload?: unknown): Promise<void>;
}

export interface ListenOptions {
  /** 0 picks a free one. Default 3000. */
  port?: number;
  /** Default: every interface. */
  host?: string;
}

/** A row of `site.routes`. */
export interface RouteInfo {
  method: string;
  url: string;
  name: string | null;
  brick: string | null;
  /** What stands between a request and the handler: `auth`, middleware by name, `input` and so on. */
  guards: string[];
  /** The file that declares it; null for the site's own `routes`. */
  file: string | null;
}
