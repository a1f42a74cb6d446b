import { megabytes, microseconds, printTable, whole } from './report.js';
import { interleave, medianOf } from './rounds.js';
import { wrk } from './wrk.js';

/** Loads each `{ name, server, page }` in turn, and prints a row for each. Resolves to their samples. */
export async function race(contenders, { rounds, seconds, byCpu }) {
  for (const { page } of contenders) await warmUp(page, seconds + 1);
  const samples = await interleave(contenders, rounds, async ({ server, page }) => {
    const before = await server.ask('usage');
    const load = await wrk(page, seconds);
    const after = await server.ask('usage');
    const cpu = (after.cpu - before.cpu) / (after.requests - before.requests);
    return withSpeed({ ...load, cpu, ...(await server.ask('memory')) }, byCpu);
  });
  printTable(
    ['', 'Requests/s', 'CPU each', 'p99', 'Peak RSS'],
    contenders.map(({ name }, index) => [
      name,
      whole(medianOf(samples[index], 'rate')),
      microseconds(medianOf(samples[index], 'cpu')),
      `${medianOf(samples[index], 'p99').toFixed(1)} ms`,
      megabytes(samples[index].at(-1).peakRss),
    ]),
  );
  return samples;
}

/** V8 optimises by the count of calls, and on a busy machine a few seconds bring too few. */
async function warmUp(page, seconds) {
  for (let requests = 0, tries = 0; requests < 5000 && tries < 8; tries++)
    requests += (await wrk(page, seconds)).requests;
}

/** The same for each `{ name, script, args }` that times a function in a loop. */
export async function raceLoops(children, contenders, { rounds, seconds, byCpu }) {
  const loops = [];
  for (const { script, args } of contenders) loops.push(await children.start(script, { args }));
  for (const loop of loops) await loop.ask('rate', 1);
  // A loop makes many more calls a second than a server, so half the time will do.
  const samples = await interleave(loops, rounds, async (loop) =>
    withSpeed(await loop.ask('rate', seconds / 2), byCpu),
  );
  printTable(
    ['', 'Calls/s', 'Each', 'CPU each'],
    contenders.map(({ name }, index) => {
      const rate = medianOf(samples[index], 'rate');
      return [name, whole(rate), microseconds(1e6 / rate), microseconds(medianOf(samples[index], 'cpu'))];
    }),
  );
  return samples;
}

/** Ratios are taken from `speed`: how many a second, by the clock or in CPU time. */
function withSpeed(sample, byCpu) {
  return { ...sample, speed: byCpu ? 1e6 / sample.cpu : sample.rate };
}
