import { address, ready } from '../harness/child.js';
import { setTimeout as sleep } from 'node:timers/promises';
import { redisStore } from '../../dist/redis.js';
import { loadSite } from '../harness/site.js';

const database = { version: 0, fetches: 0 };
const site = await loadSite('sites/live', {
  secret: 'a secret that is only for the benchmark',
  store: redisStore(process.env.REDIS_URL),
  locals: { database },
});

await ready(await site.listen(address), {
  /** Returns how often the data has been fetched since the last write. */
  write(version) {
    const { fetches } = database;
    Object.assign(database, { version, fetches: 0 });
    return fetches;
  },
  async invalidate(times, duringMs) {
    const start = performance.now();
    const sent = [];
    for (let index = 0; index < times; index++) {
      const early = start + (index * duringMs) / times - performance.now();
      if (early > 1) await sleep(early);
      sent.push(site.invalidate('price:7'));
    }
    await Promise.all(sent);
    return performance.now() - start;
  },
});
