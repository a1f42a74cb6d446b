import type { Server } from 'node:http';
import type { ErrorRequestHandler, RequestHandler } from 'express';
import pTimeout from 'p-timeout';
import { assertValid, is } from '../base/check.js';
import type { Context } from '../base/context.js';
import { BrickpipeError } from '../base/errors.js';
import { Visit } from '../brick/visit.js';
import { render } from '../page/render.js';
import { Lego, type LegoOptions } from '../pipeline/lego.js';
import type { RouteInfo } from '../routes/route.js';
import { assemble, type Assembly } from './assemble.js';
import { type Settings, type SiteOptions, toSettings } from './options.js';
import { type ListenOptions, OwnServers } from './server.js';
import { watchRequests } from './watch.js';

/** A longer deadline is as good as none. */
const A_DAY = 86_400_000;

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

/**
 * Loads a folder of bricks. Rejects with all the mistakes that it finds.
 *
 * @example
 * const site = await createSite({ root: 'bricks' });
 * await site.listen({ port: 3000 });
 */
export async function createSite(options: SiteOptions = {}): Promise<Site> {
  return toSite(await assemble(toSettings(options)));
}

/** `linger` is for how many ms `close` lets a kept-alive connection send one last request. */
export function toSite(assembly: Assembly, linger = 0): Site {
  const { settings, runtime, table, store, live, inFlight, dispatcher, middleware } = assembly;
  const { notFound } = middleware;
  const errorHandler: ErrorRequestHandler = (error, req, res, next) => {
    inFlight.add(res);
    middleware.errorHandler(error, req, res, next);
  };
  inFlight.cutStalledReaders(settings);
  // Every way into the site leads through the dispatcher.
  Object.assign(dispatcher, { handle: watchRequests(dispatcher.handle, inFlight, runtime.mountPath) });
  const servers = new OwnServers(settings, (req, res) => {
    const fail = (error: unknown): void => void errorHandler(error, req, res, fail);
    dispatcher.handle(req, res, (error?: unknown) => (error ? fail(error) : void notFound(req, res, fail)));
  });
  let closed: Promise<void> | undefined;

  async function close(): Promise<void> {
    const drained = Promise.all([servers.drain(linger), live.close(), inFlight.drained()]);
    await pTimeout(drained, { milliseconds: drainLimit(settings), message: false });
    servers.destroy();
    await Promise.all([store.close(), runtime.resources.close()]).finally(settings.log.flush);
  }

  return (assembly.site = {
    ...middleware,
    errorHandler,
    routes: table.routes.map(({ info }) => info),
    async listen(options = {}) {
      assertValid(options, { port: ['a port number', Number.isInteger], host: is.text }, 'site.listen');
      if (closed) throw new BrickpipeError('BAD_ARGUMENT', 'The site has been closed. Create another to listen again.');
      const server = servers.create();
      live.attach(server);
      await servers.listen(server, options);
      return server;
    },
    attach: (server) => live.attach(server),
    close: () => (closed ??= close()),
    render: async (name, params) => (await render(new Visit(runtime), runtime.find(name), params)).html,
    lego: (options) => Lego.within(runtime, undefined, options),
    url: (name, params) => runtime.mountPath() + runtime.url(name, params),
    invalidate: async (tag) => store.cache.invalidate(named(tag, 'invalidate', 'tag')),
    publish: async (topic, payload) => store.topics.publish(named(topic, 'publish', 'topic'), payload),
  });
}

/** For how many ms `close` waits for requests. No page outlives its deadline, so whatever is left after that is stuck. */
export function drainLimit({ deadline }: Settings): number {
  return (deadline > A_DAY ? 60_000 : deadline) + 1000;
}

function named(name: unknown, method: string, role: string): string {
  assertValid({ [role]: name ?? null }, { [role]: is.text }, `site.${method}`, 'BAD_ARGUMENT');
  return name as string;
}
