// One process of the site under test. Needs SENTINEL_PORT, BACK_END and VARNISH.
import { address, ready } from '../harness/child.js';
import { Redis } from 'ioredis';
import { redisStore } from '../../dist/redis.js';
import { loadSite } from '../harness/site.js';
import { struck, tolerateOutage } from '../sites/soak/fate.js';
import { CUSTOMERS } from './desk.js';

const counts = { served: 0, errors: 0 };
const sentinels = [{ host: '127.0.0.1', port: Number(process.env.SENTINEL_PORT) }];

function meetVisitor(req, res, next) {
  req.cookies = Object.fromEntries(new URLSearchParams(req.headers.cookie?.replaceAll('; ', '&')));
  Object.assign(res.locals, req.cookies);
  counts.served++;
  next();
}

const site = await loadSite('sites/soak', {
  secret: 'a secret that is only for the soak',
  store: redisStore({ client: () => new Redis({ name: 'soak', sentinels, lazyConnect: true }) }),
  cdn: {
    tagHeader: 'xkey',
    purge: (tags) => fetch(process.env.VARNISH, { method: 'PURGE', headers: { xkey: tags.join(' ') } }),
  },
  health: { path: '/healthz', drain: 5000 },
  use: [meetVisitor],
  // Small enough to be full early on, so that a heap that grows later is a leak.
  limits: { cache: '200kb' },
  logger: { error: () => counts.errors++, warn() {} },
});

const invalidating = setInterval(() => {
  const tag = Math.random() < 0.1 ? 'offers' : `customer:${Math.floor(Math.random() * CUSTOMERS)}`;
  site.invalidate(tag).catch(tolerateOutage);
}, 50);

await ready(await site.listen(address), {
  counts: () => ({ ...counts, struck }),
  reachesRedis: () =>
    site.publish('probe').then(
      () => true,
      () => false,
    ),
  async close() {
    clearInterval(invalidating);
    await site.close();
    return true;
  },
});
