import etag from 'etag';
import type { Request, Response } from 'express';
import type { Pieces } from '../page/printer.js';

export const HTML_TYPE = 'text/html; charset=utf-8';

/** The site's `etag` option. Left out, it follows the app's setting. */
export type EtagSetting = boolean | undefined;

/** What `res.send` does for a body that is ready, without parsing the content type again for each answer. */
export function send(req: Request, res: Response, type: string, pieces: Pieces, setting: EtagSetting): void {
  if (res.headersSent) return;
  const body = encode(pieces);
  if (!res.hasHeader('Content-Type')) res.setHeader('Content-Type', type);
  if (setting !== false && !res.hasHeader('ETag')) {
    const tag: unknown = setting ? etag(body, { weak: true }) : req.app.get('etag fn')?.(body);
    if (typeof tag === 'string') res.setHeader('ETag', tag);
  }
  if ((req.headers['if-none-match'] ?? req.headers['if-modified-since']) && req.fresh) res.statusCode = 304;

  if (res.statusCode === 204 || res.statusCode === 304) {
    res.removeHeader('Content-Type');
    res.end();
  } else {
    res.setHeader('Content-Length', body.length);
    res.end(req.method === 'HEAD' ? undefined : body);
  }
}

function encode(pieces: Pieces): Buffer {
  const buffers = pieces.map((piece) => (typeof piece === 'string' ? Buffer.from(piece) : piece));
  return buffers.length === 1 ? buffers[0]! : Buffer.concat(buffers);
}
