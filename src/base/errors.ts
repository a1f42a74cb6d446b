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

export interface ErrorDetails {
  /** The HTTP status to answer with; 500 when left out. */
  status?: number;
  file?: string;
  line?: number;
  cause?: unknown;
  /** For `LOAD_FAILED`: every mistake that was found. */
  mistakes?: BrickpipeError[];
  /** For `BAD_INPUT`: each field that the schema refused. */
  faults?: Fault[];
  /** Headers that the error's response must carry, such as `Allow`. */
  headers?: Record<string, string>;
}

export interface Fault {
  path: string;
  message: string;
}

export function toFault({ path = [], message }: StandardSchemaV1.Issue): Fault {
  return { path: path.map((step) => String(typeof step === 'object' ? step.key : step)).join('.'), message };
}

/** An error of brickpipe's own. Its message says what went wrong and how to mend it. */
export class BrickpipeError extends Error {
  override readonly name = 'BrickpipeError';
  readonly code: ErrorCode;
  declare readonly status?: number;
  declare readonly file?: string;
  declare readonly line?: number;
  declare readonly mistakes?: BrickpipeError[];
  declare readonly faults?: Fault[];
  declare readonly headers?: Record<string, string>;

  constructor(code: ErrorCode, message: string, { cause, ...details }: ErrorDetails = {}) {
    super(message, cause === undefined ? undefined : { cause });
    this.code = code;
    Object.assign(this, details);
  }
}

/** Anything can be thrown. An object keeps its fields, so `throw { status: 404 }` means what it says. */
export function toError(thrown: unknown): Error {
  if (thrown instanceof Error) return thrown;
  if (typeof thrown !== 'object' || thrown === null) return new Error(String(thrown));
  const { message, status, statusCode, stack, expose } = thrown as Record<string, unknown>;
  const error = new Error(typeof message === 'string' ? message : '', { cause: thrown });
  return Object.assign(
    error,
    { status: status ?? statusCode },
    typeof stack === 'string' && { stack },
    typeof expose === 'boolean' && { expose },
  );
}

/** The HTTP status that an error asks for, by the convention of Express and http-errors. */
export function statusOf(error: Error): number {
  const { status, statusCode } = error as { status?: unknown; statusCode?: unknown };
  return [status, statusCode].find(isErrorStatus) ?? 500;
}

function isErrorStatus(value: unknown): value is number {
  return Number.isInteger(value) && (value as number) >= 400 && (value as number) <= 599;
}
