import express, { type Request, type RequestHandler, type Response } from 'express';
import { BrickpipeError, toError } from '../../base/errors.js';
import { broken, maxFields, tooLarge, tooManyFields, unsupported } from './body-errors.js';
import { charsetOf, decodeFields, decodeJson, parseJson } from './body-text.js';
import { readMultipart } from './multipart.js';

/** A file of `req.files`, held in memory. All but its size and bytes are the sender's word. */
export interface UploadedFile {
  /** The name of the form's field. */
  fieldname: string;
  /** The file's name on the sender's machine, without its folders. */
  originalname: string;
  mimetype: string;
  encoding: string;
  size: number;
  buffer: Buffer;
}

/** Sizes are in bytes. */
export interface BodyLimits {
  body: number;
  uploads: { fileSize: number; files: number } | undefined;
}

type Reader = (req: Request, res: Response, limits: BodyLimits, charset?: string) => Promise<void>;

/** Parses JSON and forms into `req.body`, and files into `req.files`. Other bodies are left for the route to read. */
export function bodyReader(limits: BodyLimits): RequestHandler {
  return (req, res, next) => {
    req.body ??= {};
    if (limits.uploads) req.files ??= [];
    const contentType = req.headers['content-type'];
    if (contentType === undefined || !hasUnreadBody(req)) return next();
    const read = readerOf(contentType);
    if (!read) return next();
    read(req, res, limits, charsetOf(contentType)).then(() => next(), next);
  };
}

// `req.body` can't tell: Express 4's parsers set it to `{}` also for a body that they skip.
function hasUnreadBody(req: Request): boolean {
  if (req.readableDidRead || req.readableEnded) return false;
  return req.headers['transfer-encoding'] !== undefined || Number(req.headers['content-length']) > 0;
}

function readerOf(contentType: string): Reader | undefined {
  if (/^application\/([^\s;]+\+)?json\s*(;|$)/i.test(contentType)) return readJson;
  if (/^application\/x-www-form-urlencoded\s*(;|$)/i.test(contentType)) return readForm;
  if (/^multipart\/form-data\s*(;|$)/i.test(contentType)) return readMultipart;
  return undefined;
}

// Not `express.json`, which needs a header to see UTF-16, and turns bytes that are not UTF-8 into U+FFFD unnoticed.
async function readJson(req: Request, res: Response, { body: limit }: BodyLimits, charset?: string): Promise<void> {
  await runParser(express.raw({ limit, type: () => true }), req, res, limit);
  const bytes: Buffer = req.body;
  req.body = {};
  const text = decodeJson(bytes, charset);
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

async function readForm(req: Request, res: Response, { body: limit }: BodyLimits, charset?: string): Promise<void> {
  const parse = express.urlencoded({ limit, extended: true, parameterLimit: maxFields(limit), verify: refuseWideText });
  // The parser knows two charsets, and reads the header as it starts. Latin-1 keeps the bytes, for `decodeFields`.
  const contentType = req.headers['content-type'];
  req.headers['content-type'] = 'application/x-www-form-urlencoded; charset=iso-8859-1';
  const parsing = runParser(parse, req, res, limit);
  req.headers['content-type'] = contentType;
  await parsing;
  req.body = decodeFields(req.body, charset);
}

function refuseWideText(_req: unknown, _res: unknown, bytes: Buffer): void {
  if (bytes.subarray(0, 4).includes(0)) throw unsupported('is a form in UTF-16 or UTF-32. Send it as UTF-8');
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
  if (error instanceof BrickpipeError) return error;
  switch (error.type) {
    case 'entity.too.large':
      return tooLarge(limit);
    case 'parameters.too.many':
      return tooManyFields(limit);
    case 'encoding.unsupported':
      return unsupported(`has the unknown Content-Encoding "${error.encoding}". Use gzip, deflate, br or none`);
    case 'querystring.parse.rangeError':
      return broken('its fields are nested more than 32 deep');
    default:
      return broken(`it could not be read (${error.message})`, error);
  }
}
