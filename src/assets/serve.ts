import path from 'node:path';
import type { RequestHandler } from 'express';
import { ASSET_PATH, type Files } from './built.js';

/** The handler for a built file's path, below the mount path. */
export type FileHandlers = (path: string) => RequestHandler | undefined;

/** The types on which Express 4 and 5 disagree. Express looks up the rest by extension. */
const TYPES: Record<string, string> = {
  '.css': 'text/css; charset=utf-8',
  '.js': 'text/javascript; charset=utf-8',
  '.avif': 'image/avif',
};

export function serveFiles(files: Files): FileHandlers {
  const handlers = new Map([...files].map(([name, content]) => [ASSET_PATH + name, serveFile(name, content)]));
  return (url) => (url.startsWith(ASSET_PATH) ? handlers.get(url) : undefined);
}

function serveFile(name: string, content: Buffer): RequestHandler {
  const extension = path.extname(name);
  const headers = {
    'Cache-Control': 'public, max-age=31536000, immutable',
    'X-Content-Type-Options': 'nosniff',
    ETag: `"${name}"`,
  };
  return (_req, res) => {
    res.type(TYPES[extension] ?? (extension || '.bin'));
    res.set(headers).send(content);
  };
}
