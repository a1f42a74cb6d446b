// The site under test. Needs REDIS_URL and BACK_END.
import { address, ready } from '../harness/child.js';
import { redisStore } from '../../dist/redis.js';
import { loadSite } from '../harness/site.js';
import { struck } from '../sites/soak/fate.js';
import { CUSTOMERS } from './page.js';

const counts = { leftEarly: 0, errors: 0, warnings: 0, invalidated: 0, unreachable: 0 };

function countLeavers(_req, res, next) {
  res.once('close', () => res.writableFinished || counts.leftEarly++);
  next();
}

const site = await loadSite('sites/soak', {
  store: redisStore(process.env.REDIS_URL),
  use: [countLeavers],
  // Small enough to be full early on, so that a heap that grows later is a leak.
  limits: { cache: '100kb' },
  logger: { error: () => counts.errors++, warn: () => counts.warnings++ },
});

setInterval(async () => {
  try {
    await site.invalidate(Math.random() < 0.1 ? 'offers' : `customer:${Math.floor(Math.random() * CUSTOMERS)}`);
    counts.invalidated++;
  } catch (error) {
    if (error.code !== 'STORE_UNREACHABLE') throw error;
    counts.unreachable++;
  }
}, 20);

await ready(await site.listen(address), { counts: () => ({ ...counts, struck }) });
