import type * as Otel from '@opentelemetry/api';
import type { Request, Response } from 'express';
import { BrickpipeError, statusOf, toError } from '../../util/errors.js';
import { decode } from '../../util/escape.js';
import type { Log } from '../../util/logger.js';
import { lazily } from '../../util/maps.js';
import { loadPeer } from '../../util/files.js';
import type { Run } from '../model.js';
import type { Tracer } from '../visit.js';
import { isStandIn, missBehind, roleOf } from './timeline.js';

/** A span for each brick, for as long as an SDK is registered. */
export function spanTrace({ root, log }: { root: string; log: Log }): () => Tracer | undefined {
  const tracer = lazily(() => {
    try {
      return spanTracer(loadPeer<typeof Otel>('@opentelemetry/api', 'Tracing bricks', root));
    } catch (error) {
      return void log.warn(toError(error).message);
    }
  });
  return () => registered()?.trace && tracer();
}

/** For each brick's span: its run, and the context that its page began in. */
const owners = new WeakMap<object, { run: Run; outside: Otel.Context }>();

function spanTracer({ context, propagation, trace, SpanStatusCode }: typeof Otel): Tracer {
  const contexts = new WeakMap<Run, Otel.Context>();
  const contextOf = (run: Run): Otel.Context => contexts.get(missBehind(run) ?? run) ?? context.active();
  const spanOf = (run: Run) => (contexts.has(run) ? trace.getSpan(contexts.get(run)!) : undefined);
  const ownerIn = (one: Otel.Context) => owners.get(trace.getSpan(one)!);

  function pageContext({ visit: { req } }: Run): Otel.Context {
    const active = context.active();
    // An error page starts from inside the brick that failed, but is no part of it.
    if (ownerIn(active)?.run.status) return ownerIn(active)!.outside;
    return req && !trace.getSpan(active) ? propagation.extract(active, req.headers) : active;
  }

  return {
    started(run) {
      if (missBehind(run)) return;
      const { name } = run.brick;
      const role = roleOf(run);
      const above = run.parent ? contextOf(run.parent) : pageContext(run);
      const title = `brick ${name}${isStandIn({ role }) ? ` (${role})` : ''}`;
      const span = trace.getTracer('brickpipe').startSpan(title, { attributes: { 'brick.name': name } }, above);
      owners.set(span, { run, outside: ownerIn(above)?.outside ?? above });
      contexts.set(run, trace.setSpan(above, span));
    },
    within: (run, action) => context.with(contextOf(run), action),
    noted(run, name, value) {
      if (!run.status) spanOf(run)?.setAttribute(name, value);
    },
    ended(run) {
      const span = spanOf(run)?.setAttribute('brick.status', run.status!);
      if (span && run.failure) {
        const { error, origin } = run.failure;
        const { message, stack, code } = error as NodeJS.ErrnoException;
        const name = errorTypeOf(error);
        span.setAttribute('error.type', name);
        if ((missBehind(origin) ?? origin) === run) span.recordException({ name, message, stack, code });
        // As for a server's own span, a 4xx is the visitor's doing.
        if (statusOf(error) >= 500) span.setStatus({ code: SpanStatusCode.ERROR, message });
      }
      span?.end();
    },
    headersFor(run) {
      const headers: Record<string, string> = {};
      // Baggage may hold anything about the visitor, and a remote brick gets only the headers that it lists.
      propagation.inject(propagation.deleteBaggage(contextOf(run)), headers);
      return headers;
    },
  };
}

const API = Symbol.for('opentelemetry.js.api.1');
type Registered = { trace?: Otel.TracerProvider; metrics?: Otel.MeterProvider; context?: Otel.ContextManager };

/** What an SDK has registered. Every copy of the OpenTelemetry API keeps it here, so none of them needs loading. */
export const registered = (): Registered | undefined => (globalThis as { [API]?: Registered })[API];

export function errorTypeOf(error: Error): string {
  if (error instanceof BrickpipeError) return error.code;
  const classes: string[] = [];
  for (let type: object | null = error; (type = Object.getPrototypeOf(type));)
    if (type.constructor?.name) classes.push(type.constructor.name);
  // A class inherits its parent's `name`. Any other name was chosen, as "AbortError" is for a DOMException.
  return classes.includes(error.name) ? classes[0]! : error.name;
}

/** Where OpenTelemetry's HTTP instrumentation looks for the route, once the response has closed. */
const RPC_METADATA = Symbol.for('OpenTelemetry SDK Context Key RPC_METADATA');

/** Names HTTP instrumentation's span after the route that the request ends up with. Call the result if it is passed on. */
export function nameServerSpan(req: Request, res: Response, mountPath: () => string): (() => void) | undefined {
  const metadata = registered()?.context?.active().getValue(RPC_METADATA) as { route?: string } | undefined;
  if (!metadata) return undefined;
  const base = mountPattern(req, mountPath());
  const hostRoute: unknown = req.route;

  function name(): void {
    const route = req.route as { path: string } | undefined;
    if (route && route !== hostRoute) metadata!.route = base !== '' && route.path === '/' ? base : base + route.path;
  }
  res.prependListener('close', name);
  return () => void res.off('close', name);
}

/** The mount path without the visitor's spelling or parameters, since each name is a series in the metrics. */
function mountPattern({ baseUrl, params }: Request, mountPath: string): string {
  if (baseUrl.toLowerCase() === mountPath.toLowerCase()) return mountPath;
  const segments = baseUrl.split('/');
  for (const [name, value] of Object.entries(params)) {
    const index = segments.findLastIndex((segment) => decode(segment) === value);
    if (index > 0) segments[index] = `:${name}`;
  }
  return segments.join('/');
}
