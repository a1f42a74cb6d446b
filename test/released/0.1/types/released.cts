// The types of 0.1.0, spelled out without brickpipe. Functions are properties, so that their parameters are compared strictly.
import type { IncomingMessage, Server } from 'node:http';
import type { StandardSchemaV1 } from '@standard-schema/spec';
import type { ErrorRequestHandler, Request, RequestHandler, Response } from 'express';

/** Compiles if what brickpipe gives can still be used as it was. */
export type Gives<Now extends Released, Released> = Now;

/** Compiles if brickpipe still takes all that it took. */
export type Takes<Now, Released extends Now> = Released;

/** Compiles if no key has gone. `Takes` alone would let an optional one go unnoticed. */
export type HasKeys<Now, Keys extends keyof NonNullable<Now>> = Keys;

type Context = Record<string, unknown>;
type Size = number | string;
type OneOrMore<Item> = Item | Item[];
type PerHandler<Setting> = Setting | { [handler: string]: Setting };
type MiddlewareList = (RequestHandler | CallableFunction | string)[];
type Json = boolean | ((data: never) => unknown);

export interface RouteOptions {
  name?: PerHandler<string>;
  rules?: Record<string, RegExp>;
  host?: OneOrMore<string | RegExp>;
  port?: OneOrMore<number>;
  middleware?: PerHandler<MiddlewareList>;
  bodyLimit?: Size;
  uploads?: boolean | { fileSize?: Size; files?: number };
  input?: PerHandler<StandardSchemaV1>;
  auth?: PerHandler<boolean>;
  json?: Json;
  stream?: boolean;
}

export interface RouteEntry<Handler> extends RouteOptions {
  method?: OneOrMore<string>;
  url: OneOrMore<string | RegExp>;
  brick?: string;
  handler?: Handler | string;
}

export interface RouteGroup<Handler> extends RouteOptions {
  prefix?: string;
  routes: (RouteEntry<Handler> | RouteGroup<Handler>)[];
}

export interface Limits {
  depth?: number;
  bricks?: number;
  uploadFiles?: number;
  uploadSize?: Size;
  message?: Size;
  liveBuffer?: Size;
  remote?: Size;
  cache?: Size;
}

export interface SiteOptions<Handler, Store> {
  root?: string;
  views?: string;
  public?: string;
  view?: OneOrMore<string>;
  router?: OneOrMore<string>;
  engines?: Record<
    string,
    string | ((path: string, locals: Context, callback: (error: unknown, html?: string) => void) => unknown)
  >;
  helpers?: Record<string, (...args: never[]) => unknown>;
  locals?: Context;
  timeout?: number;
  deadline?: number;
  concurrency?: number;
  json?: Json;
  etag?: boolean;
  routes?: (RouteEntry<Handler> | RouteGroup<Handler>)[];
  use?: MiddlewareList;
  middleware?: Record<string, OneOrMore<RequestHandler>>;
  authenticate?: (req: Request) => unknown;
  trustedOrigins?: string[];
  trustProxy?: boolean | number | OneOrMore<string>;
  bodyLimit?: Size;
  defaultMethods?: string[];
  socket?: string;
  store?: Store;
  rootClass?: 'auto' | 'always';
  limits?: Limits;
  logger?: { error: (...args: never[]) => void; warn: (...args: never[]) => void };
  serverTiming?: boolean;
  debug?: boolean;
}

export interface LegoOptions {
  timeout?: number;
  concurrency?: number;
}

export interface Site<Lego> {
  express: RequestHandler;
  notFound: RequestHandler;
  errorHandler: ErrorRequestHandler;
  routes: readonly {
    method: string;
    url: string;
    name: string | null;
    brick: string | null;
    guards: string[];
    file: string | null;
  }[];
  listen: (options?: { port?: number; host?: string }) => Promise<Server>;
  attach: (server: Server) => void;
  close: () => Promise<void>;
  render: (name: string, params?: Context) => Promise<string>;
  lego: (options?: LegoOptions) => Lego;
  url: (name: string, params?: Context) => string;
  invalidate: (tag: string) => Promise<void>;
  publish: (topic: string, payload?: unknown) => Promise<void>;
}

export type BrickRequest<Lego, Input, User> = Omit<Request, 'body' | 'files' | 'file' | 'user' | 'param' | 'route'> &
  IncomingMessage & {
    body: Context;
    site: Site<Lego>;
    param: (name: string, fallback?: unknown) => unknown;
    input: Input;
    user: User;
    files: {
      fieldname: string;
      originalname: string;
      mimetype: string;
      encoding: string;
      size: number;
      buffer: Buffer;
    }[];
  };

export type BrickResponse<Lego> = Response & {
  locals: Context;
  render: (context?: unknown) => void;
  lego: (options?: LegoOptions) => Lego;
};

export interface DataContext {
  req: Request;
  signal: AbortSignal;
}

export type Subscribe = <Payload = unknown>(topic: string, listener: (payload: Payload) => unknown) => () => void;

export interface EventOptions {
  event?: string;
  id?: string | number;
}

export interface EventStream {
  lastEventId: string | undefined;
  signal: AbortSignal;
  send: (data: unknown, options?: EventOptions) => void;
  render: (brick: string, params?: Context, options?: EventOptions) => Promise<void>;
  subscribe: Subscribe;
  close: () => void;
}

export type Status = 'success' | 'fail' | 'timeout';

export interface Outcome {
  status: Status;
  duration: number;
  error?: Error;
}

export interface Finish<Data> {
  (status: 'fail' | 'timeout', error?: unknown): void;
  (status: Status, dataOrError?: Data | Error): void;
  signal: AbortSignal;
}

export interface DataOptions {
  timeout?: number;
  critical?: boolean;
  defer?: boolean;
  cache?:
    | false
    | {
        ttl: number;
        by?: readonly string[];
        stale?: number;
        tags?: readonly string[] | ((params: Context) => readonly string[]);
      };
  breaker?: { failures: number; cooldown: number };
}

export interface RemoteOptions<Params> {
  url: string | URL | ((params: Params) => string | URL);
  headers?: readonly string[];
  primary?: boolean;
}

export interface BearerOptions {
  secret?: string | Uint8Array;
  jwks?: string | URL | { keys: object[] };
  issuer?: OneOrMore<string>;
  audience?: OneOrMore<string>;
  algorithms?: string[];
  clockTolerance?: number;
}

export interface Claims {
  sub?: string;
  iss?: string;
  aud?: OneOrMore<string>;
  exp?: number;
  nbf?: number;
  iat?: number;
  jti?: string;
  [claim: string]: unknown;
}

export type ErrorCode =
  | 'BAD_ARGUMENT'
  | 'BAD_ASSET'
  | 'BAD_BODY'
  | 'BAD_BRICK'
  | 'BAD_FILE'
  | 'BAD_INPUT'
  | 'BAD_MESSAGE'
  | 'BAD_OPTION'
  | 'BAD_ROUTE'
  | 'BAD_TEMPLATE'
  | 'BAD_URL'
  | 'BREAKER_OPEN'
  | 'BRICK_FAILED'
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
  | 'REMOTE_FAILED'
  | 'STORE_UNREACHABLE'
  | 'TIMEOUT'
  | 'UNAUTHORIZED'
  | 'UNKNOWN_BRICK';

export interface ErrorDetails<Mistake> {
  status?: number;
  file?: string;
  line?: number;
  cause?: unknown;
  mistakes?: Mistake[];
  faults?: { path: string; message: string }[];
  headers?: Record<string, string>;
}
