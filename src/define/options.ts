import { type Checks, either, exactly, is, listOf, shape } from '../base/check.js';
import type { Context } from '../base/context.js';
import type { CacheOptions } from '../cache/cache-step.js';
import type { BreakerOptions } from '../steps/breaker.js';

/** What `data.ts` may export beside its handler, and what `Brick.create` takes. */
export interface DataOptions<Params = Context> {
  /** In ms; 0 for none. */
  timeout?: number;
  /** Its failure is never contained: it fails its parent, or rejects its pipeline. */
  critical?: boolean;
  /** The page is sent without it, and it streams into place. */
  defer?: boolean;
  /** `false` makes it run for each request even inside a cached brick. */
  cache?: CacheOptions<Params> | false;
  breaker?: BreakerOptions;
}

const cache = shape({ ttl: is.time, by: listOf(is.text), stale: is.time, tags: either(is.function, listOf(is.text)) }, [
  'ttl',
]);

export const DATA_CHECKS: Checks = {
  timeout: is.time,
  critical: is.boolean,
  needs: listOf(is.text),
  batch: is.function,
  defer: is.boolean,
  cache: either(cache, exactly(false)),
  breaker: shape({ failures: is.count, cooldown: is.time }, ['failures', 'cooldown']),
};
