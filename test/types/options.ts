import type {
  Around,
  AroundContext,
  Authenticate,
  BatchHandler,
  BearerOptions,
  BreakerOptions,
  BrickOptions,
  BulkheadOptions,
  CacheOptions,
  CdnOptions,
  CodeBrick,
  DataHandler,
  DataOptions,
  Engine,
  EventOptions,
  EventStream,
  ExpressEngine,
  HandlebarsOptions,
  HealthOptions,
  Helper,
  JwtClaims,
  LegoOptions,
  LegoSettings,
  LimitsOptions,
  ListenOptions,
  Logger,
  MiddlewareList,
  Props,
  RemoteHeaders,
  RemoteOptions,
  RouteEntry,
  RouteGroup,
  RouteInfo,
  RouteOptions,
  Size,
  Store,
  UploadOptions,
  VaryOptions,
} from 'brickpipe';
import { bearer, Brick, createSite, Lego, remote } from 'brickpipe';
import type * as FromLego from 'brickpipe/lego';
import { type RedisClientOptions, redisStore, type RedisStoreOptions } from 'brickpipe/redis';
import { Redis } from 'ioredis';
import { z } from 'zod';

type Book = { id: string };

// Routes
const bodyLimit: Size = '1mb';
const uploads: UploadOptions = { fileSize: bodyLimit, files: 2 };
const middleware: MiddlewareList = ['audit', (req, _res, next) => next(req.query.error)];
const guarded: RouteOptions = { auth: true, uploads, middleware };
const entry: RouteEntry = { ...guarded, url: '/books', brick: 'books' };
const group: RouteGroup = { prefix: '/admin', routes: [entry] };
const event: EventOptions = { event: 'tick', id: 1 };
export const events = (stream: EventStream) => stream.send('now', event);

// bearer and redisStore
const token: BearerOptions = { secret: 'secret', audience: 'shop' };
const claimsOf: (...args: Parameters<Authenticate>) => Promise<JwtClaims | undefined> = bearer(token);
const authenticate: Authenticate = (req) => req.get('authorization') && claimsOf(req);
const prefixed: RedisStoreOptions = { prefix: 'shop' };
const ownClient: RedisClientOptions = { ...prefixed, client: () => new Redis() };
const store: Store = process.env.TLS ? redisStore(ownClient) : redisStore('redis://localhost', prefixed);

// The site
const markdown: ExpressEngine = (path, locals, callback) => callback(null, `${path.length} ${String(locals.title)}`);
const inline: Engine = (path, _locals, callback) => callback(null, path.toUpperCase());
const byName: Engine = 'pug';
const shout: Helper = (text: string) => text.toUpperCase();
const handlebars: HandlebarsOptions = { preventIndent: true };
const label = ({ name, signal }: AroundContext) => `${name} ${signal.aborted}`;
const logged: Around = (_params, brick, next) => next().finally(() => console.log(label(brick)));
const vary: VaryOptions = { by: { locale: (req) => req.acceptsLanguages('en', 'fr') }, headers: ['Accept-Language'] };
const cdn: CdnOptions = { tagHeader: 'xkey', purge: (tags) => tags.join(' ') };
const health: HealthOptions = { path: '/healthz', drain: 5000 };
const limits: LimitsOptions = { requests: 100, cache: '64mb' };
const logger: Logger = console;
const site = await createSite({
  engines: { '.md': markdown, '.txt': inline, '.jade': byName },
  helpers: { shout },
  around: [logged],
  routes: [group],
  use: { routes: middleware },
  handlebars,
  authenticate,
  bodyLimit,
  store,
  vary,
  cdn,
  health,
  limits,
  logger,
});
const address: ListenOptions = { port: 0, host: '127.0.0.1' };
await site.listen(address);
export const table: readonly RouteInfo[] = site.routes;

// data.ts and Brick.create
const props: Props[] = [['id'], z.object({ id: z.string() })];
const cache: CacheOptions<Book> = { ttl: 1000, tags: ({ id }) => [id.trim()] };
const breaker: BreakerOptions = { failures: 5, cooldown: 1000 };
const bulkhead: BulkheadOptions = { limit: 10, queue: 5 };
const shared: DataOptions<Book> = { props: props[0], cache, breaker, bulkhead, around: [logged] };
const data: DataHandler<Book, string> = ({ id }, { signal }) => (signal.aborted ? '' : id);
const batch: BatchHandler<Book, string> = (books) => books.map(({ id }) => id);
const Title: CodeBrick = Brick.create({ ...shared, name: 'Title', data });
Brick.create({ ...shared, name: 'Titles', batch });
const withView: BrickOptions<Book> & FromLego.BrickOptions<Book> = { ...shared, view: 'book.pug', needs: [Title] };
Brick.create('Book', async ({ id }: Book) => id, withView);

// Lego
const pipeline: LegoOptions & FromLego.LegoOptions = { timeout: 100, concurrency: 2 };
export const pipelines = [new Lego(pipeline), site.lego(pipeline)];
const settings: Partial<LegoSettings> = { debug: true };
Lego.setting.set('debug', settings.debug ?? false);

// remote
const send: RemoteHeaders = { authorization: process.env.TOKEN, 'podium-debug': false };
const reviews: RemoteOptions<Book> = { url: ({ id }) => `http://reviews/${id.trim()}`, send, rewriteUrls: true };
remote(reviews);
remote({ url: 'http://basket', primary: true, cookies: ['basket'], send: async ({ id }: Book) => ({ 'x-id': id }) });

// @ts-expect-error A header's value is not an object.
export const nested: RemoteHeaders = { 'x-user': { id: 1 } };
// @ts-expect-error A count has no unit.
export const deep: LimitsOptions = { depth: '1kb' };
// @ts-expect-error An engine is a name or a function.
export const numbered: Engine = 1;
// @ts-expect-error A book has no title.
export const untitled: CacheOptions<Book> = { ttl: 1, tags: ({ title }) => [title] };
