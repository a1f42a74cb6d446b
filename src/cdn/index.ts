import type { Request, RequestHandler, Response } from 'express';
import { toError } from '../base/errors.js';
import type { Runtime } from '../brick/runtime.js';
import type { StateOf } from '../http/request-state.js';
import { justBeforeHeaders, makePrivate, makePublic } from '../http/shared-caches.js';
import { parametersOf } from '../routes/pattern-form.js';
import { groupNames } from '../routes/pattern-regexp.js';
import type { Route } from '../routes/route.js';
import type { Cache } from '../store/cache.js';
import type { Tracing } from '../trace/index.js';
import type { Site } from '../types/site.js';
import { varyOf } from '../vary/index.js';
import { whyRequestIsPrivate, whyResponseIsPrivate } from './exchange.js';
import type { CdnOptions } from './options.js';
import { Parts } from './parts.js';
import { PurgeQueue } from './purge-queue.js';
import { Purges } from './purges.js';
import { tagHeaderValue } from './spelling.js';

const A_YEAR = 365 * 24 * 60 * 60;

export interface CdnSetup {
  runtime: Runtime;
  cache: Cache;
  tracing: Tracing;
  stateOf: StateOf;
}

/** One request to a route with `cdn`. */
interface Answer {
  route: Route;
  pathNames: readonly string[];
  /** This process had heard of every invalidation when the page began. */
  isCaughtUp: boolean;
  parts?: Parts;
}

/** What a site tells the CDN in front of it: which pages to keep, for how long, and when to drop them. */
export class Cdn {
  readonly #setup: CdnSetup;
  readonly #options: CdnOptions | undefined;
  readonly #purges: Purges | undefined;
  /** It is made for the first route that has `cdn`, so that other sites have no tracer to ask. */
  #answers: WeakMap<Response, Answer> | undefined;

  constructor(setup: CdnSetup) {
    const { runtime, cache } = setup;
    this.#setup = setup;
    this.#options = runtime.options.cdn as CdnOptions | undefined;
    const purge = this.#options?.purge?.bind(this.#options);
    this.#purges = purge && new Purges(new PurgeQueue(purge, runtime.log), cache);
  }

  /** Wraps the last step of a route, if that has `cdn`. */
  endpoint(route: Route, page: RequestHandler): RequestHandler {
    if (!route.cdn) return page;
    const answers = (this.#answers ??= this.#traceVisits());
    const { forms, regexp } = route.pattern;
    const pathNames = [...forms.flatMap(parametersOf), ...(regexp ? groupNames(regexp.source) : [])];

    return (req, res, next) => {
      if (req.method !== 'GET' && req.method !== 'HEAD') return page(req, res, next);
      const start = (isCaughtUp: boolean): void => {
        const answer = { route, pathNames, isCaughtUp };
        answers.set(res, answer);
        justBeforeHeaders(res, () => this.#setPolicy(answer, req, res));
        page(req, res, next);
      };
      // A purge brings the CDN here at once, perhaps sooner than the news of the invalidation that led to it.
      return void this.#setup.cache.catchUp().then(start).catch(next);
    };
  }

  /** Makes `site.invalidate` purge too. Only the process that calls it does so. */
  withPurge(invalidate: Site['invalidate']): Site['invalidate'] {
    const purges = this.#purges;
    return purges ? (tag) => purges.follow(tag, invalidate(tag)) : invalidate;
  }

  async close(): Promise<void> {
    await this.#purges?.close();
  }

  #traceVisits(): WeakMap<Response, Answer> {
    const answers = new WeakMap<Response, Answer>();
    this.#setup.tracing.add((visit) => {
      const { res } = visit.outermost;
      const answer = res && answers.get(res);
      if (!answer) return undefined;
      if (visit.origin) return answer.parts?.insideCopies;
      // An error page is another visit for the same response.
      return answer.parts ? undefined : (answer.parts = new Parts(visit, answer.pathNames));
    });
    return answers;
  }

  #setPolicy(answer: Answer, req: Request, res: Response): void {
    const { runtime } = this.#setup;
    if (answer.parts?.passed) return;
    let reason: string | undefined;
    try {
      reason = this.#whyPrivate(answer, req, res) ?? this.#share(answer.parts!, res);
    } catch (thrown) {
      reason = `looking at it failed: ${toError(thrown).message}`;
    }
    if (reason === undefined) return;
    makePrivate(res);
    if (runtime.debug) runtime.warn(`${answer.route.pattern.source} has "cdn", but was sent as private: ${reason}`);
  }

  #whyPrivate({ parts, isCaughtUp }: Answer, req: Request, res: Response): string | undefined {
    const { stateOf, runtime } = this.#setup;
    if (!parts) return 'no brick made the answer.';
    return (
      parts.whyPrivate() ??
      (stateOf(req).signIn ? 'it depends on "auth".' : undefined) ??
      whyRequestIsPrivate(req) ??
      whyResponseIsPrivate(res, varyOf(runtime)) ??
      (isCaughtUp ? undefined : "Redis didn't answer, so this process may have missed an invalidation.")
    );
  }

  /** Makes the page public, or else says why its time is up. */
  #share(parts: Parts, res: Response): string | undefined {
    const { name, ms } = parts.shortestLived();
    if (ms === 0) return `the copy of "${name}" is stale, has been invalidated, or was not stored.`;
    if (ms < 1000) return `the copy of "${name}" has less than a second left.`;
    makePublic(res, Math.min(Math.floor(ms / 1000), A_YEAR));

    const { tags } = parts;
    if (!this.#options || tags.length === 0) return undefined;
    const { tagHeader = 'Surrogate-Key' } = this.#options;
    res.setHeader(tagHeader, tagHeaderValue(tagHeader, tags, [res.getHeader(tagHeader) ?? []].flat().map(String)));
    this.#purges?.watch(res, tags);
    return undefined;
  }
}
