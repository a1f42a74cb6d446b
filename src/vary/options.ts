import type { Request } from 'express';
import { type Check, is, listOf, mapOf, shape } from '../base/check.js';
import type { Context } from '../base/context.js';

/** The few versions that the whole site comes in, such as its languages. */
export interface VaryOptions {
  /** Each function gives one of a few values for a request. */
  by: Record<string, (req: Request) => unknown>;
  /** More context for a combination of those values. It is called once for each. */
  locals?(values: Context): Context;
  /** The request headers that `by` reads. They go into `Vary`. */
  headers?: string[];
}

export const VARY_CHECK: Check = shape({ by: mapOf(is.function), locals: is.function, headers: listOf(is.text) }, [
  'by',
]);
