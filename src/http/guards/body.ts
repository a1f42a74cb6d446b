import { Readable, type Writable } from 'node:stream';
import { MIMEType } from 'node:util';
import express, { type Request, type RequestHandler, type Response } from 'express';
import type Multer from 'multer';
import { type Context, pick } from '../../util/context.js';
import { attempt, BrickpipeError, toError } from '../../util/errors.js';
import { decodeText, loadDependency } from '../../util/files.js';
import type { UploadedFile } from '../types.js';
import { type Field, nestFields, renest } from './fields.js';

/** Sizes are in bytes. */
export interface BodyOptions {
  bodyLimit: number;
  uploads: { fileSize: number; files: number } | undefined;
  rawBody: boolean;
  numericKeys: boolean | undefined;
}

const READERS = [
  [/^application\/([\w.+-]+\+)?json[ \t]*(;|$)/i, readJson],
  [/^application\/x-www-form-urlencoded[ \t]*(;|$)/i, readForm],
  [/^multipart\/form-data[ \t]*(;|$)/i, readMultipart],
] as const;

/** Parses JSON and forms into `req.body`, and files into `req.files`. Any other body is read only for `rawBody`. */
export function bodyReader(options: BodyOptions, needsShape: boolean): RequestHandler {
  return (req: Request & { rawBody?: Buffer }, res, next) => {
    const { headers } = req;
    req.body ??= {};
    if (options.uploads) req.files ??= [];
    const hasBody = headers['transfer-encoding'] !== undefined || Number(headers['content-length']) > 0;
    // `req.body` can't tell: Express 4's parsers set it to `{}` also for a body that they skip.
    if (!hasBody || req.readableDidRead || req.readableEnded) {
      if (options.rawBody) req.rawBody = req.readableDidRead ? bytesKept(req.rawBody, req.body) : Buffer.alloc(0);
      if (needsShape && hasBody && req.is('urlencoded')) req.body = renest(req.body, options.numericKeys);
      return next();
    }
    const read = READERS.find(([type]) => type.test(headers['content-type'] ?? ''))?.[1];
    if (!read && !options.rawBody) return next();
    withArrivedBody(req, (source) => (read ?? readBytes)(source, res, options)).then(() => next(), next);
  };
}

function bytesKept(...places: unknown[]): Buffer {
  for (const kept of places) if (Buffer.isBuffer(kept)) return kept;
  const message =
    'This route has `rawBody`, but its body has been read already: by a parser such as express.json() in the host ' +
    'app or in `use`, or for an earlier route. Mount the site before that parser, or keep the parser off this URL.';
  throw new BrickpipeError('BAD_ROUTE', message);
}

/** Parsers skip a request whose sender has left. If all of its body had arrived, `parse` is given that in its place. */
async function withArrivedBody(req: Request, parse: (source: Request) => Promise<unknown>): Promise<unknown> {
  if (!req.complete || req.socket.readable) return parse(req);
  const bytes = Readable.from([req.read() ?? Buffer.alloc(0)], { objectMode: false });
  const source = Object.assign(bytes, { headers: req.headers, body: {} });
  await parse(source as Readable as Request);
  return Object.assign(req, pick(source as object as Context, ['body', 'files', 'rawBody']));
}

/** The whole body, decompressed. `express.json` and `express.urlencoded` would garble text that is not UTF-8 unnoticed. */
async function readBytes(req: Request, res: Response, { bodyLimit: limit, rawBody }: BodyOptions): Promise<Buffer> {
  // Express refuses only after the last byte.
  if (Number(req.headers['content-length']) > limit) throw tooLarge(limit);
  await new Promise<void>((resolve, reject) => {
    express.raw({ limit, type: () => true })(req, res, (error) => (error ? reject(explain(error, limit)) : resolve()));
    let received = 0;
    req.on('data', (chunk: Buffer) => {
      if (received <= limit && (received += chunk.length) > limit) reject(tooLarge(limit));
    });
  });
  const bytes: unknown = req.body;
  // It skips a request whose sender has left, and the handler must not take that for an empty body.
  if (!Buffer.isBuffer(bytes)) throw broken('the connection closed before it was read');
  Object.assign(req, { body: {} }, rawBody && { rawBody: bytes });
  return bytes;
}

async function readJson(req: Request, res: Response, options: BodyOptions): Promise<void> {
  const charset = charsetOf(req);
  const text = decode(await readBytes(req, res, options), charset);
  if (text === '') return;
  let body: unknown;
  try {
    body = parseJson(text);
  } catch (error) {
    throw text.includes('\0') ? notIn(charset) : broken(`it is not valid JSON (${toError(error).message})`, error);
  }
  if (Object(body) !== body) throw broken('its JSON is neither an object nor a list');
  req.body = body;
}

