import type { NextFunction, Request, Response } from 'express';
import type * as IsBot from 'isbot';
import { type Context, copy, isThenable, merge } from '../base/context.js';
import { BrickpipeError, toError } from '../base/errors.js';
import { loadDependency } from '../base/packages.js';
import type { Brick, Step } from '../brick/brick.js';
import { report } from '../brick/failure.js';
import { DATA, FRAGMENT, HTML, Run } from '../brick/run.js';
import type { Runtime } from '../brick/runtime.js';
import { type Streamer, Visit } from '../brick/visit.js';
import { InOrderPrinter } from '../page/in-order.js';
import { OutOfOrderPrinter } from '../page/out-of-order.js';
import { hasUnfinishedDeferred, Printer } from '../page/printer.js';
import { ChunkWriter, type Source } from './chunks.js';
import type { Exchange, ExchangeOf } from './exchange.js';
import type { InFlight } from './in-flight.js';
import { toJson } from './json.js';
import { type Format, negotiate, vary, VARY_HTML, VARY_HTML_OR_JSON } from './negotiate.js';
import { type EtagSetting, HTML_TYPE, send } from './send.js';

export interface ReplySetup {
  runtime: Runtime;
  exchangeOf: ExchangeOf;
  etag: EtagSetting;
  inFlight: InFlight;
}

/** A brick as the answer to a request. */
export interface Page {
  brick: Brick;
  steps: Step[];
  json: boolean | ((data: never) => unknown);
  stream: boolean;
}

/** The context that every brick of a request starts from. */
export function requestLocals(runtime: Runtime, req: Request, res: Response): Context {
  const locals: Context = {};
  // Not `merge`: Express's objects have no prototype, and `Object.assign` is slow to read those.
  for (const source of [req.app.locals, runtime.locals, req.params, res.locals] as Context[]) {
    for (const key in source) if (key !== '__proto__') locals[key] = source[key];
  }
  return locals;
}

/** Runs a page's brick for one request, and sends what comes of it: whole, in pieces, or as JSON. */
export class Reply implements Streamer {
  readonly #setup: ReplySetup;
  readonly #page: Page;
  readonly #req: Request;
  readonly #res: Response;
  readonly #next: NextFunction;
  readonly #exchange: Exchange;
  #format: Format;
  #hasView: boolean;
  readonly #visit: Visit;
  #writer: ChunkWriter | undefined;
  #isCrawler: boolean | undefined;
  #over = false;

  constructor(setup: ReplySetup, page: Page, req: Request, res: Response, next: NextFunction) {
    this.#setup = setup;
    this.#page = page;
    this.#req = req;
    this.#res = res;
    this.#next = next;
    this.#exchange = setup.exchangeOf(req);
    this.#hasView = page.brick.view !== undefined;
    this.#format = this.#hasView ? negotiate(req, page.json !== false) : 'json';
    const locals = requestLocals(setup.runtime, req, res);
    this.#visit = new Visit(setup.runtime, { req, res, locals, base: this.#exchange.base });
  }

