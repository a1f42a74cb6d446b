import { inspect } from 'node:util';
import path from 'node:path';
import { fileURLToPath } from 'node:url';
import type { StandardSchemaV1 } from '@standard-schema/spec';

/** Every kind of error that brickpipe raises. The codes are stable; the messages may improve. */
export type ErrorCode =
  | 'BAD_ADDRESS'
  | 'BAD_ARGUMENT'
  | 'BAD_ASSET'
  | 'BAD_BODY'
  | 'BAD_BRICK'
  | 'BAD_FILE'
  | 'BAD_INPUT'
  | 'BAD_MESSAGE'
  | 'BAD_OPTION'
  | 'BAD_PROPS'
  | 'BAD_ROUTE'
  | 'BAD_TEMPLATE'
  | 'BAD_URL'
  | 'BREAKER_OPEN'
  | 'BRICK_FAILED'
  | 'BULKHEAD_FULL'
  | 'CANCELLED'
  | 'CROSS_SITE'
  | 'DEADLINE'
  | 'FORBIDDEN'
  | 'HEADERS_SENT'
  | 'LIMIT'
  | 'LOAD_FAILED'
  | 'METHOD_NOT_ALLOWED'
  | 'MISSING_PACKAGE'
  | 'NO_REQUEST'
  | 'NOT_CACHEABLE'
  | 'NOT_FOUND'
  | 'OVERLOADED'
  | 'REMOTE_FAILED'
  | 'STORE_UNREACHABLE'
  | 'TIMEOUT'
  | 'UNAUTHORIZED'
  | 'UNKNOWN_BRICK';

/** The third argument of `new BrickpipeError()`. Each member becomes a member of the error. */
export interface ErrorDetails extends Omit<BrickpipeError, keyof Error | 'code'> {
  /** The error that led to this one. */
  cause?: unknown;
}

/** A field that a schema refused. */
export interface Fault {
  /** The field's name, with dots between nested names. */
  path: string;
  /** What is wrong with it. */
  message: string;
}

export function toFault({ path = [], message }: StandardSchemaV1.Issue): Fault {
  return { path: path.map((step) => String(typeof step === 'object' ? step.key : step)).join('.'), message };
}

/**
 * An error of brickpipe's own. Its message says what went wrong and how to fix it. See docs/failure.md.
 *
 * @example
 * await site.render('receipt').catch((error) => {
 *   if (!(error instanceof BrickpipeError && error.code === 'TIMEOUT')) throw error;
 * });
 */
export class BrickpipeError extends Error {
  /** The name of the class. */
  override readonly name = 'BrickpipeError';
  /** The kind of error. Codes are stable, but messages may change. */
  readonly code: ErrorCode;
  /** The HTTP status to answer with. Without one, the status is 500. */
  declare readonly status?: number;
  /** The file that has the mistake. */
  declare readonly file?: string;
  /** The line in that file. */
  declare readonly line?: number;
  /** For `LOAD_FAILED`: every mistake that was found. */
  declare readonly mistakes?: BrickpipeError[];
  /** For `BAD_INPUT`: each field that the schema refused. */
  declare readonly faults?: Fault[];
  /** Headers that the error's response must carry, such as `Allow`. */
  declare readonly headers?: Record<string, string>;

  /** Makes an error. */
  constructor(code: ErrorCode, message: string, { cause, ...details }: ErrorDetails = {}) {
    super(message, cause === undefined ? undefined : { cause });
    this.code = code;
    Object.assign(this, details);
  }
}

export function refuse(message: string): never {
  throw new BrickpipeError('BAD_ARGUMENT', message);
}

/** Anything can be thrown. An object keeps its fields, so `throw { status: 404 }` means what it says. */
export function toError(thrown: unknown): Error {
  if (thrown instanceof Error) return thrown;
  if (typeof thrown !== 'object' || thrown === null) return new Error(String(thrown));
  const { message, status, statusCode, stack, expose } = thrown as Record<string, unknown>;
  const error = new Error(typeof message === 'string' ? message : '', { cause: thrown });
  const told = { status: isFromHttpClient(thrown) ? 502 : (status ?? statusCode) };
  return Object.assign(error, told, typeof stack === 'string' && { stack }, typeof expose === 'boolean' && { expose });
}

interface HttpFields extends Partial<Error & Record<'status' | 'statusCode' | 'expose', unknown>> {
  response?: HttpFields | null;
  $metadata?: { httpStatusCode?: unknown };
}

/** The HTTP status that an error asks for, by the convention of Express and http-errors. */
export function statusOf(error: Error): number {
  const own = statusIn(error);
  if (!isFromHttpClient(error)) return own ?? 500;
  // Another server's status says nothing of this request. One that differs from it was put there by a handler.
  const theirs = statusIn((error as HttpFields).response);
  return own !== undefined && theirs !== undefined && own !== theirs ? own : 502;
}

