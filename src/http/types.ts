import type { IncomingMessage, Server } from 'node:http';
import type { ErrorRequestHandler, NextFunction, Request, RequestHandler, Response } from 'express';
import type { StandardSchemaV1 } from '@standard-schema/spec';
import type { Context } from '../util/context.js';
import type { RouteName, RouteParams } from '../engines/brick-types.js';
import type { Lego, LegoOptions } from '../pipeline/lego.js';
import type { JsonFilter, OpenApiOperation, UploadOptions, Url } from './routes/route.js';
import type { Size } from '../util/check.js';

/** What `createSite` resolves to. Handlers have it as `req.site`. See docs/site.md. */
export interface Site {
  /** Middleware for any mount path. It answers the site's routes, and passes other requests and errors on. */
  readonly express: RequestHandler;
  /** Middleware that lets the host app's own `res.render` include bricks. See docs/adoption.md. */
  readonly views: RequestHandler;
  /** Middleware that turns each request that reaches it into a 404, or a 405. */
  readonly notFound: RequestHandler;
  /** Error middleware that answers with the `error` brick, or with JSON. See docs/failure.md. */
  readonly errorHandler: ErrorRequestHandler;
  /** The route table, as plain data. See docs/routes.md. */
  readonly routes: readonly RouteInfo[];
  /** Serves the site on a server of its own. Call it once for each port. */
  listen(options?: ListenOptions): Promise<Server>;
  /** Lets the site accept WebSockets on a server that the host app owns. See docs/events.md. */
  attach(server: Server): void;
  /** Stops taking connections, closes streams and sockets, lets pages in flight finish, and frees everything. */
  close(): Promise<void>;
  /** Renders a brick with no request, such as for an e-mail. See docs/bricks.md. */
  render(name: string, params?: Context): Promise<string>;
  /** Starts a pipeline that knows the site's bricks by name. See docs/data.md. */
  lego(options?: LegoOptions): Lego<object, false>;
  /** Builds the URL of a named route. Parameters that its path doesn't use go into the query. See docs/routes.md. */
  url<Name extends string>(name: RouteName<Name>, ...params: RouteParams<Name, Context>): string;
  /**
   * Describes each route that can answer JSON, in OpenAPI 3.1. See docs/json.md.
   *
   * @example
   * const document = site.openapi({ info: { title: 'Bookshop', version: '1.0.0' } });
   */
  openapi(options?: OpenApiOptions): OpenApiDocument;
  /**
   * Drops the cached copies that have this tag, in every process that shares the store. See docs/cache.md.
   *
   * @example
   * await site.invalidate('book:7');
   */
  invalidate(tag: string): Promise<void>;
  /**
   * Sends a JSON value to a topic's subscribers, in every process that shares the store. See docs/events.md.
   *
   * @example
   * await site.publish('reviews:7', { stars: 5 });
   */
  publish(topic: string, payload?: unknown): Promise<void>;
}

/** Fields for an OpenAPI document, over those of the site's `openapi` option. See docs/json.md. */
export interface OpenApiOptions {
  /** Its title, its version and so on. */
  info?: { title?: string; version?: string; [field: string]: unknown };
  /** Where the API is served. Default: the site's mount path. */
  servers?: readonly { url: string; description?: string }[];
  /** More components. A route with `auth` asks for any one of the `securitySchemes`. */
  components?: Record<string, Record<string, object>>;
  /** Any other field that OpenAPI has, but for `paths`. */
  [field: string]: unknown;
}

/** What `site.openapi()` returns. It is plain data. */
export interface OpenApiDocument {
  /** The version of OpenAPI. */
  openapi: string;
  /** The API's title and version. */
  info: { title: string; version: string };
  /** The operations, by path and then by method. */
  paths: Record<string, Record<string, OpenApiOperation>>;
  /** The schemas of parts and errors, and the ways to sign in. */
  components: Record<string, Record<string, object>>;
  /** Any other field that was given. */
  [field: string]: unknown;
}

/** The options of `site.listen()`. See docs/site.md. */
export interface ListenOptions {
  /** The port. 0 picks a free one. Default 3000. */
  port?: number;
  /** The address to listen on. Default: every interface. */
  host?: string;
}

/** A row of `site.routes`. See docs/routes.md. */
export interface RouteInfo {
  /** The method, in upper case. */
  method: string;
  /** The URL pattern. */
  url: string;
  /** The name that links use, if the route has one. */
  name: string | null;
  /** The brick that answers, if there is one. */
  brick: string | null;
  /** What a request must pass before the handler: `auth`, middleware by name, `input` and so on. */
  guards: string[];
  /** The file that declares the route. It is `null` for the site's own `routes`. */
  file: string | null;
}

/** A file of `req.files`, held in memory. Trust only its size and bytes: the sender chooses the rest. */
export interface UploadedFile {
  /** The name of the form's field. */
  fieldname: string;
  /** The file's name on the sender's machine, without its folders. */
  originalname: string;
  /** The type that the sender claims, such as `image/png`. */
  mimetype: string;
  /** The part's transfer encoding, such as `7bit`. */
  encoding: string;
  /** The size in bytes. */
  size: number;
  /** The content. */
  buffer: Buffer;
}

/** The route that a request has matched. */
export interface MatchedRoute {
  /** Its URL pattern below the mount path, such as `/books/:id`. */
  readonly path: string;
  /** The name that links use, if it has one. */
  readonly name: string | undefined;
}

