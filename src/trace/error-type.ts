import { BrickpipeError } from '../base/errors.js';

/** The value of `error.type`, on spans and in metrics. */
export function errorTypeOf(error: Error): string {
  return error instanceof BrickpipeError ? error.code : error.name;
}
