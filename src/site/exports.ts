import type { WebSocket } from 'ws';
import type { Context } from '../util/context.js';
import type { BatchHandler } from '../handlers/batch.js';
import type { DataOptions } from '../pipeline/define/features.js';
import type { EventStream } from '../events/events.js';
import type { SocketRequest } from '../events/socket.js';
import type { RouteOptions, Url } from '../http/routes/route.js';
import type { DataHandler } from '../handlers/data.js';
import type { Action, BrickRequest, Guard, Handler } from '../http/types.js';

/**
 * What a brick's `router.ts` may export. It may also default-export an object or a class with these members.
 * See docs/routes.md.
 *
 * @example
 * // bricks/book/router.ts
 * export const url = '/books/:id';
 * export const rules = { id: /\d+/ };
 * export const get: Handler = (req, res) => res.render({ preview: 'preview' in req.query });
 */
export interface RouterExports<Input = unknown, User = BrickRequest['user']> extends RouteOptions {
  /** The brick's URL pattern, or several. A brick without one can be included and piped, but not requested. */
  url?: Url;
  /** More routes. Each key is a method and a URL, such as `'get /notes/:id'`. Each value is a handler or its name. */
  routes?: Record<string, Handler<Input, User> | string>;
  /** Says whether the request may see the brick, wherever that is used. See docs/auth.md. */
  guard?: Guard<User>;
  /** Handles GET. It also runs when the brick is included or piped. Default: render the brick. See docs/bricks.md. */
  get?: Handler<Input, User>;
  /** Handles POST. See docs/bricks.md. */
  post?: Handler<Input, User>;
  /** Handles PUT. See docs/bricks.md. */
  put?: Handler<Input, User>;
  /** Handles PATCH. See docs/bricks.md. */
  patch?: Handler<Input, User>;
  /** Handles DELETE. Export it as `export { remove as delete }`. See docs/bricks.md. */
  delete?: Handler<Input, User>;
  /** Handles HEAD. Default: GET without its body. */
  head?: Handler<Input, User>;
  /** Handles OPTIONS. Default: 204 with `Allow`. */
  options?: Handler<Input, User>;
  /** What the brick's forms can do, by name. The brick needs `props`. See docs/updates.md. */
  actions?: Record<string, Action<never, Input>>;
  /** Answers a request for server-sent events. See docs/events.md. */
  events?(stream: EventStream, req: BrickRequest<Input, User>): unknown;
  /** Takes each WebSocket that is opened on the brick's URL. See docs/events.md. */
  connection?(socket: WebSocket, req: SocketRequest<Input, User>): unknown;
  /** Handles a message that is sent to the brick's URL through the site's `socket`. See docs/events.md. */
  ws?: Handler<Input, User>;
}

/**
 * What a brick's `data.ts` may export. See docs/bricks.md.
 *
 * @example
 * // bricks/book/data.ts
 * export const props = ['id'];
 * export const timeout = 200;
 * export default async ({ id }: { id: string }) => ({ book: await findBook(id) });
 */
export interface DataExports<Params = Context, Data = unknown> extends DataOptions<Params> {
  /** The data handler. Its result is merged into the view's context. */
  default?: DataHandler<Params, Data>;
  /** Fetches the data of all the brick's instances in one call. It replaces the default export. See docs/data.md. */
  batch?: BatchHandler<Params, Data>;
  /** The names of the bricks whose results this brick needs in its context. See docs/data.md. */
  needs?: readonly string[];
}
