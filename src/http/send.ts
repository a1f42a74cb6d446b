import { hash } from 'node:crypto';
import { type OutgoingHttpHeaders, OutgoingMessage, ServerResponse } from 'node:http';
import { Socket } from 'node:net';
import type { Request, Response } from 'express';
import xxhash from 'xxhash-wasm';
import { lazily } from '../util/maps.js';
import { endEmpty, hasBody } from '../util/response.js';
import type { Body, Tagger } from '../page/body.js';
import { cachePolicyOf } from '../page/cache-policy.js';
import { vary } from './negotiate.js';

export const JSON_TYPE = 'application/json; charset=utf-8';

/** From this many bytes on, the system may not take a body all at once. */
const LARGE = 128 * 1024;

/** A `Content-Type` or `ETag` that a handler has set wins. */
type Payload = { type: string; body: Body; vary?: string };

/** What `res.send` does, with less work for each answer. With no `setting` for ETags, it follows the app's. */
export function send(req: Request, res: Response, payload: Payload, setting: boolean | undefined): void {
  if (res.headersSent) return;
  const { settings } = req.app;
  const etag: unknown = setting ?? settings.etag;
  const tagger = etag === 'weak' || etag === true ? weakTag : etag ? (settings['etag fn'] as Tagger) : undefined;
  const text = tagger ? undefined : payload.body.text;
  const tag = tagger && payload.body.etag(tagger);
  const length = text === undefined ? payload.body.length : Buffer.byteLength(text);
  const headers: OutgoingHttpHeaders = { 'Content-Type': payload.type, 'Content-Length': length };
  if (tag) headers.ETag = tag;

  const conditional = (req.headers['if-none-match'] ?? req.headers['if-modified-since']) !== undefined;
  const cacheControl = !conditional && isUntouched(res) && cachePolicyOf(res).decideBare();
  if (cacheControl) {
    headers['Cache-Control'] = cacheControl;
    if (payload.vary) headers.Vary = payload.vary;
    res.writeHead(200, headers);
  } else {
    if (payload.vary) vary(res, payload.vary);
    res.setHeader('Content-Length', length);
    for (const name in headers) if (!res.hasHeader(name)) res.setHeader(name, headers[name]!);
    if (conditional && req.fresh) res.statusCode = 304;
    if (!hasBody(res)) return endEmpty(res);
  }
  if (req.method === 'HEAD') return void res.end();
  if (text !== undefined) return void res.end(text);
  const body = payload.body.writes;
  if (length >= LARGE) return sendLarge(res, body);
  // An app's own function for ETags may keep what it is given.
  const sentBefore = goesToSystem(res) && (tagger ?? weakTag) === weakTag ? res.socket!.bytesWritten : Infinity;
  // The pieces reach the socket in one write.
  if (body.length > 1) res.socket?.cork();
  for (let index = 0; index < body.length - 1; index++) res.write(body[index]);
  res.end(body.at(-1));
  if (body.length > 1) res.socket?.uncork();
  if (res.writableLength === 0 && (res.socket?.bytesWritten ?? 0) > sentBefore + length) payload.body.release();
}

/** Whether no code but Node's own sees the bytes on their way. Middleware, or a stand-in for a socket, may keep them. */
function goesToSystem({ end, socket }: Response): boolean {
  const { write, _writev: writeAll } = Socket.prototype;
  return end === OutgoingMessage.prototype.end && socket?.write === write && socket._writev === writeAll;
}

/** `server.close()` cuts a response that has been ended, however much is unsent. So the last byte waits for the rest. */
function sendLarge(res: Response, body: Buffer[]): void {
  const pieces = body.filter((piece) => piece.length > 0);
  const last = pieces.pop()!;
  res.socket?.cork();
  for (const piece of pieces) res.write(piece);
  res.write(last.subarray(0, -1));
  res.socket?.uncork();
  const end = lazily(() => res.end(last.subarray(-1)));
  // Also if the visitor leaves, since session middleware saves in `end`.
  if (res.writableNeedDrain && res.writableLength > 0) res.once('drain', end).once('close', end);
  else end();
}

/** Headers given to `writeHead` skip Node's table of them, which only matters if someone may yet look there. */
function isUntouched(res: Response): boolean {
  return (
    res.statusCode === 200 &&
    res.end === ServerResponse.prototype.end &&
    res.writeHead === ServerResponse.prototype.writeHead &&
    res.listenerCount('finish') <= 1 &&
    res.getHeaderNames().length === 0
  );
}

/** WebAssembly keeps all the memory that it has once needed, so a long answer is hashed in pieces. */
const PIECE = 256 * 1024;

/** This stays where a limit on virtual memory leaves no room for WebAssembly. */
let digest = (bytes: Buffer): string => hash('sha1', bytes, 'base64url');

/** SHA-1, which Express uses, takes a twentieth of a page's time. */
export const loadHash: () => Promise<void> = lazily(async () => {
  const fast = await xxhash().catch(() => undefined);
  if (!fast) return;
  digest = (bytes) => {
    let sum = 0n;
    for (let at = 0; at < bytes.length; at += PIECE)
      sum = fast.h64Raw(bytes.length > PIECE ? bytes.subarray(at, at + PIECE) : bytes, sum);
    return sum.toString(32);
  };
});

const weakTag: Tagger = (bytes) => `W/"${bytes.length.toString(16)}-${digest(bytes)}"`;

/** A value as `res.json` would write it: by the app's `json replacer`, `json spaces` and `json escape`. */
export function toJson(value: unknown, { app }: Request): string | undefined {
  const text = JSON.stringify(value, app.get('json replacer'), app.get('json spaces')) as string | undefined;
  return app.get('json escape') ? text?.replace(/[<>&]/g, (sign) => `\\u00${sign.charCodeAt(0).toString(16)}`) : text;
}
