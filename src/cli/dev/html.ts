import type { IncomingMessage, ServerResponse } from 'node:http';
import { escapeHtml } from '../../util/escape.js';
import { HTML_TYPE } from '../../util/response.js';
import { STYLE } from './style.js';

export class Html {
  constructor(readonly text: string) {}
}

export type Printable = Html | string | number | false | null | undefined | Printable[];

/** A template tag that escapes what it is given, and leaves out `false`, `null` and `undefined`. */
export function markup(literals: TemplateStringsArray, ...values: Printable[]): Html {
  return new Html(literals.reduce((text, literal, index) => text + print(values[index - 1]) + literal));
}

function print(value: Printable): string {
  if (value instanceof Html) return value.text;
  if (Array.isArray(value)) return value.map(print).join('');
  return value === false || value == null ? '' : escapeHtml(String(value));
}

export const tag = (text: Printable, tone?: Printable): Html => markup`<span class="tag ${tone}">${text}</span>`;

export function documentOf(title: string, body: Html, head = markup`<style>${new Html(STYLE)}</style>`): Html {
  return markup`<!DOCTYPE html>
<html lang="en"><head><meta charset="utf-8"><meta name="viewport" content="width=device-width, initial-scale=1">
<title>${title}</title><link rel="icon" href="data:,">${head}</head><body>${body}</body></html>`;
}

/** Answers with one of the dev server's own pages, free of the headers that the site meant for its own. */
export function sendPage(res: ServerResponse, status: number, page: Html): void {
  for (const name of res.getHeaderNames()) if (name !== 'set-cookie') res.removeHeader(name);
  res.writeHead(status, { 'Content-Type': HTML_TYPE, 'Cache-Control': 'no-store', 'X-Frame-Options': 'SAMEORIGIN' });
  res.end(page.text);
}

const LOOPBACK_PEER = /^(::1|(::ffff:)?127(\.\d+){3})$/;
const LOOPBACK_HOST = /^(([\w-]+\.)*localhost|127(\.\d+){3}|\[::1\])(:\d+)?$/i;
const RELAYED = ['forwarded', 'x-forwarded-for', 'x-forwarded-host'];

/** The peer is not enough: a web page can point its own name at 127.0.0.1, and a tunnel connects from there for anyone. */
export function isLocal({ socket, headers }: IncomingMessage): boolean {
  const direct = RELAYED.every((name) => headers[name] === undefined);
  return direct && LOOPBACK_PEER.test(socket.remoteAddress ?? '') && LOOPBACK_HOST.test(headers.host ?? '');
}
