import { checkPage } from '../harness/content.js';
import { race } from '../harness/race.js';
import { atLeast, atMost, measure } from '../harness/report.js';
import { ratios } from '../harness/rounds.js';
import { HTML } from '../sites/article/page.js';

export const about = 'a cached body of 50,000 characters with 200 holes, against the same uncached';

const CROWD = { visitors: 100, heapMb: 256, waitMs: 1000 };

export async function run(children, plan) {
  async function articleOn(name, { args = [], env } = {}) {
    const server = await children.start('servers/brickpipe', { args: ['sites/article', ...args], env });
    return { name, server, page: await checkPage(`${server.origin}/article`, HTML) };
  }

  const [cached, uncached] = await race(
    [await articleOn('Cached'), await articleOn('Uncached', { args: ['--uncached'] })],
    plan,
  );
  const small = await articleOn('Small heap', { env: { NODE_OPTIONS: `--max-old-space-size=${CROWD.heapMb}` } });
  const served = await countServed(small.page.url);
  return [
    measure('Time of a hit against uncached', ratios(uncached, cached), 'x', atMost(1)),
    measure('Peak RSS against uncached', ratios(cached, uncached, 'peakRss').slice(-1), 'x', atMost(1)),
    measure(`Served at once, with a heap of ${CROWD.heapMb} MB`, [served], 'visitors', atLeast(CROWD.visitors)),
  ];
}

/** A server that runs out of memory misses the target, and doesn't fail the suite. */
async function countServed(url) {
  const visit = () => checkPage(url, HTML, { 'x-wait': String(CROWD.waitMs) });
  const visits = await Promise.allSettled(Array.from({ length: CROWD.visitors }, visit));
  return visits.filter(({ status }) => status === 'fulfilled').length;
}
