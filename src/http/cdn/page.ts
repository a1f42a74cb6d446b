import type { Request, Response } from 'express';
import { outsideAnyRequest } from '../../util/async-context.js';
import { type Context, isRecord } from '../../util/context.js';
import { LISTED, type Lookups, Watch } from '../../util/watch.js';
import { type Brick, type Run, type Step, wantsHtml } from '../../brick/model.js';
import type { Tracer, Visit } from '../../brick/visit.js';
import { keyNamesOf } from '../../cache/key.js';
import { type CacheOptions, watchCopies } from '../../cache/step.js';
import { cachePolicyOf, type CdnOffer } from '../../page/cache-policy.js';
import { PAGE_INPUT } from '../../handlers/request.js';
import { tagsOfVisit } from '../../handlers/tags.js';
import { siteLocalsOf, variantOf } from '../../page/vary.js';
import { variedBy, type WatchedRequest, watchRequest } from '../../page/request-reads.js';
import { isFetchedLater } from '../../page/screen.js';
import { isLazyStandIn } from '../../page/updates.js';
import type { Route } from '../routes/route.js';

const A_YEAR = 365 * 24 * 60 * 60 * 1000;

/** Watches the bricks of one page, to tell whether every visitor would have got the same, and for how long. */
export class CdnPage implements Tracer, CdnOffer {
  readonly req: Request;
  readonly #send: (res: Response, tags: string[]) => void;
  readonly #res: Response;
  readonly #reads: WatchedRequest;
  readonly #localsRead: Lookups = new Map();
  readonly #route: Route;
  #visit: Visit | undefined;
  #copies: ReturnType<typeof watchCopies> = new Map();
  readonly #runs: Run[] = [];
  /** The runs that only hold a piece of a copy, to stand ready with their fallback. */
  readonly #revived = new Set<Run>();
  /** For each run that has asked the cache: what made that question this visitor's own, if anything. */
  readonly #asked = new Map<Run, string | undefined>();
  #failed: Brick | undefined;

  constructor(res: Response, route: Route, sendTags: (res: Response, tags: string[]) => void) {
    this.#res = res;
    // Where middleware has seen a user, the answer is private in any case.
    this.#reads = watchRequest(res.req, res, cachePolicyOf(res).isUserNew ? ['log'] : ['user', 'log']);
    this.req = this.#reads.req;
    this.#route = route;
    this.#send = sendTags;
  }

  sendTags(): void {
    this.#send(this.#res, [...tagsOfVisit(this.#visit!)].filter(Boolean));
  }

