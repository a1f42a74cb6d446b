import { bearer, Brick, BrickpipeError, createSite, Lego, remote } from 'brickpipe';
import type {
  BrickRequest,
  BrickResponse,
  Bricks,
  DataContext,
  EventStream,
  Finish,
  Handler,
  Outcome,
  Site,
  SiteOptions,
  SocketRequest,
} from 'brickpipe';
import DefaultLego, * as lego from 'brickpipe/lego';
import { redisStore, type RedisStoreOptions } from 'brickpipe/redis';
import express, { type NextFunction, type Request } from 'express';
import type * as Released from './released.cjs';
import type { Gives, HasKeys, Takes } from './released.cjs';

type Store = ReturnType<typeof redisStore>;
type ReleasedOptions = Released.SiteOptions<Handler, Store>;
type Row = NonNullable<SiteOptions['routes']>[number];
type Entry = Extract<Row, { url: unknown }>;
type Group = Extract<Row, { routes: unknown }>;
type Input = { id: number };
type User = { name: string };

export type Options = [
  Takes<SiteOptions, ReleasedOptions>,
  HasKeys<SiteOptions, keyof ReleasedOptions>,
  HasKeys<SiteOptions['limits'], keyof Released.Limits>,
  HasKeys<Entry, keyof Released.RouteEntry<Handler>>,
  HasKeys<Group, keyof Released.RouteGroup<Handler>>,
  HasKeys<Exclude<Entry['uploads'], boolean>, 'fileSize' | 'files'>,
  HasKeys<Parameters<Site['listen']>[0], 'port' | 'host'>,
  HasKeys<Parameters<Site['lego']>[0], keyof Released.LegoOptions>,
  HasKeys<Parameters<EventStream['send']>[1], keyof Released.EventOptions>,
  HasKeys<Parameters<EventStream['render']>[2], keyof Released.EventOptions>,
  HasKeys<Parameters<typeof bearer>[0], keyof Released.BearerOptions>,
  HasKeys<Parameters<typeof remote>[0], keyof Released.RemoteOptions<unknown>>,
  Takes<RedisStoreOptions, { prefix?: string }>,
  HasKeys<RedisStoreOptions, 'prefix'>,
];

export type Functions = [
  Gives<typeof createSite, (options?: ReleasedOptions) => Promise<Site>>,
  Gives<typeof bearer, (options: Released.BearerOptions) => (req: Request) => Promise<Released.Claims | undefined>>,
  Gives<typeof remote<Input>, (options: Released.RemoteOptions<Input>) => (params: Input) => Promise<string>>,
  Gives<typeof redisStore, (url: string, options?: { prefix?: string }) => Store>,
];

export type Objects = [
  Gives<Site, Released.Site<Lego>>,
  Gives<BrickRequest, Released.BrickRequest<Lego, unknown, unknown>>,
  Gives<BrickRequest<Input, User>, Released.BrickRequest<Lego, Input, User>>,
  Gives<SocketRequest<Input, User>, BrickRequest<Input, User> & { subscribe: Released.Subscribe }>,
  Gives<BrickResponse, Released.BrickResponse<Lego>>,
  Takes<Handler<Input, User>, (req: BrickRequest<Input, User>, res: BrickResponse, next: NextFunction) => unknown>,
  Gives<DataContext, Released.DataContext>,
  Gives<EventStream, Released.EventStream>,
  Gives<Outcome, Released.Outcome>,
  HasKeys<Outcome, keyof Released.Outcome>,
  Gives<Finish<User>, Released.Finish<User>>,
  Gives<Bricks, object>,
];

export type Errors = [
  Takes<BrickpipeError['code'], Released.ErrorCode>,
  Gives<BrickpipeError, Error & Released.ErrorDetails<BrickpipeError> & { name: 'BrickpipeError' }>,
  HasKeys<BrickpipeError, keyof Released.ErrorDetails<unknown>>,
  HasKeys<ConstructorParameters<typeof BrickpipeError>[2], keyof Released.ErrorDetails<unknown>>,
];
export const failure = (code: Released.ErrorCode, details?: Released.ErrorDetails<BrickpipeError>) =>
  new BrickpipeError(code, 'Failed', details);

export type LegoEntryPoint = [
  Gives<typeof DefaultLego, typeof Lego>,
  Gives<typeof lego.Lego, typeof Lego>,
  Gives<typeof lego.Brick, typeof Brick>,
  Gives<lego.Finish<User>, Finish<User>>,
  Gives<lego.Outcome, Outcome>,
];

// Functions written in place get their parameters' types from the options.
const site = await createSite({
  use: [express.json(), 'named', (req, res, next) => (req.path === '/' ? res.sendStatus(204) : next())],
  middleware: { named: (req, res, next) => next(req.query.error) },
  authenticate: (req) => req.get('x-user'),
  engines: { '.tpl': (path, locals, done) => done(null, path.trim()) },
  helpers: { euros: (cents: number) => cents.toFixed(2) },
  json: ({ title }: { title: string }) => ({ title }),
  logger: console,
  store: redisStore('redis://127.0.0.1', { prefix: 'shop' }),
  routes: [
    { url: '/a/:id', handler: (req, res) => res.render({ id: req.param('id'), link: req.site.url('a') }) },
    {
      prefix: '/in',
      middleware: [(req, res, next) => next(req.query.error)],
      routes: [{ url: '/b', handler: (req, res, next) => next() }],
    },
  ],
} satisfies SiteOptions);
site.attach(express().use('/shop', site.express, site.notFound, site.errorHandler).listen());

export const signedIn: SiteOptions = { authenticate: bearer({ secret: 'a secret' }) };

export const post: Handler<Input, User> = async (req, res) => {
  res.locals.name = req.user.name.trim();
  res.status(201).render();
  res.render([req.input.id.toFixed()]);
  res.render(await res.lego({ timeout: 1 }).pipe('any-name').done());
};

export const reviews = remote({ url: ({ id }: { id: string }) => `http://127.0.0.1/${id}`, headers: ['cookie'] });
