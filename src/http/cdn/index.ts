import { hash } from 'node:crypto';
import type { RequestHandler, Response } from 'express';
import { type Check, is, matching, shape } from '../../util/check.js';
import { escapeAll } from '../../util/escape.js';
import { lazily } from '../../util/maps.js';
import { isReading } from '../in-flight.js';
import type { ReplySetup } from '../reply.js';
import type { Route } from '../routes/route.js';
import { cachePolicyOf } from '../../page/cache-policy.js';
import type { Cache } from '../../cache/store/cache.js';
import type { Trace } from '../../brick/trace/index.js';
import { CdnPage } from './page.js';
import { type Purges, purgesBy } from './purges.js';

/**
 * The site's `cdn`: how to send tags and purges to a CDN. See docs/cdn.md.
 *
 * @example
 * createSite({
 *   cdn: {
 *     tagHeader: 'xkey',
 *     purge: (tags) => fetch('http://varnish', { method: 'PURGE', headers: { xkey: tags.join(' ') } }),
 *   },
 * });
 */
export interface CdnOptions {
  /**
   * The response header that carries a public page's tags. Default `'Surrogate-Key'`. Commas separate the tags if the
   * name ends in `Cache-Tag`, and otherwise spaces do.
   */
  tagHeader?: string;
  /**
   * Tells the CDN to drop the pages that have any of these tags, which are spelt as in the header. It is called again
   * if it throws, rejects, hangs, or gives an answer whose status is not 2xx.
   */
  purge?(tags: string[]): unknown;
}

const tagHeader = matching("a header's name, such as 'Surrogate-Key'", /^[\w-]+$/);
export const CDN_CHECK: Check = shape({ tagHeader, purge: is.function });

/** `endpoint` wraps the last step of a route, if that has `cdn`. */
type Cdn = { endpoint(route: Route, answer: RequestHandler): RequestHandler; purges: Purges | undefined };

export function attachCdn({ runtime, stateOf }: ReplySetup, cache: Cache, traces: Trace[]): Cdn {
  const options = runtime.options.cdn as CdnOptions | undefined;
  const header = options?.tagHeader ?? 'Surrogate-Key';
  // No process knows which of a tag's spellings the CDN has been given.
  const purge = (tags: string[]) => options!.purge!([...new Set(tags.flatMap((tag) => [spell(tag), groupOf(tag)]))]);
  const purges = options?.purge && purgesBy(purge, header.toLowerCase() === 'surrogate-key', cache, runtime.log);
  // Only a site that has a route with `cdn` gets a tracer to ask.
  const startTracing = lazily(() => traces.push(CdnPage.tracerFor));

  function sendTags(res: Response, tags: string[]): void {
    if (!options || tags.length === 0) return;
    const fromHandler = [res.getHeader(header) ?? []].flat();
    const join = (words: string[]): string =>
      [...new Set([...fromHandler, ...words])].join(/cache-tags?$/i.test(header) ? ',' : ' ');
    const exact = join(tags.map(spell));
    res.setHeader(header, exact.length <= MOST_BYTES ? exact : join(tags.map(groupOf)));
    purges?.watch(res, tags);
  }

  function endpoint(route: Route, answer: RequestHandler): RequestHandler {
    if (!route.cdn) return answer;
    startTracing();
    return async (req, res, next) => {
      if (!isReading(req)) return answer(req, res, next);
      const policy = cachePolicyOf(res);
      if (stateOf(req).wasPassedOn) policy.keepPrivate('another route passed the request on, which a CDN would skip.');
      // A purge brings the CDN here at once, perhaps sooner than the news of the invalidation that led to it.
      if (!(await cache.catchUp())) policy.keepPrivate("Redis didn't answer, so an invalidation may have been missed.");
      policy.cdn = new CdnPage(res, route, sendTags);
      return answer(req, res, (signal?: unknown) => {
        if (signal === 'route' || signal === 'router') policy.cdn = undefined;
        next(signal);
      });
    };
  }
  return { endpoint, purges };
}

/** CDNs take 8 kB or more, but an nginx on the way has by default 4 kB for all the headers together. */
const MOST_BYTES = 3000;
/** So that a purge's hundred tags fit in a request header of 8 kB. */
const LONGEST_TAG = 64;
/** All of them together fit in the header. */
const GROUPS = 512;

/** Printable ASCII with no separator in it. A tag's own `~` is escaped, so none can be taken for a digest or a group. */
function spell(tag: string): string {
  const safe = tag.replace(/[^\w:./=@-]+/g, escapeAll);
  return safe.length <= LONGEST_TAG ? safe : `${safe.slice(0, LONGEST_TAG - 33)}~${hash('sha256', tag).slice(0, 32)}`;
}

/** Stands for this tag, and for many others, on a page that has too many to list. */
const groupOf = (tag: string): string => `~${hash('sha256', tag, 'buffer').readUInt16BE() % GROUPS}`;