/** The type that the site, or a package such as Passport, has declared for `user` in `Express.Request`. */
type DeclaredUser = UserOf<Request>;
type UserOf<Fields> = 'user' extends keyof Fields ? NonNullable<Fields['user' & keyof Fields]> : unknown;

type PlainRequest = Omit<Request, 'body' | 'files' | 'file' | 'user' | 'route'> & IncomingMessage;

/** A handler's `req`: Express's request, with these members. See docs/bricks.md. */
export type BrickRequest<Input = unknown, User = DeclaredUser> = PlainRequest & {
  /** The parsed JSON or form. It is `{}` for any other body, or none. See docs/requests.md. */
  body: Context;
  /** The site, for `publish`, `invalidate`, `url` and `render`. See docs/site.md. */
  site: Site;
  /** Looks for a value in the path parameters, then in the body, then in the query. */
  param(name: string, fallback?: unknown): unknown;
  /** The route that the request has matched, as `{ path, name }`. See docs/requests.md. */
  route: MatchedRoute;
  /** The body's bytes, on a route with `rawBody`. See docs/requests.md. */
  rawBody: Buffer;
  /**
   * The output of the route's `input` schema. With `input = true`: the query, body and path parameters, merged.
   * See docs/requests.md.
   */
  input: Input;
  /** What the site's `authenticate` returned. Without `auth`, there may be none. See docs/auth.md. */
  user: User;
  /** The uploaded files, on a route with `uploads`. See docs/requests.md. */
  files: UploadedFile[];
};

type Rendered = (error: Error | null, html: string) => void;

/** A handler's `res`: Express's response, with these members. See docs/bricks.md. */
export interface BrickResponse extends Response {
  /** This brick's own context. What the handler writes here reaches its data handler and its view. */
  locals: Context;
  /** Merges `context` over `locals`, and goes on to the data handler and the view. */
  render(context?: unknown): void;
  /** Gives the HTML of that brick's or template's view to the callback, and the handler carries on. */
  render(name: string, callback: Rendered): void;
  /** Shows the view of that brick or template in place of this brick's own, or gives its HTML to the callback. */
  render(name: string, context: object | undefined, callback?: Rendered): void;
  /**
   * Starts a pipeline that knows the site's bricks by name, and is bound to this request. See docs/data.md.
   *
   * @example
   * const get: Handler = async (req, res) => res.render(await res.lego().pipe('user').pipe('order-list').done());
   */
  lego(options?: LegoOptions): Lego;
}

/**
 * A router module's `get`, `post` and so on. It ends by rendering, sending, returning data or calling `next`.
 * See docs/bricks.md.
 *
 * @example
 * const post: Handler<{ text: string }> = async (req, res) => {
 *   await addComment(req.params.id, req.input.text);
 *   res.status(201).render({ thanks: true });
 * };
 */
export type Handler<Input = unknown, User = DeclaredUser> = (
  req: BrickRequest<Input, User>,
  res: BrickResponse,
  next: NextFunction,
) => unknown;

/**
 * A router module's `guard`. A falsy result refuses the request with 403. It may also throw, redirect or send.
 * See docs/auth.md.
 *
 * @example
 * const guard: Guard<{ role: string }> = (req) => req.user?.role === 'staff';
 */
export type Guard<User = DeclaredUser> = (req: BrickRequest<unknown, User | undefined>, res: BrickResponse) => unknown;

/** The second argument of an action. See docs/updates.md. */
export interface ActionContext<Input = Context> {
  /** What the `input` schema made of the form's fields. Without a schema, the fields as they came. */
  readonly input: Input;
  /** The request. */
  readonly req: BrickRequest;
  /** The response. */
  readonly res: BrickResponse;
  /** Aborts on a timeout, or when the visitor leaves. */
  readonly signal: AbortSignal;
}

/**
 * One member of a router module's `actions`. It gets the same parameters as the brick's data handler, and what it
 * returns is the view's `form.result`. See docs/updates.md.
 *
 * @example
 * const add: Action<{ postId: number }, { text: string }> = {
 *   input: z.object({ text: z.string().min(3) }),
 *   run: ({ postId }, { input }) => void comments.add(postId, input.text),
 * };
 * export const actions = { add };
 */
export type Action<Params = Context, Input = Context> =
  | ((params: Params, context: ActionContext<Input>) => unknown)
  | {
      /** Does the work. An action with no options can be just this function. */
      run(params: Params, context: ActionContext<Input>): unknown;
      /** A schema for the form's fields. What it refuses is shown through `form.errors`. Default: no check. */
      input?: StandardSchemaV1<unknown, Input> | true;
      /** Requires a signed-in user, before the body is read. Default: the module's `auth` for `post`. */
      auth?: boolean;
      /** Accepts files, into `req.files`. Default: the module's `uploads`. */
      uploads?: boolean | UploadOptions;
      /** The largest request body, without its files. Default: the module's, or else the site's. */
      bodyLimit?: Size;
      /** With scripts, what is updated afterwards: the whole page, or only this instance. Default `'page'`. */
      refresh?: 'page' | 'self';
      /** Makes it a plain route too, whose path gives the props. It has no page's guards there. See docs/json.md. */
      url?: Url;
      /** That route's method: POST, PUT, PATCH or DELETE. Default POST. */
      method?: string;
      /** What is sent of its result to a client that asks for JSON. Default: nothing, with the status 204. */
      json?: JsonFilter;
      /** Adds to its operation in the OpenAPI document. `false` leaves it out. */
      openapi?: OpenApiOperation | false;
    };
