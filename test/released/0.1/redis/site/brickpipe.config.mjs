import { redisStore } from 'brickpipe/redis';

export default {
  store: redisStore(process.env.REDIS_URL, { prefix: 'shop' }),
  locals: { shop: 'Foxed & Bound' },
  json: true,
  // The wait for Redis is a share of this.
  timeout: 20_000,
};
