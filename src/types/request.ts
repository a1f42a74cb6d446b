import type { IncomingMessage } from 'node:http';
import type { NextFunction, Request, Response } from 'express';
import type { Context } from '../base/context.js';
import type { Lego, LegoOptions } from '../pipeline/lego.js';
import type { Site } from './site.js';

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

/** The route that a request has matched. */
export interface MatchedRoute {
  /** Its URL pattern below the mount path, such as `/books/:id`. */
  readonly path: string;
  readonly name: string | undefined;
}

/** The type that the site, or a package such as Passport, has declared for `user` in `Express.Request`. */
type DeclaredUser = UserOf<Request>;
type UserOf<Fields> = 'user' extends keyof Fields ? NonNullable<Fields['user' & keyof Fields]> : unknown;

/** Express's request, with what the route's options have added. */
export type BrickRequest<Input = unknown, User = DeclaredUser> = Omit<
  Request,
  'body' | 'files' | 'file' | 'user' | 'route'
> &
  IncomingMessage & {
    body: Context;
    /** The site, for `publish`, `invalidate`, `url` and `render`. */
    site: Site;
    /** A path parameter, else a field of the body, else one of the query. */
    param(name: string, fallback?: unknown): unknown;
    /** The route that the request has matched, as `{ path, name }`. */
    route: MatchedRoute;
    /** The body's bytes, on a route with `rawBody`. */
    rawBody: Buffer;
    /** What the route's `input` schema made of the request. With `input = true`, its query, body and path as one. */
    input: Input;
    /** What the site's `authenticate` gave, on a route with `auth`. */
    user: User;
    /** Filled on a route with `uploads`. */
    files: UploadedFile[];
  };

type Rendered = (error: Error | null, html: string) => void;

/** Express's response, with this brick's own `locals` and `render`. */
export interface BrickResponse extends Response {
  locals: Context;
  /** Merges `context` over `locals`, and goes on to the data handler and the view. */
  render(context?: unknown): void;
  /** Gives the HTML of that brick's or template's view to the callback, and the handler carries on. */
  render(name: string, callback: Rendered): void;
  /** Shows the view of that brick or template in place of this brick's own, or gives its HTML to the callback. */
  render(name: string, context: object | undefined, callback?: Rendered): void;
  /** A pipeline that knows the site's bricks by name, bound to this request. */
  lego(options?: LegoOptions): Lego;
}

/** A router module's `get`, `post` and so on. */
export type Handler<Input = unknown, User = DeclaredUser> = (
  req: BrickRequest<Input, User>,
  res: BrickResponse,
  next: NextFunction,
) => unknown;
