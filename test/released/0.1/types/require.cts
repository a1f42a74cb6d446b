import brickpipe = require('brickpipe');
import Lego = require('brickpipe/lego');
import redis = require('brickpipe/redis');
import type * as Released from './released.cjs';
import type { Gives, Takes } from './released.cjs';

export type Types = [
  Takes<brickpipe.SiteOptions, Released.SiteOptions<brickpipe.Handler, ReturnType<typeof redis.redisStore>>>,
  Gives<brickpipe.Site, Released.Site<Lego>>,
  Gives<brickpipe.BrickRequest<1, 2>, Released.BrickRequest<Lego, 1, 2>>,
  Gives<brickpipe.SocketRequest, { subscribe: Released.Subscribe }>,
  Gives<brickpipe.BrickResponse, Released.BrickResponse<Lego>>,
  Gives<brickpipe.DataContext, Released.DataContext>,
  Gives<brickpipe.EventStream, Released.EventStream>,
  Gives<brickpipe.Outcome, Released.Outcome>,
  Gives<brickpipe.Finish<1>, Released.Finish<1>>,
  Gives<brickpipe.Bricks, object>,
  Gives<typeof brickpipe.Lego, typeof Lego>,
  Gives<typeof brickpipe.Brick, typeof Lego.Brick>,
  Takes<redis.RedisStoreOptions, { prefix?: string }>,
];

export const error: Error = new brickpipe.BrickpipeError('TIMEOUT', 'Late');
export const reviews = brickpipe.remote({ url: 'http://127.0.0.1/' });
export const site: Promise<brickpipe.Site> = brickpipe.createSite({
  authenticate: brickpipe.bearer({ secret: 'a secret' }),
  store: redis.redisStore('redis://127.0.0.1'),
});

const User = Lego.Brick.create('User', ({ id }: { id: number }) => ({ id }));
export const data: Promise<{ User: { id: number } | null }> = new Lego().start({ id: 1 }).pipe(User).done();
