import { existsSync, readdirSync } from 'node:fs';
import express, { type RequestHandler } from 'express';
import { decode } from '../util/escape.js';

/** The handler that may have a file for a path. It passes on when it hasn't after all. */
export type Files = (path: string) => RequestHandler | undefined;

/** Serves a folder. Its top level is listed once, so that a page's request never waits for the disk. */
export function publicFiles(folder: string, debug: boolean, isVersioned: (url: string) => boolean): Files {
  // Dot files stay private, all but the folder that exists to be public.
  const plain = express.static(folder, { redirect: false });
  const lasting = express.static(folder, { redirect: false, immutable: true, maxAge: '1y' });
  const serve: RequestHandler = (req, res, next) => (isVersioned(req.url) ? lasting : plain)(req, res, next);
  const serveWellKnown = express.static(folder, { redirect: false, dotfiles: 'allow' });
  const list = (): Set<string> => new Set(existsSync(folder) ? readdirSync(folder) : []);
  const listed = list();
  if (listed.size === 0 && !debug) return () => undefined;

  return (path) => {
    const end = path.indexOf('/', 1);
    const segment = end === -1 ? path.slice(1) : path.slice(1, end);
    const first = (decode(segment) ?? segment) || 'index.html';
    if (!(debug ? list() : listed).has(first)) return undefined;
    return /^\/\.well-known(\/[\w-][\w.-]*)+$/.test(path) ? serveWellKnown : serve;
  };
}
