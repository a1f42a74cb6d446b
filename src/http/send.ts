import etag from 'etag';
import type { Request, Response } from 'express';
import type { Pieces } from '../page/printer.js';

export const HTML_TYPE = 'text/html; charset=utf-8';

/** The site's `etag` option. Left out, it follows the app's setting. */
export type EtagSetting = boolean | undefined;

type Tagger = (body: Buffer) => string | undefined;

const weakTag: Tagger = (body) => etag(body, { weak: true });

/** What `res.send` does for a body that is ready, without parsing the content type again for each answer. */
export function send(req: Request, res: Response, type: string, pieces: Pieces, setting: EtagSetting): void {
  if (res.headersSent) return;
  if (!res.hasHeader('Content-Type')) res.setHeader('Content-Type', type);
  const tagOf = setting === undefined ? (req.app.get('etag fn') as Tagger | undefined) : setting && weakTag;
  if (tagOf && !res.hasHeader('ETag')) {
    const body = Buffer.concat(pieces.map((piece) => (typeof piece === 'string' ? Buffer.from(piece) : piece)));
    const tag = tagOf(body);
    if (tag) res.setHeader('ETag', tag);
    pieces = [body];
  }
  if ((req.headers['if-none-match'] ?? req.headers['if-modified-since']) && req.fresh) res.statusCode = 304;

  if (res.statusCode === 204 || res.statusCode === 304) {
    res.removeHeader('Content-Type');
    res.end();
  } else {
    res.setHeader(
      'Content-Length',
      pieces.reduce((length, piece) => length + Buffer.byteLength(piece), 0),
    );
    write(res, req.method === 'HEAD' ? [] : pieces);
  }
}

/** The pieces go to the socket as they are, in one write: a buffer for each page would keep the collector busy. */
function write(res: Response, pieces: Pieces): void {
  for (let index = 0; index < pieces.length - 1; index++) res.write(pieces[index]);
  res.end(pieces.at(-1));
}
