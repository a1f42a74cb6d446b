import { once } from 'node:events';
import { type IncomingMessage, request as httpRequest } from 'node:http';
import type { Socket } from 'node:net';
import { pipeline } from 'node:stream';
import { createBrotliDecompress, createUnzip } from 'node:zlib';
import type { CookieJar } from 'tough-cookie';
import { BrickpipeError, refuse } from '../util/errors.js';

const REDIRECTS = new Set([301, 302, 303, 307, 308]);
const MAX_REDIRECTS = 20;
const NO_BODY = new Set([204, 205, 304]);
const DECODERS = new Map(Object.entries({ gzip: createUnzip, deflate: createUnzip, br: createBrotliDecompress }));

/** Each request has a connection of its own, which `onConnect` sees before the server does. */
type Init = RequestInit & { cookies?: CookieJar | undefined; onConnect(socket: Socket): void };

/** `fetch`, for one server. The global one can't set `Host`, follows a redirect to anywhere, and is often mocked. */
export async function send(origin: string, target: string | URL, init: Init): Promise<Response> {
  const { cookies, onConnect } = init;
  // Joined as text, so that `//a` stays a path.
  let url = URL.parse(String(target).replace(/^\//, `${origin}/`));
  if (!url || !/^https?:$/.test(url.protocol)) refuse(`"${target}" is not a URL. Give a path, such as "/books/7".`);
  // `Request` encodes any kind of body, and gives its type.
  const request = new Request(url, { ...init, duplex: 'half' });
  const headers: Record<string, string> = { accept: '*/*', host: url.host, ...Object.fromEntries(request.headers) };
  let { method } = request;
  let body = request.body ? Buffer.from(await request.arrayBuffer()) : undefined;

  for (let redirects = 0; redirects <= MAX_REDIRECTS; redirects++) {
    const options = { method, path: url.pathname + url.search, signal: init.signal ?? undefined, agent: false };
    // Secure cookies count too, since the site is behind HTTPS in production.
    const secure = url.href.replace(/^http:/, 'https:');
    const cookie = [headers.cookie, cookies?.getCookieStringSync(secure)].filter(Boolean).join('; ');
    const sending = httpRequest(origin, { ...options, headers: { ...headers, ...(cookie && { cookie }) } });
    // A later error also ends the body, whose reader hears of it.
    sending.on('error', () => {}).on('socket', (socket) => socket.once('connect', () => onConnect(socket)));
    const [answer] = (await once(sending.end(body), 'response')) as [IncomingMessage & { statusCode: number }];
    const { statusCode: status, statusMessage: statusText } = answer;
    const { location, 'set-cookie': set = [] } = answer.headers;
    for (const one of set) cookies?.setCookieSync(one, secure, { ignoreError: true });
    const next: URL | undefined = REDIRECTS.has(status) && location ? new URL(location, url) : undefined;
    if (next?.host !== url.host || init.redirect !== 'follow') {
      const response = new Response(bodyOf(answer, method), { status, statusText });
      for (const [name, values] of Object.entries(answer.headersDistinct))
        for (const value of values!) response.headers.append(name, value);
      return Object.defineProperties(response, { url: { value: url.href }, redirected: { value: redirects > 0 } });
    }

    answer.destroy();
    url = next;
    if (status === 303 ? method !== 'HEAD' : status < 303 && method === 'POST') {
      method = 'GET';
      body = undefined;
      for (const name of Object.keys(headers)) if (name.startsWith('content-')) delete headers[name];
    }
  }
  throw new BrickpipeError('LIMIT', `${target} redirects more than ${MAX_REDIRECTS} times.`);
}

/** Only a test that is waiting for the body keeps the process alive. */
function bodyOf(answer: IncomingMessage, method: string): ReadableStream<Uint8Array> | undefined {
  if (method === 'HEAD' || NO_BODY.has(answer.statusCode!)) return void answer.destroy();
  const socket = answer.socket.unref();
  const decoder = DECODERS.get(answer.headers['content-encoding']!)?.();
  const chunks = (decoder ? pipeline(answer, decoder, () => {}) : answer)[Symbol.asyncIterator]();
  async function pull(controller: ReadableStreamDefaultController): Promise<void> {
    socket.ref();
    const { done, value } = await chunks.next().finally(() => socket.unref());
    if (done) controller.close();
    else controller.enqueue(new Uint8Array(value));
  }
  return new ReadableStream({ pull, cancel: () => void answer.destroy() }, { highWaterMark: 0 });
}
