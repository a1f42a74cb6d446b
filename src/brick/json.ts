import { type Context, isRecord, mergeResult } from '../base/context.js';

/** Merges two results for a JSON answer. A plain copy of a model would show the fields that its `toJSON` hides. */
export function mergeAsJson(earlier: unknown, later: unknown): Context {
  return mergeResult(mergeResult({}, publicForm(earlier)), publicForm(later));
}

function publicForm(result: unknown): unknown {
  return isRecord(result) && typeof result.toJSON === 'function' ? result.toJSON() : result;
}
