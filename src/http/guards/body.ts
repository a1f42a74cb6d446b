import express, { type Request, type RequestHandler, type Response } from 'express';
import { BrickpipeError, toError } from '../../base/errors.js';
import { broken, tooLarge, unsupported } from './body-errors.js';
import { charsetOf, decodeJson, parseJson } from './body-text.js';
import { decodeForm, parseForm } from './form.js';
import { readMultipart } from './multipart.js';

/** Sizes are in bytes. */
export interface BodyOptions {
  limit: number;
  uploads: { fileSize: number; files: number } | undefined;
  rawBody: boolean;
  numericKeys: boolean;
  /** Is told the name of each list in a form whose indexes had gaps. */
  onLostIndexes?: (field: string) => void;
}

type Reader = (req: Request, res: Response, options: BodyOptions, charset?: string) => Promise<void>;

/**
 * Parses JSON and forms into `req.body`, and files into `req.files`. Other bodies are left for the route to read,
 * unless it has `rawBody`.
 */
export function bodyReader(options: BodyOptions): RequestHandler {
  return (req, res, next) => {
    req.body ??= {};
    if (options.uploads) req.files ??= [];
    if (!hasUnreadBody(req)) {
      if (options.rawBody) Object.assign(req, { rawBody: bytesReadEarlier(req) });
      return next();
    }
    const contentType = req.headers['content-type'] ?? '';
    const read = readerOf(contentType);
    if (read) read(req, res, options, charsetOf(contentType)).then(() => next(), next);
    else if (options.rawBody) readBytes(req, res, options).then(() => next(), next);
    else next();
  };
}

// `req.body` can't tell: Express 4's parsers set it to `{}` also for a body that they skip.
function hasUnreadBody(req: Request): boolean {
  if (req.readableDidRead || req.readableEnded) return false;
  return req.headers['transfer-encoding'] !== undefined || Number(req.headers['content-length']) > 0;
}

/** The bytes of a body that is empty, or that another parser has read and kept. */
function bytesReadEarlier(req: Request): Buffer {
  if (!req.readableDidRead) return Buffer.alloc(0);
  const kept = [(req as { rawBody?: unknown }).rawBody, req.body].find((value) => Buffer.isBuffer(value));
  if (kept) return kept;
  throw new BrickpipeError(
    'BAD_ROUTE',
    'This route has `rawBody`, but its body has been read already: by a parser such as express.json() in the host ' +
      'app or in `use`, or for an earlier route. Mount the site before that parser, or keep the parser off this URL.',
  );
}

function readerOf(contentType: string): Reader | undefined {
  if (/^application\/([^\s;]+\+)?json\s*(;|$)/i.test(contentType)) return readJson;
  if (/^application\/x-www-form-urlencoded\s*(;|$)/i.test(contentType)) return readForm;
  if (/^multipart\/form-data\s*(;|$)/i.test(contentType)) return readMultipart;
  return undefined;
}

// Not `express.json`, which needs a header to see UTF-16, and turns bytes that are not UTF-8 into U+FFFD unnoticed.
async function readJson(req: Request, res: Response, options: BodyOptions, charset?: string): Promise<void> {
  const text = decodeJson(await readBytes(req, res, options), charset);
  if (text !== '') req.body = parseBody(text);
}

function parseBody(text: string): object {
  let value: unknown;
  try {
    value = parseJson(text);
  } catch (error) {
    throw broken(`it is not valid JSON (${toError(error).message})`, error);
  }
  if (typeof value !== 'object' || value === null) throw broken('its JSON is neither an object nor a list');
  return value;
}

async function readForm(req: Request, res: Response, options: BodyOptions, charset?: string): Promise<void> {
  const fields = parseForm(await readBytes(req, res, options), options);
  req.body = decodeForm(fields, charset, options.onLostIndexes);
}

/** The whole body, decompressed. */
async function readBytes(req: Request, res: Response, { limit, rawBody }: BodyOptions): Promise<Buffer> {
  await runParser(express.raw({ limit, type: () => true }), req, res, limit);
  const bytes: Buffer = req.body;
  req.body = {};
  if (rawBody) Object.assign(req, { rawBody: bytes });
  return bytes;
}

/** Runs a parser of Express's. It refuses as soon as the limit is passed, where they first wait for the last byte. */
function runParser(parse: RequestHandler, req: Request, res: Response, limit: number): Promise<void> {
  return new Promise((resolve, reject) => {
    if (Number(req.headers['content-length']) > limit) return reject(tooLarge(limit));
    const before: unknown = req.body;
    parse(req, res, (error?: unknown) => {
      if (error) reject(explain(toError(error), limit));
      // They skip a request whose sender has left, and its handler must not take that for an empty body.
      else if (req.body === before) reject(broken('the connection closed before it was read'));
      else resolve();
    });
    let received = 0;
    req.on('data', function count(chunk: Buffer) {
      received += chunk.length;
      if (received <= limit) return;
      req.off('data', count);
      reject(tooLarge(limit));
    });
  });
}

function explain(error: Error & { type?: string; encoding?: string }, limit: number): Error {
  switch (error.type) {
    case 'entity.too.large':
      return tooLarge(limit);
    case 'encoding.unsupported':
      return unsupported(`has the unknown Content-Encoding "${error.encoding}". Use gzip, deflate, br or none`);
    default:
      return broken(`it could not be read (${error.message})`, error);
  }
}