/** The same, except for a 502 that another server's answer has led to. That gives the status of the answer. */
export function backEndStatusOf(error: Error): number {
  const status = statusOf(error);
  if (status !== 502) return status;
  const source = (isFromHttpClient(error) ? error : error.cause) as HttpFields | undefined;
  const inMetadata = statusIn({ status: source?.$metadata?.httpStatusCode });
  return statusIn(source?.response) ?? statusIn(source) ?? inMetadata ?? 502;
}

export function isForVisitors(error: Error): boolean {
  const { expose = true } = error as HttpFields;
  return statusOf(error) < 500 && Boolean(expose) && !isFromHttpClient(error);
}

const isErrorStatus = (one: unknown): one is number => Number.isInteger(one) && Number(one) >= 400 && Number(one) < 600;
const statusIn = (fields: HttpFields | null | undefined) => [fields?.status, fields?.statusCode].find(isErrorStatus);

/** Where clients keep the answer: most in the first, and then AWS, Stripe, Twilio and the AI SDK. */
const ANSWER_FIELDS = ['response', '$metadata', 'rawType', 'moreInfo', 'responseHeaders'];
/** Servers send these with an answer, and nobody gives them to an error of their own. */
const ANSWER_HEADER = /^(date|server|connection|content-(type|length)|transfer-encoding|set-cookie|(x-)?request-id)$/i;

/** Whether an error tells of another server's answer. Its status, message and headers are then that server's. */
export function isFromHttpClient(error: object): boolean {
  // http-errors always sets `expose`. The `response` of Nest's exceptions is the one to send.
  if (error instanceof BrickpipeError || 'expose' in error || 'getStatus' in error) return false;
  if (ANSWER_FIELDS.some((name) => Reflect.get(error, name))) return true;
  if (statusIn(error) === undefined) return false;
  const { headers, meta, code } = error as Record<string, unknown>;
  // Elasticsearch, undici, and version 2 of AWS's SDK.
  if (statusIn(meta as HttpFields) !== undefined || String(code).startsWith('UND_ERR')) return true;
  if ('retryable' in error && 'requestId' in error) return true;
  return headers instanceof Headers || Object.keys(headers ?? {}).some((name) => ANSWER_HEADER.test(name));
}

/** Stands for an HTTP client's error in the host app, since Express would answer with that one's status and headers. */
export class BadGateway extends BrickpipeError {
  constructor(cause: unknown) {
    super('REMOTE_FAILED', 'A request to another service failed.', { status: statusOf(toError(cause)), cause });
  }
}

export function attempt<Result>(action: () => Result): Result | undefined {
  try {
    return action();
  } catch {
    return undefined;
  }
}

/** Registered, since two copies of brickpipe may meet. */
const REDIRECT = Symbol.for('brickpipe.redirect');
const STATUSES = [301, 302, 303, 307, 308];

/**
 * Throw the result from any handler or middleware to send the visitor elsewhere. The default status is 303.
 * See docs/bricks.md.
 *
 * @example
 * if (!book) throw redirect('/books');
 */
export function redirect(url: string | URL, status: number = 303): Error {
  if (!(url instanceof URL || (url && typeof url === 'string')))
    refuse(`redirect() needs a URL, as in redirect('/books'), not ${inspect(url)}.`);
  if (!STATUSES.includes(status)) refuse(`redirect() takes the status ${STATUSES.join(', ')}, not ${inspect(status)}.`);
  const location = String(url);
  return Object.assign(new Error(`Redirect to ${location}`), { name: 'Redirect', location, status, [REDIRECT]: true });
}

export function isRedirect(thrown: unknown): thrown is Error & { readonly location: string; readonly status: number } {
  return typeof thrown === 'object' && thrown !== null && REDIRECT in thrown;
}

const OWN_CODE = fileURLToPath(new URL('..', import.meta.url));
/** `at name (file:1:2)`, `at file:1:2`, or the bare `file:1` with which a syntax error's stack begins. */
const FRAME = /^(?:\s+at (?:async )?(?:[^(\n]*? \((.+):(\d+):\d+\)|(.+):(\d+):\d+)|(\S.*):(\d+))$/gm;

/** The innermost first. */
export function framesOf({ stack = '' }: { stack?: string }): { file: string; line: number }[] {
  return Array.from(stack.matchAll(FRAME), (match) => {
    const [name, line] = match.slice(1).filter(Boolean) as [string, string];
    return { file: name.startsWith('file:///') ? fileURLToPath(name) : name, line: Number(line) };
  });
}

export const isBrickpipesFile = (file: string): boolean => file.startsWith(OWN_CODE);

export function isUsersFile(file: string): boolean {
  return path.isAbsolute(file) && !isBrickpipesFile(file) && !file.split(path.sep).includes('node_modules');
}
