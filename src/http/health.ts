import { type Check, is, shape } from '../base/check.js';

/** A URL for a load balancer to ask whether the site is ready. */
export interface HealthOptions {
  path: string;
  /** For how many ms after `close()` it answers 503, while requests are still served. */
  drain?: number;
}

export const HEALTH_CHECK: Check = shape({ path: is.text, drain: is.time }, ['path']);
