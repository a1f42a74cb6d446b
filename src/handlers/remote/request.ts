import type * as Http from 'node:http';
import { unescape } from 'node:querystring';
import { HTTP_TOKEN } from '../../util/check.js';
import { isRecord } from '../../util/context.js';
import { BrickpipeError } from '../../util/errors.js';
import { loadDependency } from '../../util/files.js';
import type { Resource } from '../../util/maps.js';
import type { Run } from '../../brick/model.js';
import { requestOf } from '../request.js';

export type Headers = Record<string, string | string[] | undefined>;

/** These belong to one connection or one body, or would ask for something other than the whole fragment. */
export const RESERVED =
  /^(connection|keep-alive|upgrade|te|trailer|transfer-encoding|expect|content-length|accept-encoding|range|if-.*)$/i;
const NOT_IN_A_VALUE = /[^\t\x20-\x7e\xa0-\xff]/;
const TRACEPARENT = /^(?!ff)[\da-f]{2}-(?!0{32})[\da-f]{32}-(?!0{16})[\da-f]{16}-[\da-f]{2}$/;
const DOT_SEGMENT = /^[^?#]*[/\\](?:\.|%2e){1,2}(?:[/\\?#]|$)/i;

/** The URL is left without its user name and password, since assets and rewritten URLs are relative to it. */
export function targetOf(address: unknown): { url: URL; authorization?: string } {
  const text = String(address);
  const url = /^https?:\/\//i.test(text) && URL.parse(text);
  if (!url) {
    const message = 'remote() needs a whole URL that starts with http:// or https://';
    throw new BrickpipeError('BAD_URL', `${message}, not "${text.replace(/[^/]*@/, '').slice(0, 200)}".`);
  }
  // encodeURIComponent leaves ".." as it is, which would let a visitor's parameter climb out of the intended path.
  if (DOT_SEGMENT.test(text))
    throw new BrickpipeError('BAD_URL', 'A remote URL must not have "." or ".." as a segment.', { status: 400 });
  if (url.username === '' && url.password === '') return { url };
  const authorization = `Basic ${Buffer.from(unescape(`${url.username}:${url.password}`)).toString('base64')}`;
  url.username = url.password = '';
  return { url, authorization };
}

/** Checks what `send` is, or has given. No message quotes a value, which may be a secret. */
export function sentHeaders(given: unknown, forBadText?: { status: number }): Headers {
  const bad = (fault: string, details?: { status: number }): Error =>
    new BrickpipeError('BAD_OPTION', `remote(): "send" ${fault}`, details);
  if (!isRecord(given) || Symbol.iterator in given)
    throw bad("must be, or give, a plain object of headers, such as { 'x-shop': 'north' }.");
  const headers: Headers = {};
  for (const [name, value] of Object.entries(given)) {
    if (!HTTP_TOKEN.test(name))
      throw bad(`has ${JSON.stringify(name.slice(0, 40))}, which is not the name of a header.`);
    if (RESERVED.test(name)) throw bad(`can't set "${name}", which would change how the fragment arrives. Drop it.`);
    if (value === undefined || value === null) continue;
    if (typeof value !== 'string' && typeof value !== 'boolean' && !Number.isFinite(value))
      throw bad(`needs a string, a finite number or a boolean for "${name}".`);
    if (NOT_IN_A_VALUE.test((headers[name.toLowerCase()] = String(value)))) {
      const fault = 'a line break, a control character or a character outside Latin-1';
      throw bad(`has ${fault} in "${name}". Encode the value, as with encodeURIComponent.`, forBadText);
    }
  }
  return headers;
}

export function headersFor(run: Run, authorization: string | undefined, passed: readonly string[]): Headers {
  const { tracer, req } = run.visit;
  const headers: Headers = { accept: 'text/html', 'accept-encoding': 'gzip, deflate, br', 'user-agent': 'brickpipe' };
  const own = tracer?.headersFor?.(run);
  // The brick's own span if it has one, else the trace that the request came with.
  const continues = own?.traceparent === undefined && TRACEPARENT.test(String(req?.headers.traceparent));
  for (const name of continues ? [...passed, 'traceparent', 'tracestate'] : passed) {
    const value = requestOf(run).headers[name.toLowerCase()];
    if (value !== undefined) headers[name.toLowerCase()] = value;
  }
  return Object.assign(headers, authorization && { authorization }, own);
}

/** In ms. Less than the 5 s after which Node's and Apache's servers close an idle connection. */
const IDLE_TIMEOUT = 4000;

/** A site's kept-alive connections for one scheme. They are its own, so that `site.close()` can end them. */
const clientFor = (module: string): Resource<{ http: typeof Http; agent: Http.Agent; isClosed?: true }> => ({
  open() {
    // Required and not imported, so that instrumentation that patches `request` is seen.
    const http = loadDependency<typeof Http>(module);
    return { http, agent: new http.Agent({ keepAlive: true, timeout: IDLE_TIMEOUT, maxFreeSockets: Infinity }) };
  },
  close(client) {
    client.isClosed = true;
    client.agent.destroy();
  },
});

const HTTP = clientFor('node:http');
const HTTPS = clientFor('node:https');

/** It has no body if that was not wanted, or passed `limits.remote`. */
export type Answer = { status: number; headers: Headers; body?: Buffer };
type IsUsable = (status: number) => boolean;

/** One GET, with no redirect followed. It reads only a body that it `wants`. */
export function download(run: Run, url: URL, headers: Headers, wants: IsUsable, isRetry = false): Promise<Answer> {
  const { resources, limits } = run.visit.runtime;
  const client = resources.get(url.protocol === 'https:' ? HTTPS : HTTP, undefined);
  return new Promise((resolve, reject) => {
    const answer: Answer = { status: 0, headers: {} };
    // Given the URL itself, Node takes a sixth longer over the whole request.
    const [host, path] = [url.hostname.replace(/^\[(.*)\]$/, '$1'), url.pathname + url.search];
    const request = client.http.request({ host, port: url.port, path, headers, agent: !isRetry && client.agent });
    // Instrumentation adds it, but it may hold anything about the visitor.
    if (headers.baggage === undefined) request.removeHeader('baggage');
    request.on('response', read).on('upgrade', read).on('error', failed).end();
    // The run's own end is the only clock. It stands in for its abort signal, which is costly to make and to listen to.
    run.whenIdle(() => run.stopped && leave());

    function failed(error: NodeJS.ErrnoException): void {
      // The service closed an idle connection just as it was used again. Its others may be closed too.
      const wasStale = request.reusedSocket && answer.status === 0 && /^(ECONNRESET|EPIPE)$/.test(error.code!);
      if (wasStale && !run.stopped && !client.isClosed) resolve(download(run, url, headers, wants, true));
      else reject(error);
    }

    function read(response: Http.IncomingMessage): void {
      Object.assign(answer, { status: response.statusCode, headers: response.headers });
      if (!wants(answer.status)) return leave();
      const chunks: Buffer[] = [];
      let size = 0;
      response.on('data', (chunk: Buffer) => ((size += chunk.length) > limits.remote ? leave() : chunks.push(chunk)));
      response.on('error', (cause) => reject(new Error('other side closed before the end of the body', { cause })));
      response.on('end', () => resolve({ body: Buffer.concat(chunks), ...answer }));
      onReset(response, reject);
    }

    function leave(): void {
      resolve(answer);
      request.destroy();
    }
  });
}

/** Where a body ends with its connection, Node takes a reset that comes together with data for a clean end. */
function onReset({ headers, statusCode, socket }: Http.IncomingMessage, listener: (error: Error) => void): void {
  if (headers['content-length'] || headers['transfer-encoding'] || statusCode === 204) return;
  socket.prependOnceListener('end', () => {
    // Writing nothing tells them apart.
    socket.write('');
    if (socket.errored) listener(socket.errored);
  });
}
