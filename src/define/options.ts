import type { Around } from '../around/index.js';
import type { Context } from '../base/context.js';
import type { BreakerOptions } from '../breaker/index.js';
import type { BulkheadOptions } from '../bulkhead/index.js';
import type { CacheOptions } from '../cache/step.js';
import type { Props } from '../props/schema.js';

/** What `data.ts` may export beside its handler, and what `Brick.create` takes. */
export interface DataOptions<Params = Context> {
  /** What it takes from its caller, of whose context it then sees nothing else. */
  props?: Props;
  /** In ms; 0 for none. */
  timeout?: number;
  /** Its failure is never contained: it fails its parent, or rejects its pipeline. */
  critical?: boolean;
  /** The page is sent without it, and it streams into place. */
  defer?: boolean;
  /** The page is sent with its `loading` view, and the browser fetches it: at once, or when it scrolls into view. */
  lazy?: boolean | 'visible';
  /**
   * Open pages fetch it again when one of its tags is invalidated. It needs `props`.
   *
   * @example
   * export const props = ['postId'];
   * export const live = true;
   * export default ({ postId }, { tag }) => (tag(`comments:${postId}`), findComments(postId));
   */
  live?: boolean;
  /** `false` makes it run for each request even inside a cached brick. */
  cache?: CacheOptions<Params> | false;
  breaker?: BreakerOptions;
  /** Limits how many calls of it run at once in the process. */
  bulkhead?: BulkheadOptions;
  /** Wraps its data handler. The first is the outermost. */
  around?: readonly Around[];
}
