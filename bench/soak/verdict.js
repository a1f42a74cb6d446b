import { megabytes, whole } from '../harness/report.js';

const HEAP_GROWTH = 2 * 2 ** 20;
/** About 5 in 100 calls are meant to fail. A site that only showed fallbacks would pass every other check. */
const FALLBACK_SHARE = 0.25;

/** Each thing that must hold, as `[holds, what was seen]`. Some show that the trouble really reached the site. */
export function verdictOn({ requests, visitors, legs, site }) {
  const stayed = visitors.sent - visitors.left;
  const growth = legs.at(-1).heap - legs[0].heap;
  const mostFallbacks = Math.max(0, ...Object.values(visitors.fallbacks)) / Math.max(1, visitors.whole);
  const returns = legs.filter(({ keys }) => keys > 0).length;
  return [
    [visitors.sent === requests, `${whole(visitors.sent)} of ${whole(requests)} requests were sent`],
    [
      visitors.violations.length === 0,
      `${whole(visitors.whole)} of the ${whole(stayed)} who stayed got a whole 200 page with their own data, ` +
        `the slowest in ${whole(visitors.slowest)} ms`,
    ],
    [
      mostFallbacks > 0 && mostFallbacks <= FALLBACK_SHARE,
      `The part that failed most showed its fallback on ${(mostFallbacks * 100).toFixed(1)}% of pages ` +
        `(at most ${FALLBACK_SHARE * 100}%)`,
    ],
    [site.errors > 0, `The site logged ${whole(site.errors)} errors and ${whole(site.warnings)} warnings`],
    [
      site.leftEarly >= visitors.left / 4,
      `${whole(visitors.left)} visitors left early, ${whole(site.leftEarly)} of them while their page was in the making`,
    ],
    [
      site.unreachable > 0 && site.invalidated > 0,
      `${whole(site.invalidated)} invalidations reached Redis, and ${whole(site.unreachable)} said that they could not`,
    ],
    [returns === legs.length, `The site went back to using Redis after ${returns} of ${legs.length} restarts`],
    [
      growth <= HEAP_GROWTH,
      `The heap after GC grew by ${megabytes(growth)} after the first leg (at most ${megabytes(HEAP_GROWTH)})`,
    ],
  ];
}
