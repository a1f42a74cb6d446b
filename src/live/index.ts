import type { Server } from 'node:http';
import type { RequestHandler } from 'express';
import type { Runtime } from '../brick/runtime.js';
import type { Dispatcher } from '../http/dispatch.js';
import type { ExchangeOf } from '../http/exchange.js';
import type { Route } from '../routes/route.js';
import type { RouteTable } from '../routes/table.js';
import type { Topics } from '../store/topics.js';

export interface LiveSetup {
  runtime: Runtime;
  exchangeOf: ExchangeOf;
  table: RouteTable<Route>;
  topics: Topics;
  dispatcher(): Dispatcher;
}

export class Live {
  constructor(_setup: LiveSetup) {}

  /** The last step of an EVENTS, SOCKET or WS route; undefined for any other. */
  endpoint(_route: Route): RequestHandler | undefined {
    return undefined;
  }

  attach(_server: Server): void {}

  async close(): Promise<void> {}
}
