import type * as Otel from '@opentelemetry/api';

const KEY = Symbol.for('opentelemetry.js.api.1');

interface Registered {
  trace?: Otel.TracerProvider;
  metrics?: Otel.MeterProvider;
  context?: Otel.ContextManager;
}

/** What an SDK has registered. Every copy of the OpenTelemetry API keeps it here, so none of them needs loading. */
export function registered(): Registered | undefined {
  return (globalThis as { [KEY]?: Registered })[KEY];
}
