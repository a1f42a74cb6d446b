import { is, shape } from '../base/check.js';
import type { Feature } from '../steps/feature.js';

export interface BulkheadOptions {
  /** The most calls of this brick that may run at once in the process. */
  limit: number;
  /** How many more may wait. Default 0. */
  queue?: number;
}

export const bulkhead: Feature<{ bulkhead?: BulkheadOptions }> = {
  checks: { bulkhead: shape({ limit: is.count, queue: ['a whole number', Number.isInteger] }, ['limit']) },
  givesWay: true,
};
