import type { Runtime } from '../brick/runtime.js';

export function createTrace(_settings: { root: string; serverTiming?: boolean }): Runtime['trace'] {
  return undefined;
}