  start(params?: Context): void {
    const visit = this.#visit;
    const run = new Run(this.#page.brick, visit, merge(copy(visit.locals), params), (ended) => this.#ended(ended));
    run.steps = this.#page.steps;
    visit.streamer = this;
    this.#prepare(run);
    run.start();
    if (visit.closed !== undefined) return;

    this.#setup.inFlight.add(this.#res, () => this.#finish('The visitor has left.'));
  }

  viewChosen(run: Run): void {
    if (this.#hasView) return;
    this.#hasView = true;
    this.#format = negotiate(this.#req, this.#page.json !== false);
    this.#prepare(run);
  }

  #prepare(run: Run): void {
    const format = this.#format;
    run.wants = format === 'json' ? DATA : format === 'page' ? HTML : FRAGMENT;
    this.#visit.dataOnly = this.#exchange.json = format === 'json';
    if (this.#page.stream && this.#mayStream()) this.#streamFrom(new InOrderPrinter(this.#visit, [run]));
  }

  mayDefer(): boolean {
    return !this.#page.stream && this.#mayStream();
  }

  progress(): void {
    if (this.#visit.closed === undefined) this.#writer?.schedule();
  }

  lost(error: Error): void {
    this.#fail(error);
  }

  stop(): void {
    this.#writer?.stop();
  }

  #mayStream(): boolean {
    if (this.#format !== 'page' || this.#req.method === 'HEAD') return false;
    this.#isCrawler ??= isCrawler(this.#req.headers['user-agent']);
    return !this.#isCrawler;
  }

  #ended(run: Run): void {
    if (run.failure) return this.#fail(run.failure.error);
    if (run.stopped) return;
    if (run.passed) {
      this.#finish();
      return this.#next(run.passed);
    }
    try {
      if (this.#writer?.started) this.#writer.schedule();
      else if (this.#format === 'json') this.#sendJson(run.data === undefined ? {} : run.data);
      else if (this.#isCrawler === false && hasUnfinishedDeferred(run.output)) {
        this.#streamFrom(new OutOfOrderPrinter(this.#visit, run.output)).schedule();
      } else this.#sendHtml(run);
    } catch (thrown) {
      const error = toError(thrown);
      report(run, error, 'could not be sent');
      this.#fail(error);
    }
  }

  #sendHtml({ output }: Run): void {
    const printer = new Printer(this.#visit, output).print(output);
    // A fragment has no layout to link its styles and scripts.
    if (this.#format === 'fragment') printer.printAssets();
    this.#send(HTML_TYPE, printer.take());
  }

  #sendJson(data: unknown): void {
    const { json } = this.#page;
    const shown = typeof json === 'function' ? json(data as never) : data;
    if (isThenable(shown)) {
      shown.then(undefined, () => {});
      throw new BrickpipeError(
        'BAD_ROUTE',
        '"json" returned a promise. Fetch in the data handler, and only pick here.',
      );
    }
    this.#send('application/json; charset=utf-8', [toJson(shown, this.#req) ?? 'null']);
  }

  #send(type: string, pieces: (string | Buffer)[]): void {
    // Not `#finish`, since sending can still fail, as it does for a status that is no number.
    this.#visit.close();
    send(this.#req, this.#res, { type, pieces, vary: this.#vary() }, this.#setup.etag);
  }

  #streamFrom(source: Source): ChunkWriter {
    const onError = (thrown: unknown): void => {
      this.#setup.runtime.log.error(`The page "${this.#page.brick.name}" could not be sent.`, toError(thrown));
      this.#fail(toError(thrown));
    };
    const beforeFirstByte = (): void => {
      vary(this.#res, this.#vary()!);
      // A brick that asks for the user may not have started yet.
      if (this.#page.brick.mayAskForUser) this.#setup.runtime.users.markPersonal(this.#req);
    };
    return (this.#writer = new ChunkWriter(this.#res, source, beforeFirstByte, onError));
  }

  /** The request headers that this answer depends on. */
  #vary(): string | undefined {
    if (!this.#hasView) return undefined;
    const byFormat = this.#page.json === false ? VARY_HTML : VARY_HTML_OR_JSON;
    return this.#isCrawler === undefined ? byFormat : `${byFormat}, User-Agent`;
  }

  #fail(error: Error): void {
    if (this.#over) return;
    this.#exchange.logged = error;
    if (!this.#writer?.started) {
      this.#finish('The page has failed.');
      return this.#next(error);
    }
    this.#setup.runtime.log.error(
      `The page "${this.#page.brick.name}" was broken off after its first byte. Give the brick that failed a fallback view.`,
    );
    this.#writer.breakOff();
    this.#finish('The page has been broken off.');
  }

  #finish(reason?: string): void {
    this.#over = true;
    this.#visit.close(reason);
  }
}

/** Tools such as curl count as bots to isbot, but are how people look at a stream. */
function isCrawler(agent: string | undefined): boolean {
  if (agent === undefined || /^(?:curl\/|node$|undici$)|HeadlessChrome/.test(agent)) return false;
  return loadDependency<typeof IsBot>('isbot').isbot(agent);
}
