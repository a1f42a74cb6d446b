import { megabytes, printTable, whole } from './report.js';
import { interleave, medianOf } from './rounds.js';
import { wrk } from './wrk.js';

/** Loads each `{ name, server, page }` in turn, and prints a row for each. Resolves to their samples. */
export async function race(contenders, { rounds, seconds }) {
  for (const { page } of contenders) await wrk(page, seconds + 1);
  const samples = await interleave(contenders, rounds, async ({ server, page }) => ({
    ...(await wrk(page, seconds)),
    ...(await server.ask('memory')),
  }));
  printTable(
    ['', 'Requests/s', 'p99', 'Peak RSS'],
    contenders.map(({ name }, index) => [
      name,
      whole(medianOf(samples[index], 'rate')),
      `${medianOf(samples[index], 'p99').toFixed(1)} ms`,
      megabytes(samples[index].at(-1).peakRss),
    ]),
  );
  return samples;
}

/** The same for each `{ name, script, args }` that times a function in a loop. */
export async function raceLoops(children, contenders, { rounds, seconds }) {
  const loops = [];
  for (const { script, args } of contenders) loops.push(await children.start(script, { args }));
  for (const loop of loops) await loop.ask('rate', 1);
  // A loop makes many more calls a second than a server, so half the time will do.
  const samples = await interleave(loops, rounds, (loop) => loop.ask('rate', seconds / 2));
  printTable(
    ['', 'Calls/s', 'Each'],
    contenders.map(({ name }, index) => {
      const rate = medianOf(samples[index], 'rate');
      return [name, whole(rate), `${(1e6 / rate).toFixed(2)} µs`];
    }),
  );
  return samples;
}
