import { unescape } from 'node:querystring';
import { BrickpipeError } from '../base/errors.js';
import type { Run } from '../brick/run.js';
import { requestOf } from '../steps/request.js';
import { ACCEPT_ENCODING } from './decode.js';
import type { Headers } from './download.js';

export interface Target {
  /** Without user name and password, since it reaches logs, and the addresses of assets are relative to it. */
  url: URL;
  authorization: string | undefined;
}

const TRACEPARENT = /^(?!ff)[\da-f]{2}-(?!0{32})[\da-f]{32}-(?!0{16})[\da-f]{16}-[\da-f]{2}$/;
const DOT_SEGMENT = /^[^?#]*[/\\](?:\.|%2e){1,2}(?:[/\\?#]|$)/i;

export function targetOf(address: unknown): Target {
  const text = address instanceof URL ? address.href : address;
  const url = typeof text === 'string' && /^https?:\/\//i.test(text) && URL.canParse(text) ? new URL(text) : null;
  if (url === null) {
    const given = typeof text === 'string' ? `"${text.replace(/[^/]*@/, '').slice(0, 200)}"` : String(text);
    throw new BrickpipeError(
      'BAD_URL',
      `remote() needs a whole URL that starts with http:// or https://, not ${given}.`,
    );
  }
  // encodeURIComponent leaves ".." as it is, which would let a visitor's parameter climb out of the intended path.
  if (DOT_SEGMENT.test(text as string)) {
    throw new BrickpipeError('BAD_URL', 'The URL of a remote brick must not have "." or ".." as a segment.', {
      status: 400,
    });
  }
  if (url.username === '' && url.password === '') return { url, authorization: undefined };
  const authorization = `Basic ${Buffer.from(unescape(`${url.username}:${url.password}`)).toString('base64')}`;
  url.username = url.password = '';
  return { url, authorization };
}

export function headersFor(run: Run, { authorization }: Target, passed: string[]): Headers {
  const headers: Headers = { accept: 'text/html', 'accept-encoding': ACCEPT_ENCODING, 'user-agent': 'brickpipe' };
  for (const name of passed) {
    const value = requestOf(run).headers[name];
    if (value !== undefined) headers[name] = value;
  }
  if (authorization !== undefined) headers.authorization = authorization;
  return Object.assign(headers, traceHeaders(run));
}

/** The brick's own span if it has one, else the trace that the request came with. */
function traceHeaders(run: Run): Headers | undefined {
  const { tracer, req } = run.visit;
  const own = tracer?.headersFor?.(run);
  if (own?.traceparent !== undefined) return own;
  const traceparent = req?.headers.traceparent;
  if (typeof traceparent !== 'string' || !TRACEPARENT.test(traceparent)) return own;
  const tracestate = req?.headers.tracestate;
  return { ...own, traceparent, ...(tracestate !== undefined && { tracestate }) };
}
