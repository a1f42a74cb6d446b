import type { Runtime, Tracer } from '../brick/runtime.js';

/** Lets two tracers watch the same visits. Steps run within `a`, and then within `b`. */
export function combineTraces(a: Runtime['trace'], b: Runtime['trace']): Runtime['trace'] {
  if (!a || !b) return a ?? b;
  return (visit) => {
    const outer = a(visit);
    const inner = b(visit);
    return outer && inner ? both(outer, inner) : (outer ?? inner);
  };
}

function both(outer: Tracer, inner: Tracer): Tracer {
  return {
    started(run) {
      outer.started(run);
      inner.started(run);
    },
    within: (run, step) => outer.within(run, () => inner.within(run, step)),
    ended(run) {
      inner.ended(run);
      outer.ended(run);
    },
    headersFor: (run) => ({ ...outer.headersFor?.(run), ...inner.headersFor?.(run) }),
  };
}
