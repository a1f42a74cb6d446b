import { setTimeout } from 'node:timers/promises';
import { parseArgs } from 'node:util';
import { Children } from './harness/children.js';
import { describeMachine, pinSelf } from './harness/machine.js';
import { megabytes, printTable, whole } from './harness/report.js';
import { buildLibrary, countOf, requireTool, runCommand } from './harness/setup.js';
import { TIMEOUT } from './sites/soak/fate.js';
import { RedisServer } from './soak/redis-server.js';
import { verdictOn } from './soak/verdict.js';
import { Visitors } from './soak/visitors.js';

const LEGS = 5;

const USAGE = `Usage: node bench/soak.js [--requests N]

Sends 100,000 requests, or N, to a page whose optional bricks throw, hang, answer late and lose their connections.
Redis is killed and restarted ${LEGS} times, and a tenth of the visitors leave early. It exits with 1 unless each visitor
who stays gets a whole page with their own data, and the heap ends flat.`;

await runCommand(async () => {
  const { values } = parseArgs({
    options: { requests: { type: 'string', default: '100000' }, help: { type: 'boolean', short: 'h' } },
  });
  if (values.help) return console.log(USAGE);
  const requests = countOf(values, 'requests', 5000);

  requireTool('redis-server', 'apt install redis-server, or brew install redis');
  buildLibrary();
  pinSelf();
  console.log(`${describeMachine()}\n`);

  const redis = new RedisServer();
  const children = new Children();
  // The children end with this process; Redis has to be told.
  process.on('exit', () => redis.kill());
  for (const signal of ['SIGINT', 'SIGTERM']) process.on(signal, () => process.exit(1));
  try {
    report(await soak(requests, redis, children));
  } finally {
    await Promise.all([children.stop(), redis.kill()]);
  }
});

async function soak(requests, redis, children) {
  await redis.start();
  const backEnd = await children.start('soak/back-end', { role: 'backEnd' });
  const site = await children.start('soak/site-server', { env: { REDIS_URL: redis.url, BACK_END: backEnd.origin } });
  const visitors = new Visitors(site.origin);

  const legs = [];
  while (legs.length < LEGS && visitors.violations.length === 0) {
    await runLeg(visitors, redis, Math.round((requests * (legs.length + 1)) / LEGS));
    const keys = await redis.countKeys();
    // Late answers are still to come.
    await setTimeout(2 * TIMEOUT);
    legs.push({ sent: visitors.sent, keys, heap: await site.ask('heap'), ...(await site.ask('memory')) });
  }
  return { requests, visitors, legs, site: await site.ask('counts'), backEnd: await backEnd.ask('counts') };
}

/** Redis dies a quarter of the way, with requests in flight, and is back by half. */
async function runLeg(visitors, redis, end) {
  const start = visitors.sent;
  let over = false;
  async function reach(share) {
    while (!over && visitors.sent < start + (end - start) * share) await setTimeout(10);
  }
  async function outage() {
    await reach(0.25);
    await redis.kill();
    await reach(0.5);
    await redis.start();
  }
  await Promise.all([visitors.visitUntil(end).then(() => (over = true)), outage()]);
}

function report(outcome) {
  const { visitors, legs, site, backEnd } = outcome;
  const counted = (counts) =>
    Object.keys(counts)
      .sort()
      .map((name) => [name, whole(counts[name])]);
  printTable(
    ['Requests', 'Heap after GC', 'RSS', 'Keys in Redis'],
    legs.map(({ sent, heap, rss, keys }) => [whole(sent), megabytes(heap), megabytes(rss), whole(keys)]),
  );
  printTable(['Fault', 'Times'], counted({ ...site.struck, ...backEnd.struck }));
  printTable(['Part', 'Fallbacks'], counted(visitors.fallbacks));

  for (const violation of visitors.violations.slice(0, 5)) console.log(violation);
  const verdict = verdictOn(outcome);
  for (const [holds, seen] of verdict) console.log(`${holds ? 'ok    ' : 'FAILED'}  ${seen}.`);
  const passed = verdict.every(([holds]) => holds);
  console.log(`\nThe soak ${passed ? 'passed' : 'FAILED'}, in ${whole(process.uptime())} s.`);
  if (!passed) process.exitCode = 1;
}
