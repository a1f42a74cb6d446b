import { either, exactly, is, listOf, shape } from '../base/check.js';
import type { Mistakes } from '../base/mistakes.js';
import type { Brick } from '../brick/brick.js';
import { reaches, shownBy } from '../page/graph.js';
import type { Feature, LoadedSite } from '../steps/feature.js';
import { type CacheOptions, cacheStep } from './step.js';
import { NONCE_ADVICE } from './withheld.js';

const OPTIONS = shape(
  { ttl: is.time, by: listOf(is.text), stale: is.time, tags: either(is.function, listOf(is.text)) },
  ['ttl'],
);

export const cache: Feature<{ cache?: CacheOptions | false }> = {
  checks: { cache: either(OPTIONS, exactly(false)) },
  apply({ cache: options }, plan) {
    // A cached child is a hole too, so that its own `ttl` and `tags` hold wherever it is shown.
    plan.perRequest ||= options !== undefined;
    if (options) plan.wrap = (steps) => cacheStep(`${plan.isolated ? 'code:' : ''}${plan.name}`, options, steps);
  },
  verify(site, mistakes) {
    warnOfNonceInKey(site, mistakes);
    warnOfUnseenArguments(site, mistakes);
  },
};

function warnOfNonceInKey({ folders }: LoadedSite, mistakes: Mistakes): void {
  for (const { brick, files } of folders.values()) {
    if (!(brick.options.cache as Partial<CacheOptions> | undefined)?.by?.includes('cspNonce')) continue;
    mistakes.warn('BAD_BRICK', `With "cspNonce" in "cache.by", no copy is ever used. ${NONCE_ADVICE}`, files.data);
  }
}

function warnOfUnseenArguments({ views, bricks, find }: LoadedSite, mistakes: Mistakes): void {
  // Following the views needs every name to be known.
  if (mistakes.hasAny) return;
  // A router handler and needs run before the cache, and holes after it. All of those see the whole context.
  const seesAll = (brick: Brick): boolean =>
    brick.options.get !== undefined ||
    brick.uses(find).length > 0 ||
    reaches(
      brick,
      (other) => other !== brick && other.perRequest,
      (other) => [...shownBy(other, find), ...other.uses(find)],
    );

  for (const [file, { references }] of views) {
    for (const { kind, name, line, args = [] } of references) {
      const brick = kind === 'brick' ? bricks.get(name.normalize()) : undefined;
      const options = brick?.options.cache as CacheOptions | false | undefined;
      const isForInclude = (arg: string): boolean => arg === 'defer' || (arg === 'lazy' && !!brick!.boundary);
      const unseen =
        options && (options.by ?? !brick!.boundary)
          ? args.filter((arg) => !isForInclude(arg) && !options.by?.includes(arg))
          : [];
      if (unseen.length === 0 || seesAll(brick!)) continue;
      for (const arg of unseen) {
        const message = `"${name}" is cached, and sees "${arg}" only if that is in its "cache.by". Add it there.`;
        mistakes.warn('BAD_TEMPLATE', message, file, line);
      }
    }
  }
}
