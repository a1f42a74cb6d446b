import type { Readable, Writable } from 'node:stream';
import type { Request, Response } from 'express';
import type Multer from 'multer';
import { BrickpipeError, toError } from '../../base/errors.js';
import { loadDependency } from '../../base/packages.js';
import type { UploadedFile } from '../../types/request.js';
import { broken, maxFields, overLimit, tooLarge, tooManyFields, unsupported } from './body-errors.js';
import { decodeField } from './body-text.js';
import type { BodyOptions } from './body.js';
import { decodeForm, markNumericKeys, MAX_DEPTH } from './form.js';

/** Room for a part's headers, and for what shares a network read with its neighbours. */
const PART_SLACK = 256 * 1024;

/** How an editor spoils a form that is saved as a file. The parser would skip its first field without a word. */
const SPOILT_START = /^(\xEF\xBB\xBF--|--[^\r\n]*([ \t]\r|\n))/;

/** Reads a multipart form. It refuses as soon as a limit is passed, where multer would first wait for the last byte. */
export async function readMultipart(
  req: Request,
  res: Response,
  options: BodyOptions,
  charset?: string,
): Promise<void> {
  const encoding = req.headers['content-encoding'] ?? 'identity';
  if (encoding !== 'identity') throw unsupported(`is a multipart form in "${encoding}" encoding. Send it uncompressed`);

  await new Promise<void>((resolve, reject) => {
    const parse = loadDependency<typeof Multer>('multer')(multerOptions(options, reject)).any();
    const bytes = options.rawBody ? keepBytes(req, options, reject) : undefined;
    parse(req, res, (error?: unknown) => {
      if (error) return reject(explain(error, options));
      if (bytes) Object.assign(req, { rawBody: Buffer.concat(bytes) });
      resolve();
    });
  });

  req.body = decodeForm(req.body, charset, options.onLostIndexes);
  for (const file of req.files as UploadedFile[]) {
    file.fieldname = decodeField(file.fieldname, charset);
    file.originalname = decodeField(file.originalname, charset);
  }
  if (!options.uploads) req.files = undefined;
}

/** The parser skips some parts without counting them, so what is kept needs a limit on the whole. */
function keepBytes(req: Request, { limit, uploads }: BodyOptions, refuse: (error: Error) => void): Buffer[] {
  const most = uploads ? limit + uploads.files * uploads.fileSize + PART_SLACK : limit;
  const chunks: Buffer[] = [];
  let received = 0;
  req.on('data', function keep(chunk: Buffer) {
    if ((received += chunk.length) <= most) return void chunks.push(chunk);
    req.off('data', keep);
    chunks.length = 0;
    refuse(uploads ? overLimit("The request's body is larger", 'uploads', `${most} bytes in all`) : tooLarge(limit));
  });
  return chunks;
}

function multerOptions({ limit, uploads, numericKeys }: BodyOptions, refuse: (error: Error) => void): Multer.Options {
  let files = 0;
  let fieldBytes = 0;

  // Counted here and not by `limits.files`, which also counts a form's empty file inputs.
  function checkFile(name: string): Error | undefined {
    if (!uploads) {
      const message = `The request has the file "${decodeField(name)}", but this route takes none. Give it \`uploads\`.`;
      return new BrickpipeError('BAD_BODY', message, { status: 400 });
    }
    if (++files > uploads.files) return overLimit('The request has more files', 'uploads', `${uploads.files} files`);
    return undefined;
  }

  function streamHandler(req: Request, parser: Writable): void {
    const stop = (error: Error): void => {
      refuse(error);
      parser.emit('error', error);
      // That unpipes the request. The rest is thrown away, or a sender that reads only after writing would hang.
      req.resume();
    };
    parser.on('field', (name: string = '', value: string | undefined) => {
      if (value === undefined)
        return stop(unsupported(`has the field "${name}" in an unknown charset. Send it as UTF-8`));
      fieldBytes += name.length + value.length;
      if (fieldBytes > limit) stop(tooLarge(limit));
    });
    parser.on('file', (_field: string, file: Readable, { filename = '' }: { filename?: string }) => {
      const what = `The file "${decodeField(filename)}" is larger`;
      file.once('limit', () => stop(overLimit(what, 'uploads', `${uploads?.fileSize ?? 0} bytes`)));
    });
    watchOutsideFiles(req, parser, limit + PART_SLACK, () => refuse(tooLarge(limit)));
    req.once('data', (start: Buffer) => {
      if (!SPOILT_START.test(start.toString('latin1', 0, 100))) return;
      refuse(broken('its first boundary has a byte-order mark before it, or something other than CRLF after it'));
    });
    if (numericKeys) renameFields(parser, markNumericKeys);
    req.pipe(parser);
  }

  const fields = maxFields(limit);
  const options: Multer.Options = {
    limits: {
      fieldSize: limit,
      fileSize: uploads?.fileSize,
      parts: fields + (uploads?.files ?? 0),
      fieldNestingDepth: MAX_DEPTH,
      fieldArrayIndexLimit: fields,
    },
    fileFilter(_req, file, accept) {
      const error = checkFile(file.originalname);
      if (!error) return accept(null, true);
      refuse(error);
      accept(error);
    },
  };
  // multer's types lack these two. Latin-1 keeps the bytes as they came, for `decodeField`.
  return Object.assign(options, { streamHandler, defCharset: 'latin1' });
}

/** multer nests a field as soon as it hears of it, and has no option for how. */
function renameFields(parser: Writable, rename: (name: string) => string): void {
  const emit = parser.emit.bind(parser);
  parser.emit = (event: string, ...args: unknown[]): boolean => {
    if (event === 'field' && typeof args[0] === 'string') args[0] = rename(args[0]);
    return emit(event, ...args);
  };
}

/** The parser tells of a field only when it ends, and never of what it skips, so those bytes are counted as they come. */
function watchOutsideFiles(req: Request, parser: Writable, most: number, onTooMany: () => void): void {
  let openFiles = 0;
  let sincePart = 0;
  parser.on('field', () => (sincePart = 0));
  parser.on('file', (_field: string, file: Readable) => {
    sincePart = 0;
    openFiles++;
    file.once('close', () => openFiles--);
  });
  req.on('data', function count({ length }: Buffer) {
    if (openFiles > 0 || (sincePart += length) <= most) return;
    req.off('data', count);
    onTooMany();
  });
}

function explain(thrown: unknown, { limit }: BodyOptions): Error {
  if (thrown instanceof BrickpipeError) return thrown;
  const error: Error & { code?: string } = toError(thrown);
  if (error.code === 'LIMIT_FIELD_VALUE') return tooLarge(limit);
  if (error.code === 'LIMIT_PART_COUNT') return tooManyFields(limit);
  const hint = error.code === 'LIMIT_FIELD_ARRAY_INDEX' ? '. If that number is a key, set `numericKeys`' : '';
  return broken(`it is not a valid multipart form (${error.message})${hint}`, error);
}
