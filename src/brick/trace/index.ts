import type { ServerResponse } from 'node:http';
import onHeaders from 'on-headers';
import { escapeAll } from '../../util/escape.js';
import type { Log } from '../../util/logger.js';
import { addTo, obtain } from '../../util/maps.js';
import type { Tracer, Visit } from '../visit.js';
import { metricTrace } from './metrics.js';
import { spanTrace } from './spans.js';
import { isStandIn, Timeline, type Timing } from './timeline.js';

export type Trace = (visit: Visit) => Partial<Tracer> | undefined;

/** All who watch a site's bricks. Others may add to them. */
export function tracesOf(settings: { root: string; log: Log; serverTiming?: boolean }): Trace[] {
  return [spanTrace(settings), metricTrace, ...(settings.serverTiming ? [serverTimingTrace] : [])];
}

export function tracerFor(traces: readonly Trace[], visit: Visit): Tracer | undefined {
  let tracers: Partial<Tracer>[] | undefined;
  for (const trace of traces) {
    const tracer = trace(visit);
    if (tracer) (tracers ??= []).push(tracer);
  }
  return tracers && combined(tracers);
}

/** The first is outermost. Only that of spans, which comes first, has a context to run steps in and to pass on. */
const combined = (tracers: Partial<Tracer>[]): Tracer => ({
  started: (run) => tracers.forEach((one) => one.started?.(run)),
  stepsFor: (run, steps) => tracers.reduceRight((own, one) => one.stepsFor?.(run, own) ?? own, steps),
  within: tracers[0]!.within ?? ((_run, action) => action()),
  noted: (run, name, value) => tracers.forEach((one) => one.noted?.(run, name, value)),
  ended: (run) => tracers.toReversed().forEach((one) => one.ended?.(run)),
  headersFor: tracers[0]!.headersFor,
});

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

const tokenOf = (name: string): string => name.replaceAll('/', '.').replace(/[^\w.-]+/g, escapeAll);

function headerOf({ timings, now }: Timeline): string {
  const durationOf = ({ start, end = now }: Timing): number => end - start;
  const bricks = [...timings.values()].filter((one) => !isStandIn(one));
  const byName = new Map<string, Timing[]>();
  for (const one of bricks.sort((a, b) => durationOf(b) - durationOf(a))) addTo(byName, one.run.brick.name, one);

  let header = '';
  for (const [name, all] of byName) {
    const token = tokenOf(name).slice(0, LONGEST_NAME);
    const notes = all.flatMap(({ hit, run: { status = 'pending' } }) => [
      hit && 'cached',
      status !== 'success' && status,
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
