import { constants } from 'node:buffer';
import { STATUS_CODES } from 'node:http';
import zlib from 'node:zlib';
import type { Response } from 'express';
import { decodeText } from '../../util/files.js';
import { BrickpipeError } from '../../util/errors.js';
import { escapeHtml } from '../../util/escape.js';
import { brickPathOf } from '../../brick/failure.js';
import type { Task } from '../../brick/task.js';
import { cachePolicyOf, isPrivate } from '../../page/cache-policy.js';
import { OwnResponse } from '../response.js';
import { addTags, PRIVATE } from '../tags.js';
import { announcedAssets } from './links.js';
import { type Answer, download, type Headers } from './request.js';
import { rewriteUrls } from './rewrite-urls.js';

export type Asking = { primary: boolean; cookies: readonly string[]; rewriteUrls: boolean };

const MARKUP = new Set(['', 'text/html', 'application/xhtml+xml', 'image/svg+xml']);
const REDIRECTS = new Set([301, 302, 303, 307, 308]);
/** A 200 leaves the page's status as it is, and the others describe the fragment's body, not the page's. */
const NOT_FOR_THE_PAGE = new Set([200, 204, 205, 206]);
const NOT_FOLLOWED =
  'Redirects are not followed: use the final URL, or pass them to the visitor with "primary" and no "cache".';
const MAX_CODINGS = 3;

const DECOMPRESSORS = new Map<string, (bytes: Buffer, options: zlib.ZlibOptions) => Buffer>([
  ['gzip', zlib.gunzipSync],
  ['x-gzip', zlib.gunzipSync],
  ['br', zlib.brotliDecompressSync],
  // Some servers leave out zlib's header, and browsers accept that.
  ['deflate', (bytes, options) => (bytes[0]! % 16 === 8 ? zlib.inflateSync : zlib.inflateRawSync)(bytes, options)],
]);

/** Asks the service for its HTML. A primary's redirect has none, since it ends the page. */
export async function ask(task: Task, url: URL, headers: Headers, asking: Asking): Promise<string | void> {
  const { visit } = task.run;
  const speaksForPage = asking.primary && visit.res !== undefined;
  // A 4xx is only used where its status can go with it, so it never gets into the cache.
  const isUsable = (status: number): boolean => isIn(200, status) || (speaksForPage && isIn(400, status));
  const answer = await download(task.run, url, headers, isUsable).catch((error) => Promise.reject(failed(url, error)));
  if (!task.active) return;

  const { status } = answer;
  const lines = (answer.headers['set-cookie'] ?? []) as string[];
  const cookies = lines.filter((line) => asking.cookies.includes(/^([^=;\t ]+)[\t ]*=/.exec(line)?.[1] ?? ''));
  if (speaksForPage && !NOT_FOR_THE_PAGE.has(status)) {
    const [res, location] = [responseOf(task), headerOf(answer, 'location')];
    if (REDIRECTS.has(status) && location !== '') {
      takePersonal(task, answer, cookies);
      // With a body of text, Node would encode a cookie's bytes as UTF-8 a second time.
      return cookies.length > 0 ? void res.status(status).location(location).end() : res.redirect(status, location);
    }
    if (isUsable(status) || isIn(500, status)) res.status(status);
    if (isIn(200, status) && location !== '') res.location(location);
  }

  const type = headerOf(answer, 'content-type').split(/[;,]/)[0]!.trim().toLowerCase();
  const isMarkup = MARKUP.has(type) || answer.body?.length === 0;
  if (!isUsable(status) || !(isMarkup || type === 'text/plain')) throw refused(answer, url, asking.primary);
  const text = textOf(answer, url, visit.runtime.limits.remote);
  takePersonal(task, answer, cookies);
  // Tailor's fragments on S3 use the second name, as S3 sets no header of the first.
  const links = headerOf(answer, 'link') || headerOf(answer, 'x-amz-meta-link');
  if (links !== '') for (const asset of announcedAssets(links, url)) visit.addAsset(asset);
  if (!isMarkup) return escapeHtml(text);
  return asking.rewriteUrls ? rewriteUrls(text, url) : text;
}

const isIn = (hundreds: number, status: number): boolean => status >= hundreds && status < hundreds + 100;

const responseOf = (task: Task): Response => new OwnResponse(task) as unknown as Response;

/** A header's value, however often it was sent. Node reads each byte as a character, where servers mean UTF-8. */
function headerOf({ headers }: Answer, name: string): string {
  const value = String(headers[name] ?? '');
  return /[\x80-\xff]/.test(value) ? Buffer.from(value, 'latin1').toString() : value;
}

