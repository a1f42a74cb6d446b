import type { ServerResponse } from 'node:http';
import onHeaders from 'on-headers';
import { escapeAll } from '../../util/escape.js';
import type { Log } from '../../util/logger.js';
import { addTo, obtain } from '../../util/maps.js';
import type { Tracer } from '../runtime.js';
import type { Visit } from '../visit.js';
import { metricTrace } from './metrics.js';
import { spanTrace } from './spans.js';
import { isStandIn, Timeline, type Timing } from './timeline.js';

/** Gives the tracer for a visit, if it has an interest in that one. */
export type Trace = (visit: Visit) => Partial<Tracer> | undefined;

/** All who watch a site's bricks. */
export class Tracing {
  readonly #traces: Trace[];

  constructor(settings: { root: string; log: Log; serverTiming?: boolean }) {
    this.#traces = [spanTrace(settings), metricTrace, ...(settings.serverTiming ? [serverTimingTrace] : [])];
  }

  add(trace: Trace): void {
    this.#traces.push(trace);
  }

  readonly tracerFor = (visit: Visit): Tracer | undefined => {
    let all: Tracer | undefined;
    for (const trace of this.#traces) {
      const tracer = trace(visit);
      if (tracer) all = both(all ?? {}, tracer);
    }
    return all;
  };
}

function both(outer: Partial<Tracer>, inner: Partial<Tracer>): Tracer {
  return {
    started(run) {
      outer.started?.(run);
      inner.started?.(run);
    },
    stepsFor(run, steps) {
      const own = inner.stepsFor?.(run, steps) ?? steps;
      return outer.stepsFor?.(run, own) ?? own;
    },
    within(run, action) {
      const inside = inner.within ? () => inner.within!(run, action) : action;
      return outer.within ? outer.within(run, inside) : inside();
    },
    noted(run, name, value) {
      outer.noted?.(run, name, value);
      inner.noted?.(run, name, value);
    },
    ended(run) {
      inner.ended?.(run);
      outer.ended?.(run);
    },
    headersFor: (run) => ({ ...outer.headersFor?.(run), ...inner.headersFor?.(run) }),
  };
}

/** Proxies refuse an answer whose headers are large: nginx, by default, at 4 kB for all of them. */
const MOST_BYTES = 1024;
const LONGEST_NAME = 64;

/** An error page, or the filling of a cache, is another visit for the same answer. */
const timelines = new WeakMap<ServerResponse, Timeline>();

/** Adds a `Server-Timing` header with the slowest bricks, as far as they are known when the headers go. */
function serverTimingTrace({ outermost: { res } }: Visit): Timeline | undefined {
  if (!res || res.headersSent) return undefined;
  return obtain(timelines, res, () => {
    const timeline = new Timeline();
    onHeaders(res, () => timeline.timings.size > 0 && res.appendHeader('Server-Timing', headerOf(timeline)));
    return timeline;
  });
}

function headerOf({ timings, now }: Timeline): string {
  const durationOf = ({ start, end = now }: Timing): number => end - start;
  const byName = new Map<string, Timing[]>();
  for (const timing of [...timings.values()].sort((a, b) => durationOf(b) - durationOf(a))) {
    const { name } = timing.run.brick;
    if (!isStandIn(timing)) addTo(byName, name, timing);
  }

  let header = '';
  for (const [name, all] of byName) {
    const token = name
      .replaceAll('/', '.')
      .replace(/[^\w.-]+/g, escapeAll)
      .slice(0, LONGEST_NAME);
    const notes = all.flatMap(({ hit, run }) => [
      hit && 'cached',
      run.status !== 'success' && (run.status ?? 'pending'),
    ]);
    const words = [all.length > 1 && `x${all.length}`, ...new Set(notes)].filter(Boolean).join(' ');
    // Browsers show the description in place of the name.
    const metric = `${token};dur=${durationOf(all[0]!).toFixed(1)}${words && `;desc="${token} ${words}"`}`;
    const longer = header === '' ? metric : `${header}, ${metric}`;
    if (longer.length > MOST_BYTES) break;
    header = longer;
  }
  return header;
}
