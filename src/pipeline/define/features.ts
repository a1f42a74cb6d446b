import { around, type Around } from '../../handlers/around.js';
import type { Context } from '../../util/context.js';
import { breaker, type BreakerOptions } from '../../handlers/breaker.js';
import { bulkhead, type BulkheadOptions } from '../../handlers/bulkhead.js';
import { type CacheOptions, caching } from '../../cache/step.js';
import { props, type Props } from '../../handlers/props.js';
import { type Checks, either, exactly, is } from '../../util/check.js';
import { batch, gathering } from '../../handlers/batch.js';
import { needs } from '../../handlers/needs.js';
import { remoteBricks } from '../../handlers/remote/index.js';
import type { Feature } from '../../handlers/feature.js';
import { updatesOf } from '../../page/updates.js';

/** The options that `data.ts` may export, which `Brick.create` also takes. See docs/bricks.md. */
export interface DataOptions<Params = Context> {
  /** The arguments that the brick takes. It then sees nothing else of its caller's context. See docs/bricks.md. */
  props?: Props;
  /** The brick's time limit, in ms. 0 means none. Default: the site's `timeout`. See docs/failure.md. */
  timeout?: number;
  /** If the brick fails, its parent fails too, or its pipeline rejects. Default `false`. See docs/failure.md. */
  critical?: boolean;
  /** Sends the page without waiting for the brick, which then streams into place. Default `false`. See docs/data.md. */
  defer?: boolean;
  /**
   * Sends the brick's `loading` view. The browser then fetches the brick: at once, or when it is `'visible'`. Default
   * `false`. See docs/updates.md.
   */
  lazy?: boolean | 'visible';
  /**
   * Open pages fetch the brick again when one of its tags is invalidated. It needs `props`. Default `false`.
   * See docs/updates.md.
   *
   * @example
   * // bricks/comments/data.ts
   * export const props = ['postId'];
   * export const live = true;
   * export default ({ postId }: { postId: string }, { tag }: DataContext) => {
   *   tag(`comments:${postId}`);
   *   return findComments(postId);
   * };
   */
  live?: boolean;
  /** Caches the brick's data and HTML. `false` runs it for each request, even inside a cached brick. See docs/cache.md. */
  cache?: CacheOptions<Params> | false;
  /** Stops calling the brick for a while after repeated failures. Default: no breaker. See docs/failure.md. */
  breaker?: BreakerOptions;
  /** Limits how many calls of the brick run at once in the process. Default: no limit. See docs/failure.md. */
  bulkhead?: BulkheadOptions;
  /** Wraps the brick's data handler. The first is the outermost. See docs/failure.md. */
  around?: readonly Around[];
}

/** The options of bricks that update alone. The work is done in updates/, by whoever sends the page. */
const updates: Feature = {
  checks: { lazy: either(is.boolean, exactly('visible')), live: is.boolean },
  apply({ lazy, live, actions }, plan) {
    // Its address differs from page to page, so a cached parent can't hold it.
    if (plan.boundary && (lazy || live || actions)) plan.perRequest = true;
    if (!actions) return;
    const { view } = plan;
    plan.view = (task) => {
      updatesOf(task.run.visit)!.addForm(task);
      view(task);
    };
  },
};

/** Everything that a brick can ask for. Each applies to the plan that those before it have left. */
export const FEATURES: readonly Feature<never>[] = [
  // What it starts from.
  props,
  needs,
  // Where the data comes from.
  batch,
  remoteBricks,
  // What stands around that, from the inside out.
  bulkhead,
  gathering,
  around,
  // What decides whether its handlers run at all.
  breaker,
  caching,
  // How it is asked for again, without its page.
  updates,
];

/** What `data.ts` may export beside its handler. */
export const DATA_CHECKS: Checks = Object.assign(
  { timeout: is.time, critical: is.boolean, defer: is.boolean },
  ...FEATURES.map(({ checks }) => checks),
);