/** `JSON.parse` for a visitor's text: any `__proto__` is left out. */
export function parseJson(text: string): unknown {
  // A reviver is slow, so it runs only where the key could be: spelt out, or with escapes.
  if (!/__proto__|\\u00[5-7]/.test(text)) return JSON.parse(text);
  return JSON.parse(text, (key, value: unknown) => (key === '__proto__' ? undefined : value));
}

async function readForm(req: Request, res: Response, options: BodyOptions): Promise<void> {
  const { bodyLimit: limit, numericKeys } = options;
  const charset = charsetOf(req);
  const bytes = await readBytes(req, res, options);
  if (bytes.subarray(0, 4).includes(0)) throw unsupported('is a form in UTF-16 or UTF-32. Send it as UTF-8');
  // One character for each byte, since an escape stands for a byte of the charset.
  const pairs = bytes.toString('latin1').split('&', maxFields(limit) + 1);
  if (pairs.length > maxFields(limit)) throw tooManyFields(limit);

  function unescape(escaped: string): string {
    const raw = escaped.replace(/\+|%(\p{AHex}{2})/gu, (_all, hex = '20') => String.fromCharCode(parseInt(hex, 16)));
    return /^[ -~]*$/.test(raw) ? raw : decode(Buffer.from(raw, 'latin1'), charset);
  }
  const fields = pairs.map((pair): Field => {
    const [name = ''] = pair.split('=', 1);
    return [unescape(name), unescape(pair.slice(name.length + 1))];
  });
  req.body = nestFields(fields, numericKeys);
}

/** Room for what shares a network read with its neighbours, and for the headers of each part. */
const SLACK = { form: 256 * 1024, part: 1024 };

/** How an editor spoils a form that is saved as a file. The parser would skip its first field without a word. */
const SPOILT_START = /^(\xEF\xBB\xBF--|--[^\r\n]*([ \t]\r|\n|\r[^\n]))/;

/** What the parser puts in the place of bytes that are not UTF-8. */
const REPLACEMENT = '\uFFFD';

/** Refuses as soon as a limit is passed, where multer would first wait for the last byte. */
async function readMultipart(req: Request, res: Response, options: BodyOptions): Promise<void> {
  const { bodyLimit: limit, uploads, rawBody, numericKeys } = options;
  const encoding = req.headers['content-encoding'] ?? 'identity';
  if (encoding !== 'identity') throw unsupported(`is a multipart form in "${encoding}" encoding. Send it uncompressed`);
  const charset = charsetOf(req);
  const fields: Field[] = [];
  const chunks: Buffer[] = [];
  const seen = { bytes: 0, fieldBytes: 0, files: 0, openFiles: 0, seam: Buffer.alloc(0), replacement: false };
  let refuse: (error: Error) => void;

  function onField(name: string = '', value: string | undefined, info: { valueTruncated: boolean }): void {
    if (value === undefined) return refuse(unsupported(`has the field "${name}" in an unknown charset. Send UTF-8`));
    seen.fieldBytes += Buffer.byteLength(name + value);
    if (seen.fieldBytes > limit || info.valueTruncated) return refuse(tooLarge(limit));
    // Browsers escape these three in a name.
    fields.push([name.replace(/%(0A|0D|22)/gi, decodeURIComponent), value]);
  }

  /** multer's `limits.files` would also count a form's empty file inputs. */
  function onFile(_field: string, file: Readable, { filename }: { filename?: string }): void {
    if (!filename) return;
    if (!uploads) return refuse(badBody(`has the file "${filename}", but this route takes none. Give it \`uploads\``));
    const { files, fileSize } = uploads;
    if (++seen.files > files) return refuse(overLimit('The request has more files', 'uploads', `${files} files`));
    seen.openFiles++;
    file.once('close', () => seen.openFiles--);
    file.once('limit', () => refuse(overLimit(`The file "${filename}" is larger`, 'uploads', `${fileSize} bytes`)));
  }

  /** The parser tells of a field only when it ends, and never of what it skips, so bytes outside files count as they come. */
  function onData(chunk: Buffer): void {
    if (seen.seam.length === 0 && SPOILT_START.test(chunk.toString('latin1', 0, 100)))
      return refuse(broken('its first boundary has a byte-order mark before it, or no CRLF right after it'));
    const slack = rawBody && !uploads ? 0 : SLACK.form + SLACK.part * (fields.length + seen.files);
    if (seen.openFiles === 0 && (seen.bytes += chunk.length) > limit + slack) return refuse(tooLarge(limit));
    if (rawBody) chunks.push(chunk);
    const joined = Buffer.concat([seen.seam, chunk]);
    seen.replacement ||= joined.includes(REPLACEMENT);
    seen.seam = joined.subarray(-2);
  }

  await new Promise<void>((resolve, reject) => {
    function streamHandler(_req: Request, parser: Writable): void {
      refuse = (error) => {
        reject(error);
        parser.emit('error', error);
        // That unpipes the request. The rest is thrown away, or a sender that reads only after writing would hang.
        req.off('data', onData).resume();
      };
      // multer's own listener nests fields as no other parser does.
      req.pipe(parser.removeAllListeners('field').on('field', onField).on('file', onFile));
      req.on('data', onData);
    }
    // multer knows few charsets. Latin-1 keeps the bytes of the others as they came.
    const defCharset = charset === 'utf-8' ? charset : 'latin1';
    const limits = { fieldSize: limit, fileSize: uploads?.fileSize, parts: maxFields(limit) + (uploads?.files ?? 0) };
    const settings = { limits, defCharset, defParamCharset: defCharset, streamHandler };
    const parse = loadDependency<typeof Multer>('multer')(settings).any();
    parse(req, res, (error?: unknown) => (error ? reject(explain(error, limit)) : resolve()));
  });

  function textOf(parsed: string): string {
    if (parsed.includes(REPLACEMENT) && !seen.replacement) throw notIn('utf-8');
    // A character beyond a byte shows a part with a charset of its own.
    const isText = charset === 'utf-8' || /[\u0100-\uffff]/.test(parsed);
    return isText ? parsed : decode(Buffer.from(parsed, 'latin1'), charset);
  }
  const decoded = fields.map(([name, value]): Field => [textOf(name), textOf(value)]);
  req.body = nestFields(decoded, numericKeys);
  for (const file of req.files as UploadedFile[])
    Object.assign(file, { fieldname: textOf(file.fieldname), originalname: textOf(file.originalname) });
  Object.assign(req, !uploads && { files: undefined }, rawBody && { rawBody: Buffer.concat(chunks) });
}

