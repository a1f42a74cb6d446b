import type { Log } from '../base/logger.js';
import type { Runtime } from '../brick/runtime.js';
import { combineTraces } from './combine.js';
import { serverTimingTrace } from './server-timing.js';
import { spanTrace } from './spans.js';

export function createTrace(settings: { root: string; log: Log; serverTiming?: boolean }): Runtime['trace'] {
  return combineTraces(spanTrace(settings), settings.serverTiming ? serverTimingTrace() : undefined);
}
