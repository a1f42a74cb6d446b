import { ServerResponse } from 'node:http';
import type { Request, RequestHandler, Response } from 'express';
import pLimit from 'p-limit';
import type { WebSocket } from 'ws';
import { type Context, isRecord } from '../util/context.js';
import { BrickpipeError, toError } from '../util/errors.js';
import { escapeAll } from '../util/escape.js';
import { errorHandler } from '../http/error-page.js';
import { parseJson } from '../http/guards/body.js';
import type { ReplySetup } from '../http/reply.js';
import { RequestState } from '../http/request-state.js';
import { hidesData } from '../page/screen.js';
import type { Route } from '../http/routes/route.js';
import { API, withoutViews } from '../handlers/results.js';
import { type Connection, renderFor } from './connection.js';

/** Past this many running, a socket is not read, so a fast sender waits and costs no memory. */
const MOST_AT_ONCE = 32;
/** As for a request's headers in Node, which is what route patterns otherwise have to face. */
const LONGEST_URL = 16 * 1024;

/** A call of a `ws` route. One that is not well formed has a `fault`, and its `id` if that could be read. */
type Message = { id: unknown; url: string; params: Context; fault?: BrickpipeError };

/** A response that goes to a socket. Its signal aborts when that closes. */
type MessageResponse = Response & { signal: AbortSignal; answer(data: unknown, html: string | null): void };

/** The handler of the site's `socket`: each message goes the upgrade's way, as a request whose method is `WS`. */
export function routeMessages(setup: ReplySetup, socket: WebSocket, connection: Connection): void {
  const { stateOf } = setup;
  const sendProblem = errorHandler(setup, undefined);

  function call({ id, url, params, fault }: Message, done: () => void): void {
    if (connection.ended) return done();
    const upgrade = connection.session.request;
    const save = connection.session.saver();
    const req = messageRequest(upgrade, url, params);
    const res = messageResponse(req, upgrade.res!, connection.signal, (answer) => {
      const text = JSON.stringify({ id, ...answer });
      connection.guard(() => save()?.then(() => socket.send(text)) ?? socket.send(text));
    });
    // The site's middleware has seen the upgrade. `authenticate` is asked anew, since a token may have expired.
    const state = Object.assign(stateOf(req, new RequestState(stateOf(upgrade).base)), { used: true });
    function fail(error: unknown = noRoute(url)): void {
      if (connection.ended) return void res.end();
      state.format = 'json';
      sendProblem(error, req, res, () => {});
    }
    res.once('close', done);
    if (fault) fail(fault);
    else connection.inOwnContext(() => stateOf(upgrade).dispatch!(req, res, fail));
  }

  const limit = pLimit(MOST_AT_ONCE);
  let unfinished = 0;
  socket.on('message', async (data) => {
    if (++unfinished > MOST_AT_ONCE) socket.pause();
    await limit(() => new Promise<void>((done) => call(parseMessage(String(data)), done)));
    if (--unfinished === MOST_AT_ONCE) socket.resume();
  });
}

export function messageEndpoint({ brick, steps, json }: Route, setup: ReplySetup): RequestHandler {
  const wants = { data: true, view: true, layout: false };
  return async (req, response, next) => {
    const res = response as MessageResponse;
    // A handler that answers for itself ends the rendering with no result.
    const rendered = await renderFor(setup, req, res.signal, { brick, steps, wants }).catch((error: unknown) => {
      if (!res.writableEnded) throw error;
    });
    if (!rendered) return;
    const { run, passed, data = {}, html } = rendered;
    if (passed) return next(passed);
    const api = setup.runtime.resources.peek(API)!;
    const text = hidesData(run) ? 'null' : await api.textOf(run, json, withoutViews(data));
    res.answer(JSON.parse(text), run.shown.view === undefined ? null : html);
  };
}

const noRoute = (url: string): Error =>
  new BrickpipeError('NOT_FOUND', `No route with the method "ws" answers ${url.split('?')[0]}.`, { status: 404 });

function parseMessage(text: string): Message {
  let value: unknown;
  try {
    value = parseJson(text.replace(/^\uFEFF/, ''));
  } catch (error) {
    return faulty(null, `it is not valid JSON (${toError(error).message})`);
  }
  if (!isRecord(value)) return faulty(null, 'it is not an object');
  const { id = null, url } = value;
  const params = value.params ?? {};
  if (typeof id === 'number' ? Math.abs(id) > Number.MAX_SAFE_INTEGER : id !== null && typeof id !== 'string')
    return faulty(null, 'its "id" is neither a string nor a number that can be sent back unchanged');
  if (typeof url !== 'string' || url[0] !== '/') return faulty(id, 'its "url" is not a path that starts with "/"');
  if (url.length > LONGEST_URL) return faulty(id, `its "url" is longer than ${LONGEST_URL} characters`);
  if (!isRecord(params)) return faulty(id, 'its "params" is not an object');
  // Routes and middleware count on a URL as HTTP carries it: printable ASCII, with no fragment.
  return { id, url: url.split('#', 1)[0]!.replace(/[^!-~]+/g, escapeAll), params };
}

function faulty(id: unknown, why: string): Message {
  const message = `The message can't be routed: ${why}. Send JSON such as { "id": 1, "url": "/books/7", "params": {} }.`;
  return { id, url: '/', params: {}, fault: new BrickpipeError('BAD_MESSAGE', message, { status: 400 }) };
}

/** It inherits from the upgrade's, and so has its headers and its session. */
function messageRequest(upgrade: Request, url: string, body: Context): Request {
  const query: unknown = upgrade.app.get('query parser fn')?.(url.replace(/^[^?]*\??/, '')) ?? {};
  const req = Object.create(upgrade, { query: { value: query, writable: true, configurable: true } }) as Request;
  return Object.assign(req, { method: 'WS', url, originalUrl: upgrade.baseUrl + url, body, input: undefined });
}

/** A real response with no connection, so that middleware can use all of Express's methods. Its body is the answer. */
function messageResponse(req: Request, upgrade: Response, signal: AbortSignal, send: (all: object) => void): Response {
  const res = Object.setPrototypeOf(new ServerResponse(req), Object.getPrototypeOf(upgrade)) as Response;
  const chunks: Uint8Array[] = [];

  function write(chunk: unknown, encoding?: BufferEncoding): boolean {
    if (typeof chunk === 'string') chunks.push(Buffer.from(chunk, encoding));
    else if (chunk instanceof Uint8Array) chunks.push(chunk);
    return true;
  }

  function end(chunk?: unknown, encoding?: BufferEncoding): Response {
    write(chunk, encoding);
    const text = Buffer.concat(chunks.splice(0)).toString();
    const type = String(res.getHeader('Content-Type'));
    const location = res.getHeader('Location');
    if (location && res.statusCode >= 300 && res.statusCode < 400) return answer({ location }, null);
    if (type.startsWith('text/html')) return answer(null, text);
    return answer(type.includes('json') && text ? JSON.parse(text) : text || null, null);
  }

  function answer(data: unknown, html: string | null, status = res.statusCode): Response {
    if (res.writableEnded) return res;
    send({ status, data, html });
    // With no socket nothing is sent, but `headersSent` and `writableEnded` now tell the truth.
    ServerResponse.prototype.end.call(res, '', 'utf8');
    res.emit('finish');
    res.emit('close');
    return res;
  }

  // An answer that is broken off still needs one.
  const destroy = (): Response => answer(null, null, 500);
  return (req.res = Object.assign(res, { locals: { ...upgrade.locals }, signal, write, end, destroy, answer }));
}