function charsetOf(req: Request): string {
  if (!req.headers['content-type']!.includes(';')) return 'utf-8';
  const label = new MIMEType(req.headers['content-type']!).params.get('charset') ?? 'utf-8';
  const encoding = attempt(() => new TextDecoder(label).encoding);
  if (encoding) return encoding;
  throw unsupported(`is in the unknown charset "${label}". Send it as UTF-8`);
}

function decode(bytes: Buffer, charset: string): string {
  // The label "UTF-16" leaves the order of bytes to their mark.
  const isSwapped = charset === 'utf-16le' && bytes[0] === 0xfe && bytes[1] === 0xff;
  const text = attempt(() => decodeText(bytes, isSwapped ? 'utf-16be' : charset));
  if (text === undefined) throw notIn(charset);
  return text;
}

/** Fields cost more to parse than their bytes tell, so their number is bounded too, and grows with the limit. */
const maxFields = (limit: number): number => Math.max(1000, Math.floor(limit / 100));

function explain(thrown: unknown, limit: number): Error {
  const error: Error & { type?: string; code?: string; encoding?: string } = toError(thrown);
  if (error.type === 'entity.too.large') return tooLarge(limit);
  if (error.code === 'LIMIT_PART_COUNT') return tooManyFields(limit);
  if (error.type === 'encoding.unsupported')
    return unsupported(`has the unknown Content-Encoding "${error.encoding}". Use gzip, deflate, br or none`);
  return broken(`it could not be read (${error.message})`, error);
}

const badBody = (what: string, status = 400, cause?: unknown): Error =>
  new BrickpipeError('BAD_BODY', `The request's body ${what}.`, { status, cause });
const unsupported = (what: string): Error => badBody(what, 415);
const broken = (why: string, cause?: unknown): Error => badBody(`is broken: ${why}`, 400, cause);
const notIn = (charset: string): Error =>
  broken(`it is not valid ${charset.toUpperCase()}. Send UTF-8, or name its charset in Content-Type`);

const overLimit = (what: string, option: string, value: string): Error =>
  new BrickpipeError('LIMIT', `${what} than \`${option}\` allows (${value}).`, { status: 413 });
const tooLarge = (limit: number): Error => overLimit("The request's body is larger", 'bodyLimit', `${limit} bytes`);
const tooManyFields = (limit: number): Error =>
  overLimit('The form has more fields', 'bodyLimit', `${maxFields(limit)} fields`);