  watch(locals: Context): Context {
    return new Watch(locals, this.#route.brick.name, [], this.#localsRead).context;
  }

  static tracerFor(visit: Visit): Partial<Tracer> | undefined {
    const { res } = visit.outermost;
    const page = res && (cachePolicyOf(res).cdn as CdnPage | undefined);
    // A failure in a visit that fills a cache for this page would otherwise have no name.
    if (visit.origin) return page && { ended: (run) => page.ended(run) };
    // An error page is another visit for the same response.
    if (!page || page.#visit) return undefined;
    page.#visit = visit;
    page.#copies = watchCopies(visit);
    return page;
  }

  started(run: Run): void {
    this.#runs.push(run);
  }

  stepsFor(run: Run, steps: readonly Step[]): readonly Step[] {
    const { brick, parent } = run;
    if (parent && steps !== brick.steps && (brick.fallback || run.wants.parts) && !brick.perRequest)
      this.#revived.add(run);
    return steps;
  }

  within(run: Run, action: () => void): void {
    // As in a cache, a view's helper must find no visitor in an `AsyncLocalStorage`.
    if (isLoadingView(run)) outsideAnyRequest(action);
    else action();
  }

  noted(run: Run, name: string): void {
    // Now, since the copy's data is about to hide what the brick was given.
    if (name !== 'brick.cache.hit' || this.#asked.has(run)) return;
    this.#asked.set(run, whyInputIsPersonal(run, this.#runs[0]!, this.#route));
  }

  ended({ failure }: Run): void {
    this.#failed ??= failure?.origin.brick;
  }

  whyPrivate(): string | undefined {
    const visit = this.#visit;
    const unkeyed = this.#reads.unkeyed() ?? (visit && this.#unkeyedLocal(visit));
    if (unkeyed) return `its router handler reads ${unkeyed}.`;
    if (!visit) return 'no brick made the answer.';
    if (visit.answeredBy) return `"${visit.answeredBy.brick.name}" answered the request itself.`;
    if (this.#failed) return `"${this.#failed.name}" failed.`;
    const run = this.#runs.find((each) => this.#whyPersonal(each));
    if (run) return `"${run.brick.name}" ${this.#whyPersonal(run)}`;
    const [old] = [...this.#copies].find(([, copy]) => copy.freshUntil - performance.now() < 1000) ?? [];
    const whyOld = old && `the copy of "${old.brick.name}" is stale or nearly so, was invalidated, or was not stored.`;
    return whyExchangeIsPrivate(this.#res, this.#route) ?? whyOld;
  }

  seconds(): number {
    const until = [...this.#copies.values()].reduce((first, copy) => Math.min(first, copy.freshUntil), Infinity);
    return Math.floor(Math.max(0, Math.min(until - performance.now(), A_YEAR)) / 1000);
  }

  /** What middleware has made a local of can't be seen, and one that is missing may be there for the next visitor. */
  #unkeyedLocal(visit: Visit): string | undefined {
    const shared = siteLocalsOf(visit).with(this.#res.req.params).with(visit.resources.peek(PAGE_INPUT));
    const isShared = (name: string): boolean =>
      !Object.hasOwn(this.#res.locals, name) && shared.holderOf(name) !== undefined;
    const name = [...this.#localsRead.keys()].find((each) => !isShared(each));
    return name && `${name === LISTED ? 'all of res.locals' : `res.locals.${name}`}, which a cache can't see`;
  }

  #whyPersonal(run: Run): string | undefined {
    const { brick, parent, shown, args, visit } = run;
    if (args && isFetchedLater(visit, brick, run)) return 'is lazy, but was rendered in place, as it is for a crawler.';
    if (parent && brick.options.get) return 'has a router handler, which runs for each visitor. Make it lazy.';
    if (shown !== brick) return `rendered the view of "${shown.name}", which its cache doesn't hold.`;
    if (this.#revived.has(run) || isLoadingView(run)) return undefined;
    if (!brick.options.cache) return parent ? 'ran for this visitor. Cache it, or make it lazy.' : 'has no "cache".';
    if (this.#asked.has(run) && this.#copies.has(run)) return this.#asked.get(run);
    return parent ? 'was not ready when the page began to go out.' : 'answered the request itself.';
  }
}

function whyExchangeIsPrivate(res: Response, route: Route): string | undefined {
  // A 304 renews the copy that a cache has, and so carries the same headers.
  if (res.statusCode !== 200 && res.statusCode !== 304) return `its status is ${res.statusCode}.`;
  const policies = [res.getHeader('Content-Security-Policy'), res.getHeader('Content-Security-Policy-Report-Only')];
  if (typeof res.locals.cspNonce === 'string' || /'nonce-/i.test(policies.join()))
    return 'it has a nonce, which must be new for each visitor.';
  const varies = variedBy(res);
  if (varies.includes('*')) return 'it has "Vary: *".';
  const { hostname, headers } = res.req;
  if (Number(headers['content-length']) > 0 || headers['transfer-encoding']) return 'the request has a body.';
  const isForwarded = route.host !== undefined && hostname !== headers.host?.replace(/:\d+$/, '');
  return isForwarded && !varies.includes('x-forwarded-host') ? 'X-Forwarded-Host chose its route.' : undefined;
}

/** What stands in for a lazy brick sees nothing of the visitor. Nor does an include of it whose one step is its view. */
function isLoadingView(run: Run): boolean {
  const { brick, parent } = run;
  return isLazyStandIn(run) || (brick.steps.length === 1 && parent !== undefined && isLoadingView(parent));
}

/** A copy is the same for everyone, but which is shown depends on `by`. This finds a value there from the request. */
function whyInputIsPersonal(run: Run, page: Run, { pattern }: Route): string | undefined {
  // Such a page is private whatever its parts go by.
  if (!page.brick.options.cache) return undefined;
  if (run === page) return whyKeyIsPersonal(page) ?? whyDataIsPersonal(page);
  const name = keyNames(run).find((each) => mayBePersonal(each, run, page, pattern.parameters));
  if (name === undefined) return undefined;
  const advice = `If it depends on the URL alone, list it in the "cache.by" of "${page.brick.name}". If not, make the brick lazy.`;
  return `is cached by "${name}", which may differ between visitors. ${advice}`;
}

/** Middleware is where a session or an address becomes a local, and what it has read can't be seen. */
function whyKeyIsPersonal(page: Run): string | undefined {
  const { visit, props, brick } = page;
  const { params } = visit.req!;
  const local = keyNames(page).find((name) => gives(page, name, visit.res!.locals) && !gives(page, name, params));
  const advice = 'If it depends on the URL alone, have the router handler give it instead. If not, use a lazy brick.';
  if (local) return `is cached by "${local}" from res.locals. ${advice}`;
  // Only `by` is the route's word that what its handler gives depends on the URL alone.
  const { by } = brick.options.cache as CacheOptions;
  const input = visit.resources.peek(PAGE_INPUT);
  const changed = keyNames(page).find((name) => !by?.includes(name) && !gives(page, name, params, props, input));
  const remedy = 'If that depends on the URL alone, list it in "cache.by".';
  return changed && `is cached by "${changed}", which its router handler has changed. ${remedy}`;
}

/** HTML comes from the copy alone, but JSON also has what the page's handler gave. */
function whyDataIsPersonal(page: Run): string | undefined {
  const { data, wants } = page;
  if (wantsHtml(wants) || data === undefined) return undefined;
  if (!isRecord(data)) return 'has a router handler that gives part of its JSON.';
  const name = Object.keys(data).find((each) => !keyNames(page).includes(each));
  return name && `has "${name}" in its JSON, which its router handler gave and its "cache.by" doesn't list.`;
}

/** A need's optional prop counts also when it is missing, since nothing but the asker's context decides that. */
function keyNames(run: Run): readonly string[] {
  const { brick, args, props, parent } = run;
  const { by } = brick.options.cache as CacheOptions;
  if (!parent) return keyNamesOf(run, by);
  // The arguments of a child without props come from the copy around it.
  return by ?? (args ? undefined : brick.boundary?.names) ?? Object.keys(props ?? {});
}

function mayBePersonal(name: string, run: Run, page: Run, pathNames: readonly string[]): boolean {
  const { req, res } = page.visit;
  const isProp = run.brick.boundary?.names?.includes(name) || Object.hasOwn(run.props ?? {}, name);
  // An include's arguments are stored in the copy around it. A need takes its props from the context of its asker.
  const isArgument = isProp && run.args !== undefined;
  const holder = isProp && !isArgument ? run.parent! : run;
  const { context } = holder;
  if (gives(holder, name, isArgument ? run.props : undefined, variantOf(page.visit)?.fields)) return false;
  if (keyNames(page).includes(name) && Object.is(page.context[name], context[name])) return false;
  if (gives(holder, name, res!.locals)) return true;
  // One of the site's locals is listed only if it is a default, which the next visitor may not have.
  if (gives(holder, name, page.context)) return !gives(holder, name, page.props, req!.params);
  // What is missing for this visitor may be there for the next, as `user` is.
  return !Object.hasOwn(context, name) && !pathNames.includes(name);
}

function gives({ context }: Run, name: string, ...sources: (Context | undefined)[]): boolean {
  return sources.some((source) => source && Object.hasOwn(source, name) && Object.is(source[name], context[name]));
}
