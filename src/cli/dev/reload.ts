// Tells browsers which version of the site this process serves. A page from another version reloads.
import { randomUUID } from 'node:crypto';
import type { IncomingMessage, ServerResponse } from 'node:http';
import onHeaders from 'on-headers';
import { browserScript } from '../../util/files.js';
import { markup } from './html.js';

const SCRIPT_PATH = '/_bricks/reload.js';
const EVENTS_PATH = '/_bricks/reload';

const listeners = new Set<ServerResponse>();
let version: string;

/** Answers the reload script's own requests, and returns true. Any other gets the script if its answer is a page. */
export function interceptReload(req: IncomingMessage, res: ServerResponse): boolean {
  // Each request comes through the supervisor on a connection of its own, and so to the newest version.
  res.shouldKeepAlive = false;
  const begin = (type: string) => res.writeHead(200, { 'Content-Type': type, 'Cache-Control': 'no-store' });
  if (req.url === SCRIPT_PATH) begin('text/javascript').end(browserScript('reload'));
  else if (req.url === EVENTS_PATH) {
    begin('text/event-stream').write(`data: ${version}\n\n`);
    listeners.add(res.on('close', () => listeners.delete(res)));
  } else if (mayWantPage(req)) addScript(req, res, version);
  return req.url === SCRIPT_PATH || req.url === EVENTS_PATH;
}

export function newVersion(): void {
  version = randomUUID();
  for (const res of listeners) res.write(`data: ${version}\n\n`);
}

/** The inspector shares the stream, rather than take another of the browser's connections. */
export const tellOfRequest = (): void => listeners.forEach((res) => res.write('event: request\ndata:\n\n'));

/** Browsers connect again at once, and wait at the supervisor for the next version. */
export const endListeners = (): void => listeners.forEach((res) => listeners.delete(res.end()));

/** Shows `see` each chunk of a response before it is written. It may return other bytes to write. */
export function onChunk(res: ServerResponse, see: (bytes: Buffer, isLast: boolean) => Buffer | void): void {
  for (const name of ['write', 'end'] as const) {
    const original = res[name] as (...args: unknown[]) => never;
    res[name] = (...args: unknown[]) => {
      const [chunk, encoding] = args.filter((arg) => typeof arg !== 'function');
      const other = see(Buffer.from((chunk ?? '') as string, encoding as BufferEncoding), name === 'end');
      return original.apply(res, other ? [other, args.find((arg) => typeof arg === 'function')] : args);
    };
  }
}

const HEAD_START = /^\s*(<!doctype[^>]*>\s*)?(<html[^>]*>\s*)?<head(\s[^>]*)?>/i;

/** Adds a script to the response if that turns out to be a whole page, and holds none of it back. */
function addScript(req: IncomingMessage, res: ServerResponse, version: string): void {
  if (req.headers.accept?.includes('text/html')) {
    // Neither a compressed page nor "not modified" has room for the script.
    for (const name of ['accept-encoding', 'if-none-match', 'if-modified-since']) delete req.headers[name];
  }
  const unsent: Buffer[] = [];
  let chunks = 0;
  onHeaders(res, () => isPage(res) && unsent.push(makeRoom(req, res, version)));
  // The script goes in the head, so that a page that is slow or broken off has it too; without one, at the end.
  onChunk(res, (bytes, isLast) => {
    if (!res.headersSent && isPage(res)) res.writeHead(res.statusCode);
    const head = chunks++ === 0 ? HEAD_START.exec(bytes.toString('latin1', 0, 4096)) : undefined;
    const at = head?.[0].length ?? bytes.length;
    if (unsent[0] && (head || isLast)) return Buffer.concat([bytes.subarray(0, at), unsent.pop()!, bytes.subarray(at)]);
  });
}

function mayWantPage({ headers, url = '' }: IncomingMessage): boolean {
  const forTab = (headers['sec-fetch-dest'] ?? 'document') === 'document';
  return forTab && !headers['hx-request'] && !headers['x-requested-with'] && !/[?&]format=fragment(&|$)/.test(url);
}

function isPage(res: ServerResponse): boolean {
  const header = (name: string): string => String(res.getHeader(name) ?? '');
  const whole = res.statusCode === 200 || res.statusCode === 201 || res.statusCode >= 400;
  const shown = !header('content-encoding') && !header('content-disposition').startsWith('attachment');
  return whole && shown && /^text\/html/i.test(header('content-type'));
}

/** Fits the headers to the script, and returns its tag. */
function makeRoom(req: IncomingMessage, res: ServerResponse, version: string): Buffer {
  const policies = [res.getHeader('Content-Security-Policy') ?? []].flat().map(String);
  const nonce = /script-src[^;]*'nonce-([^']+)'/.exec(policies.join(';')) ?? /'nonce-([^']+)'/.exec(policies.join(';'));
  const host = /^[\w.-]+(:\d+)?$/.exec(req.headers.host ?? '')?.[0];
  if (policies.length > 0 && host) {
    const opened = policies.map((policy) => allow(policy, 'connect-src', host + EVENTS_PATH));
    const withScript = opened.map((policy) => (nonce ? policy : allow(policy, 'script-src', host + SCRIPT_PATH)));
    res.setHeader('Content-Security-Policy', withScript);
  }

  const trust = nonce && markup` nonce="${nonce[1]}"`;
  const tag = Buffer.from(markup`<script async src="${SCRIPT_PATH}" data-version="${version}"${trust}></script>`.text);
  if (res.hasHeader('Content-Length'))
    res.setHeader('Content-Length', Number(res.getHeader('Content-Length')) + tag.length);
  res.setHeader('Cache-Control', 'no-store');
  return tag;
}

/** Lets one URL through a policy that would block it, and nothing else. */
function allow(policy: string, name: string, url: string): string {
  const directives = policy.split(';').map((directive) => directive.trim().split(/\s+/));
  const named = (one: string): string[] | undefined => directives.find(([first]) => first === one);
  const sources = (named(name) ?? named('default-src'))?.slice(1);
  if (!sources || sources.includes("'self'") || sources.includes('*')) return policy;
  const others = directives.filter(([first]) => first && first !== name).map((words) => words.join(' '));
  return [...others, [name, ...sources.filter((source) => source !== "'none'"), url].join(' ')].join('; ');
}