/** Gives the visitor the answer's cookies, and keeps an answer that is theirs alone out of every cache. */
function takePersonal(task: Task, answer: Answer, cookies: string[]): void {
  if (cookies.length === 0 && !isPrivate(headerOf(answer, 'cache-control'))) return;
  const { run } = task;
  const { res, origin, outermost, runtime } = run.visit;
  addTags(run, [PRIVATE]);
  if (outermost.res)
    cachePolicyOf(outermost.res).keepPrivate(`the service behind "${run.brick.name}" gave an answer for one visitor.`);
  if (res && cookies.length > 0) responseOf(task).append('Set-Cookie', cookies);
  if (!origin) return;
  const advice = origin.brick === run.brick ? 'drop its "cache"' : `give "${run.brick.name}" "cache = false"`;
  const what = `Brick "${origin.brick.name}" was not cached (${brickPathOf(run).join(' > ')})`;
  const why = `the service's answer is marked "private" or "no-store". If that is so for every answer, ${advice}.`;
  runtime.warn(`${what}: ${why}`, `private ${origin.brick.name} ${run.brick.name}`);
}

function textOf(answer: Answer, url: URL, maxBytes: number): string {
  const bytes = answer.body && decompress(answer.body, headerOf(answer, 'content-encoding'), url, maxBytes);
  if (!bytes) {
    const advice = 'Make the fragment smaller, or raise "limits.remote".';
    throw new BrickpipeError('LIMIT', `${nameOf(url)} sent more than ${maxBytes} bytes. ${advice}`, { status: 502 });
  }
  const hasUtf8Mark = bytes[0] === 0xef && bytes[1] === 0xbb && bytes[2] === 0xbf;
  const named = /;\s*charset\s*=\s*["']?([^\s"';,]+)/i.exec(headerOf(answer, 'content-type'))?.[1];
  const charset = hasUtf8Mark || !named ? 'UTF-8' : named;
  try {
    return decodeText(bytes, charset);
  } catch (cause) {
    const problem = cause instanceof RangeError ? `has the unknown charset "${charset}"` : `is not valid ${charset}`;
    throw failed(url, cause, `its body ${problem}. Have the service name the body's charset in Content-Type.`);
  }
}

/** Stops and gives nothing as soon as the result passes `maxBytes`. */
function decompress(body: Buffer, encoding: string, url: URL, maxBytes: number): Buffer | undefined {
  if (encoding === '' || body.length === 0) return body;
  const codings = (encoding.toLowerCase().match(/[^\s,]+/g) ?? []).filter((name) => name !== 'identity');
  const options = { maxOutputLength: Math.min(Math.ceil(maxBytes), constants.MAX_LENGTH) };
  try {
    if (codings.length > MAX_CODINGS || !codings.every((name) => DECOMPRESSORS.has(name)))
      throw new Error(`only gzip, deflate and br are known, in ${MAX_CODINGS} layers at most`);
    return codings.reduceRight((bytes, name) => DECOMPRESSORS.get(name)!(bytes, options), body);
  } catch (cause) {
    const { code, message } = cause as NodeJS.ErrnoException;
    if (code === 'ERR_BUFFER_TOO_LARGE') return undefined;
    throw failed(url, cause, `its Content-Encoding "${encoding}" can't be undone: ${message}`);
  }
}

function failed(url: URL, cause: unknown, reason?: string): BrickpipeError {
  // Where a name has several addresses, Node's error has a code but no message.
  const { message, code } = cause as NodeJS.ErrnoException;
  const text = `${nameOf(url)} failed: ${reason ?? (message || code)}`;
  return new BrickpipeError('REMOTE_FAILED', text, { status: 502, cause });
}

/** The error for an answer that can't be used. A primary's keeps its status, if that is an error's. */
function refused(answer: Answer, url: URL, primary: boolean): BrickpipeError {
  const { status } = answer;
  const cause = Object.assign(new Error(`${status} ${STATUS_CODES[status] ?? ''}`.trim()), { status });
  const details = { status: primary && (isIn(400, status) || isIn(500, status)) ? status : 502, cause };
  // Visitors see the message of a 4xx, and the service's address is none of their business.
  if (details.status < 500) return new BrickpipeError('REMOTE_FAILED', STATUS_CODES[status] ?? cause.message, details);
  const wrongType = ` with ${headerOf(answer, 'content-type')}. A remote brick needs text/html.`;
  const why = isIn(200, status) ? wrongType : isIn(300, status) ? `. ${NOT_FOLLOWED}` : '.';
  return new BrickpipeError('REMOTE_FAILED', `${nameOf(url)} answered ${cause.message}${why}`, details);
}

/** Without the query, which may hold a secret. */
const nameOf = (url: URL): string => `GET ${url.origin}${url.pathname}`;
