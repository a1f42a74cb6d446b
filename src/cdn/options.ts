import { type Check, is, shape } from '../base/check.js';

/** How to speak to the CDN in front of the site. */
export interface CdnOptions {
  /** The response header that carries a page's tags. */
  tagHeader?: string;
  /** Tells the CDN to drop the pages that have these tags. */
  purge?(tags: string[]): unknown;
}

export const CDN_CHECK: Check = shape({ tagHeader: is.text, purge: is.function });
