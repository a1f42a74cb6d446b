import { STATUS_CODES } from 'node:http';
import { BrickpipeError, toError } from '../base/errors.js';
import { escapeHtml } from '../base/escape.js';
import type { Asset } from '../brick/output.js';
import { announcedAssets } from './announced.js';
import { decodeText, decompress } from './decode.js';
import { type RemoteResponse, headerOf } from './download.js';
import { rewriteUrls } from './rewrite-urls.js';

export interface Fragment {
  html: string;
  assets: Asset[];
}

interface Reading {
  maxBytes: number;
  rewriteUrls: boolean;
}

const MARKUP = new Set(['', 'text/html', 'application/xhtml+xml', 'image/svg+xml']);

/** The answer's body as HTML, or nothing if it is of a type that has no place in a page. */
export function readFragment(answer: RemoteResponse, url: URL, reading: Reading): Fragment | undefined {
  const contentType = headerOf(answer, 'content-type');
  const type = contentType
    .replace(/[;,].*/, '')
    .trim()
    .toLowerCase();
  const isMarkup = MARKUP.has(type) || answer.body?.length === 0;
  if (!isMarkup && type !== 'text/plain') return undefined;

  const text = decodeText(bytesOf(answer, url, reading.maxBytes), contentType);
  // Tailor's fragments on S3 use the second name, as S3 sets no header of the first.
  const links = headerOf(answer, 'link') || headerOf(answer, 'x-amz-meta-link');
  const assets = links === '' ? [] : announcedAssets(links, url);
  if (!isMarkup) return { html: escapeHtml(text), assets };
  return { html: reading.rewriteUrls ? rewriteUrls(text, url) : text, assets };
}

function bytesOf(answer: RemoteResponse, url: URL, maxBytes: number): Buffer {
  let bytes: Buffer | undefined;
  try {
    bytes = answer.body && decompress(answer.body, headerOf(answer, 'content-encoding'), maxBytes);
  } catch (error) {
    throw failed(url, error);
  }
  if (bytes) return bytes;
  const message = `${nameOf(url)} sent more than ${maxBytes} bytes. Make the fragment smaller, or raise "limits.remote".`;
  throw new BrickpipeError('LIMIT', message, { status: 502 });
}

export function failed(url: URL, cause: unknown): BrickpipeError {
  const error = toError(cause);
  // Where a name has several addresses, Node's error has a code but no message.
  const reason = error.message || (error as NodeJS.ErrnoException).code;
  return new BrickpipeError('REMOTE_FAILED', `${nameOf(url)} failed: ${reason}`, { status: 502, cause });
}

/** The error for an answer that can't be used. A primary's keeps its status, if that is an error's. */
export function refused(answer: RemoteResponse, url: URL, primary: boolean): BrickpipeError {
  const { status } = answer;
  const cause = Object.assign(new Error(`${status} ${STATUS_CODES[status] ?? ''}`.trim()), { status });
  const details = { status: primary && status >= 400 && status < 600 ? status : 502, cause };
  // Visitors see the message of a 4xx, and the service's address is none of their business.
  if (details.status < 500) return new BrickpipeError('REMOTE_FAILED', STATUS_CODES[status] ?? cause.message, details);
  return new BrickpipeError('REMOTE_FAILED', `${nameOf(url)} answered ${cause.message}${whyRefused(answer)}`, details);
}

function whyRefused(answer: RemoteResponse): string {
  if (answer.status < 200 || answer.status >= 400) return '.';
  if (answer.status < 300) return ` with ${headerOf(answer, 'content-type')}. A remote brick needs text/html.`;
  return '. Redirects are not followed: use the final URL, or pass them to the visitor with "primary" and no "cache".';
}

/** Without the query, which may hold a secret. */
function nameOf(url: URL): string {
  return `GET ${url.origin}${url.pathname}`;
}
