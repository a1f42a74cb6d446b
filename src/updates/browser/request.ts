import { obtain } from '../../util/maps.js';
import { isOnThisPage, pageOf, readAddress, renewed } from './address.js';
import { now } from './instances.js';

/** A page's URL is sent in a header too if it is no longer than this. Servers take 8 to 16 kB of headers in all. */
const LONGEST_PAGE = 2000;

const PROBLEMS: Record<number, Answer['problem']> = { 401: 'denied', 403: 'denied', 413: 'too-large' };

export interface Asking extends Omit<RequestInit, 'headers'> {
  /** The headers `Brick-Request`, `Brick-After` and so on. */
  headers: { Request: 'page' | 'instances' } & Record<string, string | null | undefined>;
  accept?: string;
}

export interface Answer {
  /** Undefined if none came. It is 0 for a redirect by the host app, which the site has not seen. */
  status?: number;
  /** Why it gave no HTML. Each has a text in notice.ts. */
  problem?: 'offline' | 'unsure' | 'failed' | 'denied' | 'too-large' | 'outdated' | 'not-shown';
  location?: string | null;
  /** Gives `Brick-Done` and the like. */
  header?(name: string): string | null;
  /** An action has sent a file, which the browser now saves. */
  isFile?: boolean;
}

/** One event of an answer: see ../frames.ts and ../live/streams.ts. A plain answer counts as `html`. */
export interface Frame extends Answer {
  event: string;
  id: string | undefined;
  text: string;
  /** When it was asked for, by `now`. */
  sentAt: number;
}

type Fields = Pick<Frame, 'event' | 'id' | 'text'>;

/** Each page's HTML as it is now, while that is being fetched for the addresses in it. Undefined if it doesn't come. */
const renewals = new Map<string, Promise<string | undefined>>();

/** Reads to the end, by when a session has been saved. An address from before a deploy is renewed once. Never rejects. */
export async function request(url: string, asking: Asking, onFrame?: (frame: Frame) => unknown): Promise<Answer> {
  const answer = await attempt(url, asking, onFrame);
  if (answer.problem !== 'outdated' || !readAddress(url)) return answer;
  const html = await obtain(renewals, pageOf(url), htmlOf);
  const next = html === undefined ? url : renewed(url, html);
  if (next === url) return { ...answer, problem: 'failed' };
  return next ? attempt(next, asking, onFrame) : answer;
}

async function htmlOf(page: string): Promise<string | undefined> {
  let html = '';
  const { status = 500 } = await attempt(`${page}page`, { headers: { Request: 'page' } }, ({ text }) => (html += text));
  renewals.delete(page);
  return status < 500 ? html : undefined;
}

async function attempt(url: string, asking: Asking, onFrame?: (frame: Frame) => unknown): Promise<Answer> {
  const sentAt = now();
  const wasOnline = navigator.onLine;
  const own = { ...asking.headers, Page: !isOnThisPage(url) && location.href.length < LONGEST_PAGE && location.href };
  const headers = Object.entries(own).flatMap(([name, value]) => (value ? [[`Brick-${name}`, value]] : []));
  let answer: Answer = {};
  const take = async (fields: Fields): Promise<unknown> => onFrame?.({ ...answer, ...fields, sentAt });
  try {
    const response = await fetch(url, {
      ...asking,
      cache: 'no-store',
      redirect: 'manual',
      headers: { Accept: asking.accept ?? 'text/html', ...Object.fromEntries(headers) },
    });
    const { status } = response;
    const header = (name: string): string | null => response.headers.get(`Brick-${name}`);
    const type = response.headers.get('Content-Type') ?? '';
    // The host app's own redirect can't be read, but a visit to the address meets it too.
    answer = { status, header, location: status === 0 ? url : header('Location') };
    const isOwn = header('Done') === 'own' && !answer.location;
    if (isOwn && (await download(response, type))) return { ...answer, isFile: true };
    if (/^text\/[\w-]*event/.test(type)) {
      let last: Fields | undefined;
      for await (last of eventsIn(response)) await take(last).catch(reportError);
      return last?.event === 'done' ? answer : { ...answer, problem: 'failed' };
    }
    const text = await response.text();
    const isPage = isOwn || (asking.headers.Request === 'page' && !asking.body && status < 500);
    const isHtml = isPage ? type.includes('html') : header('Answer') && text.startsWith('<!--brick "');
    if (isHtml && !answer.location) await take({ event: 'html', id: '0', text }).catch(reportError);
    else if (status !== 204 && !isOwn) answer.problem = header('Stale') ? 'outdated' : (PROBLEMS[status] ?? 'failed');
    return answer;
  } catch {
    return { ...answer, problem: asking.body && wasOnline ? 'unsure' : 'offline' };
  }
}

async function* eventsIn(response: Response): AsyncGenerator<Fields> {
  const reader = response.body!.pipeThrough(new TextDecoderStream()).getReader();
  let rest = '';
  for (let chunk; (chunk = (await reader.read()).value) !== undefined;) {
    const events = (rest + chunk).split('\n\n');
    rest = events.pop()!;
    for (const lines of events.map((event) => event.split('\n'))) {
      const all = (name: string): string[] =>
        lines.filter((line) => line.startsWith(`${name}: `)).map((line) => line.slice(name.length + 2));
      yield { event: all('event')[0] ?? 'message', id: all('id')[0], text: all('data').join('\n') };
    }
  }
}

/** Has the browser save an answer if it is a file, and tells whether it was. */
async function download(response: Response, type: string): Promise<boolean> {
  const disposition = response.headers.get('Content-Disposition') ?? '';
  // A word such as "OK", or some JSON, is no file unless it has come from one.
  const isText = /html/.test(type) || (/^$|json|plain/.test(type) && !response.headers.has('Last-Modified'));
  if (isText && !/^attachment/i.test(disposition)) return false;
  const encoded = /filename\*=utf-8''([^;]+)/i.exec(disposition)?.[1];
  const [, quoted, bare = ''] = /filename=(?:"((?:\\.|[^"])*)"|([^;]+))/i.exec(disposition) ?? [];
  const name = encoded ? decodeURIComponent(encoded) : (quoted?.replace(/\\(.)/g, '$1') ?? bare);
  const href = URL.createObjectURL(await response.blob());
  Object.assign(document.createElement('a'), { href, download: name }).click();
  setTimeout(() => URL.revokeObjectURL(href), 60_000);
  return true;
}

export function follow(target: string, from: string): void {
  const url = new URL(target, new URL(from, location.href));
  if (!/^(https?|mailto|tel):$/.test(url.protocol)) return;
  const isSamePage = url.href.split('#')[0] === location.href.split('#')[0];
  location.assign(url);
  // That alone would only scroll.
  if (isSamePage && url.hash) location.reload();
}
