import type { AddressInfo, Socket } from 'node:net';
import type { Request, RequestHandler, Response } from 'express';
import mapValues from 'lodash/mapValues.js';
import type { CookieJar } from 'tough-cookie';
import { Cache } from '../cache/store/cache.js';
import type { ReplySetup } from '../http/reply.js';
import type { Route } from '../http/routes/route.js';
import { type Assembly, pageEndpoint, storeOf, wire } from '../site/assemble.js';
import { OwnServers, withoutDrain } from '../site/lifetime.js';
import { withoutBase } from '../site/mount.js';
import type { Settings } from '../site/options.js';
import { readSite } from '../site/read.js';
import { refuse } from '../util/errors.js';
import { send } from './client.js';
import { Recording } from './recording.js';
import type { FetchOptions } from './test-site.js';

/** A test's request. What `fetch` has no option for doesn't travel: the site knows the request by its connection. */
export interface TestCall extends FetchOptions {
  readonly recording?: Recording;
  readonly cookies?: CookieJar;
  /** Its pages have their lazy bricks in place. */
  readonly isWhole?: boolean;
  /** Takes the request in place of the site's routes. */
  serve?(site: Assembly, req: Request, res: Response): void;
  /** May take the place of a route's last step. */
  answer?(route: Route, replies: ReplySetup): RequestHandler | undefined;
}

export interface Harness {
  readonly assembly: Assembly;
  /** Whatever host the URL names, the request goes to this site. */
  request(url: string | URL, call: TestCall): Promise<globalThis.Response>;
  /** Doesn't wait for a response that its test has left unread. */
  close(): Promise<void>;
}

const calls = new WeakMap<Request, TestCall>();

/** A site on a loopback port that doesn't keep the process alive, and the way to send it requests. */
export async function openHarness(settings: Settings): Promise<Harness> {
  const blueprint = await readSite(settings);
  const store = await storeOf(blueprint);
  const tested = { ...blueprint, settings: withStandIns(withoutDrain(settings)) };
  const assembly = wire(tested, store, { answerWith });
  assembly.traces.push(({ outermost: { req } }) => req && calls.get(req)?.recording);
  /** The calls that are on their way, by the address that they come from. */
  const sent = new Map<string, TestCall>();
  const servers = new OwnServers(settings, receive);
  const server = servers.create().on('connection', (socket) => socket.unref());
  await servers.listen(server, { port: 0, host: '127.0.0.1' });
  const origin = `http://127.0.0.1:${(server.unref().address() as AddressInfo).port}`;
  let closed: Promise<void> | undefined;

  function receive(req: Request, res: Response): void {
    req.url = req.originalUrl = withoutBase(req.url, settings.base);
    const call = sent.get(`${req.socket.remoteAddress} ${req.socket.remotePort}`);
    if (!call) return assembly.serve(req, res);

    calls.set(req, call);
    if (call.user) Object.assign(req, { user: call.user });
    const site = call.recording?.isIsolated ? isolated(call.recording, res) : assembly;
    if (call.isWhole) site.stateOf(req).inPlace = true;
    if (call.serve) call.serve(site, req, res);
    else site.serve(req, res);
  }

  /** A stub may reach any cached brick above it and open any breaker, so its request gets the whole site wired anew. */
  function isolated(recording: Recording, res: Response): Assembly {
    const cache = new Cache(settings.limits.cache, settings.log);
    const drop = cache.invalidate.bind(cache);
    // What a handler invalidates has really changed, so the site's own cache must hear of it.
    cache.invalidate = async (tag) => void (await Promise.all([drop(tag), store.cache.invalidate(tag)]));
    const site = wire(tested, { ...store, cache }, { answerWith });
    site.traces.push(() => recording);
    res.once('close', () => void site.runtime.resources.close());
    return site;
  }

  return {
    assembly,
    async request(url, call) {
      if (closed) refuse('The test site has been closed. Make another.');
      const { recording = new Recording(assembly, call.stub) } = call;
      function onConnect(socket: Socket): void {
        const from = `${socket.localAddress} ${socket.localPort}`;
        sent.set(from, { ...call, recording });
        socket.once('close', () => sent.delete(from));
      }
      return send(origin, url, { ...call, onConnect });
    },
    close() {
      servers.destroy();
      return (closed ??= servers.drain(0).then(() => assembly.site.close()));
    },
  };
}

function answerWith(route: Route, replies: ReplySetup): RequestHandler {
  const usual = pageEndpoint(route, replies);
  return (req, res, next) => (calls.get(req)?.answer?.(route, replies) ?? usual)(req, res, next);
}

function withStandIns({ authenticate, vary, ...rest }: Settings): Settings {
  const by = mapValues(vary?.by, (usual, name) => standIn(usual, (req) => calls.get(req)?.vary?.[name]));
  return {
    ...rest,
    // A stream that stays open asks again, with a request that inherits from its own.
    authenticate: authenticate && standIn(authenticate, (req) => calls.get(req.res?.req ?? req)?.user),
    vary: vary && { ...vary, by },
  };
}

/** With the fields of the usual function, as `bearer` keeps its challenge there. */
function standIn<Ask extends (req: Request) => unknown>(usual: Ask, given: (req: Request) => unknown): Ask {
  return Object.assign((req: Request) => (given(req) === undefined ? usual(req) : given(req)), usual);
}
