import { ServerResponse } from 'node:http';
import type { Request, Response } from 'express';
import type { Message } from './message.js';

/** What a message is answered with, but for its `id`. */
export interface MessageAnswer {
  status: number;
  data: unknown;
  html: string | null;
}

/** A response that goes to a socket. */
export type MessageResponse = Response & {
  /** Aborts when the socket closes. */
  signal: AbortSignal;
  answer(data: unknown, html: string | null): void;
};

/** A message as a request. It inherits from the upgrade's, and so has its headers and its session. */
export function messageRequest(upgrade: Request, { url, params }: Message): Request {
  const search = url.includes('?') ? url.slice(url.indexOf('?') + 1) : '';
  const query: unknown = upgrade.app.get('query parser fn')?.(search) ?? {};
  const req = Object.create(upgrade, { query: { value: query, writable: true, configurable: true } }) as Request;
  return Object.assign(req, { method: 'WS', url, originalUrl: upgrade.baseUrl + url, body: params, input: undefined });
}

/** A real response with no connection, so that middleware can use all of Express's methods. Its body is the answer. */
export function messageResponse(
  req: Request,
  upgrade: Response,
  signal: AbortSignal,
  onAnswer: (answer: MessageAnswer) => void,
): MessageResponse {
  const res = Object.setPrototypeOf(new ServerResponse(req), Object.getPrototypeOf(upgrade)) as MessageResponse;
  const chunks: Uint8Array[] = [];

  function write(chunk: unknown, encoding?: unknown): boolean {
    if (typeof chunk === 'string')
      chunks.push(Buffer.from(chunk, typeof encoding === 'string' ? (encoding as BufferEncoding) : 'utf8'));
    else if (chunk instanceof Uint8Array) chunks.push(chunk);
    return true;
  }

  function end(chunk?: unknown, encoding?: unknown): Response {
    write(chunk, encoding);
    const text = Buffer.concat(chunks.splice(0)).toString();
    const type = String(res.getHeader('Content-Type'));
    const location = res.getHeader('Location');
    if (location && res.statusCode >= 300 && res.statusCode < 400) answer({ location }, null);
    else if (type.startsWith('text/html')) answer(null, text);
    else answer(type.includes('json') && text ? JSON.parse(text) : text || null, null);
    return res;
  }

  /** An answer that is broken off still needs one. */
  function destroy(): Response {
    res.statusCode = 500;
    answer(null, null);
    return res;
  }

  function answer(data: unknown, html: string | null): void {
    if (res.writableEnded) return;
    onAnswer({ status: res.statusCode, data, html });
    // With no socket nothing is sent, but `headersSent` and `writableEnded` now tell the truth.
    ServerResponse.prototype.end.call(res, '', 'utf8');
    res.emit('finish');
    res.emit('close');
  }

  req.res = res;
  return Object.assign(res, { locals: { ...upgrade.locals }, signal, write, end, destroy, answer });
}
