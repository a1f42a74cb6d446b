import type { ServerResponse } from 'node:http';
import type { Socket } from 'node:net';
import { attempt } from './errors.js';

export const HTML_TYPE = 'text/html; charset=utf-8';

export function hasBody({ statusCode }: ServerResponse): boolean {
  return statusCode !== 204 && statusCode !== 205 && statusCode !== 304;
}

export function endEmpty(res: ServerResponse): void {
  res.removeHeader('Content-Type');
  res.removeHeader('Transfer-Encoding');
  // Unlike the others, a 205 has to say that it is empty.
  if (res.statusCode === 205) res.setHeader('Content-Length', 0);
  else res.removeHeader('Content-Length');
  res.end();
}

/** A reset frees the system's buffers at once, and can't be taken for the end of the body. Only plain TCP has one. */
export function cut(socket: Socket): void {
  if (!attempt(() => socket.resetAndDestroy())) socket.destroy();
}
