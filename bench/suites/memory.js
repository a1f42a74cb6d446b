import { atMost, measure, megabytes, printTable, whole } from '../harness/report.js';
import { storefrontOn } from '../harness/storefront.js';
import { wrk } from '../harness/wrk.js';

export const about = 'whether memory stays flat over 500,000 requests';

const LEGS = 5;

export async function run(children, { requests }) {
  const { server, page } = await storefrontOn(children, 'brickpipe', 'brickpipe');
  const marks = [];
  let sent = 0;
  for (let leg = 1; leg <= LEGS; leg++) {
    while (sent < (requests * leg) / LEGS) sent += (await wrk(page, 1)).requests;
    marks.push({ sent, ...(await server.ask('memory')), heap: await server.ask('heap') });
  }
  printTable(
    ['Requests', 'RSS', 'Peak RSS', 'Heap after GC'],
    marks.map(({ sent, rss, peakRss, heap }) => [whole(sent), ...[rss, peakRss, heap].map(megabytes)]),
  );

  // The first leg is the warm-up, in which V8 sizes its heap.
  const [first, last] = [marks[0], marks.at(-1)];
  const span = `from ${whole(first.sent)} to ${whole(last.sent)} requests`;
  return [
    measure(`Peak RSS, ${span}`, [last.peakRss / first.peakRss], 'x', atMost(1.1)),
    measure(`Heap after GC, ${span}`, [last.heap / first.heap], 'x', atMost(1.1)),
  ];
}
