import type { NextFunction, Request, Response } from 'express';
import { asksForCompletePage } from '../util/url.js';
import type { Context } from '../util/context.js';
import { toError } from '../util/errors.js';
import type { Scope } from '../util/scope.js';
import { DATA, DATA_AND_UNSEEN, FRAGMENT, HTML, isLayout, rootOf, wantsHtml } from '../brick/model.js';
import type { Brick, Call, Part, Run, Step, Wants } from '../brick/model.js';
import { report } from '../brick/failure.js';
import { startRun } from '../brick/run-state.js';
import type { Runtime, Visit, VisitHooks } from '../brick/visit.js';
import { Body, bodyOf, contentTypeOf, isHtml } from '../page/body.js';
import { hidesData, openGates, refusalWith } from '../page/screen.js';
import { cachePolicyOf } from '../page/cache-policy.js';
import { keepAsText } from '../page/render.js';
import { API } from '../handlers/results.js';
import { tagFailure } from '../handlers/tags.js';
import { type Frame, isDeferred } from '../page/streaming/deferred.js';
import { isCrawler, PageStream, type Stream } from '../page/streaming/page-stream.js';
import { placeInstance, type Sender, updatesOf } from '../page/updates.js';
import { htmxBodyOf } from './htmx.js';
import { type InFlight, isReading } from './in-flight.js';
import { isFromHtmx, negotiate, vary, VARY_HTML, VARY_HTML_OR_JSON } from './negotiate.js';
import type { RequestState, StateOf } from './request-state.js';
import type { Route } from './routes/route.js';
import { JSON_TYPE, send } from './send.js';
import { pageScopeOf, visitFor } from './visit.js';

export interface ReplySetup {
  runtime: Runtime;
  stateOf: StateOf;
  etag: boolean | undefined;
  inFlight: InFlight;
}

export interface Page extends Pick<Route, 'brick' | 'json' | 'stream'>, Pick<VisitHooks, 'request'> {
  steps: readonly Step[];
  cdn?: boolean;
  streamFor?(visit: Visit): Stream;
  /** Whether lazy bricks are rendered in place, if that isn't up to the reader. */
  inPlace?: boolean;
  /** What it is sent as, whatever the request prefers. */
  format?: 'page' | 'fragment';
}

/** Runs a page's brick for one request, and sends what comes of it: whole, in pieces, or as JSON. */
export class Reply implements VisitHooks, Sender {
  readonly request: Request | undefined;
  readonly failed: (run: Run) => void = tagFailure;
  readonly #setup: ReplySetup;
  readonly #page: Page;
  readonly #req: Request;
  readonly #res: Response;
  readonly #next: NextFunction;
  readonly #state: RequestState;
  readonly #visit: Visit;
  #run: Run | undefined;
  #vary: string | undefined;
  #stream: Stream | undefined;
  #isForCrawler: boolean | undefined;
  #forJson = DATA;
  #over = false;

  constructor(setup: ReplySetup, page: Page, req: Request, res: Response, next: NextFunction) {
    this.request = page.request;
    this.#setup = setup;
    this.#page = page;
    this.#req = req;
    this.#res = res;
    this.#next = next;
    this.#state = setup.stateOf(req);
    this.#visit = visitFor(setup.runtime, req, res, this.#state.base, this);
    this.#stream = page.streamFor?.(this.#visit);
  }

  get wants(): Wants {
    const { format } = this.#state;
    return format === 'page' ? HTML : format === 'json' ? this.#forJson : FRAGMENT;
  }

