import { type Context, isRecord } from '../base/context.js';

/** Registered, since two copies of brickpipe may meet. */
const VIEW_KEYS = Symbol.for('brickpipe.viewKeys');

/** Notes, out of sight, which fields of a pipeline's data are HTML. */
export function markViews(data: Context, keys: string[]): void {
  Object.defineProperty(data, VIEW_KEYS, { value: keys });
}

/** A pipeline's data without its HTML. Anything else comes back as it is. */
export function withoutViews(data: unknown): unknown {
  const keys = isRecord(data) && (data as { [VIEW_KEYS]?: string[] })[VIEW_KEYS];
  return keys ? Object.fromEntries(Object.entries(data).filter(([key]) => !keys.includes(key))) : data;
}
