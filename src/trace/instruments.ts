import type * as Otel from '@opentelemetry/api';

/** In seconds: OpenTelemetry's buckets for HTTP, and two below them, where most bricks are. */
const BUCKETS = [0.001, 0.0025, 0.005, 0.01, 0.025, 0.05, 0.075, 0.1, 0.25, 0.5, 0.75, 1, 2.5, 5, 7.5, 10];

/** What a site records to. Dashboards depend on these names, which docs/observability.md lists. */
export interface Instruments {
  duration: Otel.Histogram;
  cacheLookups: Otel.Counter;
  refusals: Otel.Counter;
  openBreakers: Otel.UpDownCounter;
}

export function createInstruments(provider: Otel.MeterProvider): Instruments {
  const meter = provider.getMeter('brickpipe');
  return {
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