  get takesBytes(): boolean {
    return (!this.#stream || this.#page.streamFor !== undefined) && !isFromHtmx(this.#req);
  }

  start(params?: Context): void {
    const visit = this.#visit;
    const { brick, steps } = this.#page;
    if (brick.view === undefined) this.#state.format = 'json';
    else this.viewChosen(brick);
    const scope = pageScopeOf(visit, this.#state, params);
    this.#run = startRun(visit, { brick, scope, onEnd: (run) => this.#ended(run), steps, args: params });
    if (visit.closed !== undefined) return;

    this.#stream?.follow(this.#run);
    this.#setup.inFlight.add(this.#res, () => this.#onLeaving(this.#run!));
  }

  viewChosen(shown: Brick): Wants {
    if (this.#vary === undefined) this.#chooseFormat();
    if (this.#state.format !== 'json') return this.wants;
    const withParts = this.#setup.runtime.resources.peek(API)!.wantsOf(this.#page.brick, this.#page.json, this.#req);
    this.#forJson = withParts ?? (openGates(this.#visit, shown, true).length > 0 ? DATA_AND_UNSEEN : DATA);
    return this.wants;
  }

  #chooseFormat(): void {
    const offersJson = this.#page.json !== false;
    const format = (this.#state.format = this.#page.format ?? negotiate(this.#req, offersJson));
    this.#vary = offersJson ? VARY_HTML_OR_JSON : VARY_HTML;
    // Some CDNs ignore `Vary`, and would give it to everyone who asks for the page.
    if (isFromHtmx(this.#req) || (format === 'json' && this.#req.query.format !== 'json'))
      cachePolicyOf(this.#res).keepPrivate('a header chose its form. Ask with ?format=fragment or ?format=json.');
    const stream = this.#page.stream ? this.#openStream() : undefined;
    if (this.#run) stream?.follow(this.#run);
  }

  place(parent: Run, brick: Brick, scope: Scope, call: Call, inPlace = false): Part | undefined {
    if (!brick.boundary && !isDeferred(brick, call.args)) return undefined;
    return placeInstance(parent, brick, scope, call, this, inPlace) ?? this.defer(parent, brick, scope, call);
  }

  get isShared(): boolean {
    return this.#page.cdn === true;
  }

  needsAllInPlace(): boolean {
    const inPlace = this.#page.inPlace ?? this.#state.inPlace;
    if (inPlace !== undefined) return inPlace;
    if (asksForCompletePage(this.#req.originalUrl)) {
      cachePolicyOf(this.#res).keepPrivate('it has its lazy bricks in place.');
      return true;
    }
    if (this.#isForCrawler !== undefined) return this.#isForCrawler;
    this.#isForCrawler = isCrawler(this.#req.headers['user-agent']);
    // The usual page does no harm to a crawler, so only this one has to be kept from shared caches.
    if (this.#isForCrawler && !this.#res.headersSent)
      cachePolicyOf(this.#res.vary('User-Agent')).keepPrivate('it was made for a crawler.');
    return this.#isForCrawler;
  }

  defer(parent: Run, brick: Brick, scope: Scope, call: Call, frame?: Frame): Part | undefined {
    // A pipeline, which has a group of its own, hands over complete HTML.
    if (!isDeferred(brick, call.args) || isLayout(call) || parent.group !== this.#visit.group) return undefined;
    // Only HTML can have the script that moves a late brick into place.
    return isHtml(rootOf(parent).shown) ? this.#openStream()?.defer(parent, brick, scope, call, frame) : undefined;
  }

  progress(): void {
    if (this.#stream && this.#visit.closed === undefined) this.#stream.progress();
  }

  retries(run: Run): boolean {
    return this.#stream?.retries?.(run) ?? false;
  }

  closed(): void {
    this.#stream?.stop();
  }

  /** A request that changes something is carried out first, and then ended, since that is when a session is saved. */
  #onLeaving(run: Run): void {
    if (isReading(this.#req) || this.#res.writableEnded) return this.#finish('The visitor has left.');
    run.whenIdle(() => {
      if (run.status === undefined ? run.passed : !this.#stream?.started) return;
      this.#finish('The visitor has left.');
      this.#res.end();
    });
  }

  #openStream(): Stream | undefined {
    if (this.#stream || this.#state.format !== 'page' || this.#req.method === 'HEAD') return this.#stream;
    // htmx reads an answer to its end before it shows any of it.
    if (isFromHtmx(this.#req)) return undefined;
    const res = this.#res;
    // Crawlers get the page whole, and so do scripts if it has deferred bricks.
    const varies = `${this.#vary}, User-Agent${this.#page.stream ? '' : ', Sec-Fetch-Dest'}`;
    // A CDN is given only whole pages, which suit every reader.
    if (!this.#page.cdn) this.#vary = varies;
    const fail = (error: Error): void => this.lost(error);
    const beforeFirstByte = (): void => vary(res, varies);
    return (this.#stream = new PageStream({ res, inOrder: this.#page.stream, beforeFirstByte, fail }));
  }

  #ended(run: Run): void {
    if (run.failure) return this.lost(run.failure.error);
    if (run.stopped) return;
    if (run.passed) {
      this.#finish();
      return this.#next(run.passed);
    }
    try {
      if (updatesOf(run.visit)?.awaits(run, () => this.#ended(run)) || this.#over) return;
      if (!this.#stream?.started) keepAsText(run);
      if (!wantsHtml(run.wants)) this.#sendJson(run);
      else if (!this.#stream?.finish(run)) this.#send(contentTypeOf(run.shown), this.#bodyOf(run));
    } catch (thrown) {
      this.#failToSend(run, toError(thrown));
    }
  }

  #bodyOf(run: Run): Body {
    if (isFromHtmx(this.#req)) return htmxBodyOf(run);
    const { address } = this.#state;
    return address && isHtml(run.shown) ? address.readied(bodyOf(run), run.visit.runtime.base) : bodyOf(run);
  }

  #failToSend(run: Run, error: Error): void {
    report(run, error, 'could not be sent');
    this.lost(error);
  }

  #sendJson(run: Run): void {
    if (hidesData(run)) return this.lost(refusalWith(this.#res.statusCode));
    const sendText = (text: string): void => this.#send(JSON_TYPE, new Body([text]));
    const api = this.#setup.runtime.resources.peek(API)!;
    const text = api.textOf(run, this.#page.json, run.data === undefined ? {} : run.data);
    if (typeof text === 'string') sendText(text);
    else text.then(sendText).catch((thrown: unknown) => this.#failToSend(run, toError(thrown)));
  }

  #send(type: string, body: Body): void {
    // Not `#finish`, since sending can still fail, as it does for a status that is no number.
    this.#visit.close();
    cachePolicyOf(this.#res).endPage();
    send(this.#req, this.#res, { type, body, vary: this.#vary }, this.#setup.etag);
  }

  lost(error: Error): void {
    if (this.#over) return;
    this.#state.logged = error;
    if (!this.#stream?.started) {
      this.#finish('The page has failed.');
      return this.#next(error);
    }
    const advice = 'Give the brick that failed a fallback view.';
    this.#setup.runtime.log.error(`The page "${this.#page.brick.name}" was broken off after its first byte. ${advice}`);
    this.#stream.breakOff();
    this.#finish('The page has been broken off.');
  }

  #finish(reason?: string): void {
    this.#over = true;
    cachePolicyOf(this.#res).endParts();
    this.#visit.close(reason);
  }
}
