import type * as Otel from '@opentelemetry/api';
import type { Resource } from '../../util/maps.js';
import type { Run } from '../model.js';
import type { Runtime } from '../visit.js';
import { errorTypeOf, registered } from './spans.js';
import { isStandIn, Timeline } from './timeline.js';

/** Each name is a series of its own, and a program can make names without end with `Brick.create`. */
const MOST_NAMES = 1000;
/** An error's name is any text that a library or a service chose. */
const MOST_ERROR_TYPES = 50;

/** In seconds: OpenTelemetry's buckets for HTTP, and two below them, where most bricks are. */
const BUCKETS = [0.001, 0.0025, 0.005, 0.01, 0.025, 0.05, 0.075, 0.1, 0.25, 0.5, 0.75, 1, 2.5, 5, 7.5, 10];

/** Dashboards depend on these names, which docs/production.md lists. */
function createMetrics(provider: Otel.MeterProvider) {
  const meter = provider.getMeter('brickpipe');
  const nameOf = atMost(MOST_NAMES);
  return {
    provider,
    about: (brick: string) => ({ 'brick.name': nameOf(brick) }),
    boundedType: atMost(MOST_ERROR_TYPES),
    duration: meter.createHistogram('brickpipe.brick.duration', {
      description: 'How long a brick took, with its includes.',
      unit: 's',
      advice: { explicitBucketBoundaries: BUCKETS },
    }),
    cacheLookups: meter.createCounter('brickpipe.cache.lookups', {
      description: 'The hits and misses of cached bricks.',
      unit: '{lookup}',
    }),
    refusals: meter.createCounter('brickpipe.refusals', {
      description: 'Calls that a breaker or a bulkhead refused, and requests past limits.requests.',
      unit: '{refusal}',
    }),
    openBreakers: meter.createUpDownCounter('brickpipe.breaker.open', {
      description: 'The breakers that are open.',
      unit: '{breaker}',
    }),
  };
}

/** Lets so many different values through, and gives OpenTelemetry's `_OTHER` for the rest. */
function atMost(count: number): (value: string) => string {
  const seen = new Set<string>();
  return (value) => (seen.has(value) || (seen.size < count && seen.add(value)) ? value : '_OTHER');
}

let latest: ReturnType<typeof createMetrics> | undefined;
/** How many of the process's sites have the breaker of each brick open. */
const openCounts = new Map<string, number>();

/** Those of the provider that is registered now. A new one learns of the breakers that opened before. */
function activeMetrics(): typeof latest {
  const provider = registered()?.metrics;
  if (provider && provider !== latest?.provider) {
    latest = createMetrics(provider);
    for (const [name, count] of openCounts) latest.openBreakers.add(count, latest.about(name));
  }
  return provider && latest;
}

export const metricTrace = (): Timeline | undefined => activeMetrics() && new Measurements();

class Measurements extends Timeline {
  override ended(run: Run): void {
    const timing = this.timings.get(run);
    if (!timing || isStandIn(timing)) return;
    const { about, boundedType, duration, cacheLookups } = latest!;
    const attributesWith = (own: Otel.Attributes): Otel.Attributes => Object.assign({}, about(run.brick.name), own);
    const attributes = attributesWith({ 'brick.status': run.status });
    if (run.failure) attributes['error.type'] = boundedType(errorTypeOf(run.failure.error));
    duration.record((this.now - timing.start) / 1000, attributes);
    if (timing.hit !== undefined) cacheLookups.add(1, attributesWith({ 'brick.cache.hit': timing.hit }));
  }
}

export function countRefusal(reason: 'breaker' | 'bulkhead' | 'requests', brick?: string): void {
  const metrics = activeMetrics();
  metrics?.refusals.add(1, { 'brickpipe.refusal.reason': reason, ...(brick && metrics.about(brick)) });
}

const OPEN: Resource<Set<string>> = {
  open: () => new Set(),
  close: (bricks) => bricks.forEach((brick) => countOpen(brick, -1)),
};

export function noteBreaker({ resources }: Runtime, brick: string, isOpen: boolean): void {
  const open = resources.get(OPEN, undefined);
  if (isOpen ? !open.has(brick) && open.add(brick) : open.delete(brick)) countOpen(brick, isOpen ? 1 : -1);
}

function countOpen(brick: string, change: 1 | -1): void {
  const metrics = activeMetrics();
  metrics?.openBreakers.add(change, metrics.about(brick));
  const count = (openCounts.get(brick) ?? 0) + change;
  if (count > 0) openCounts.set(brick, count);
  else openCounts.delete(brick);
}
