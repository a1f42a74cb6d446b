import type { Request, Response } from 'express';
import type * as IsBot from 'isbot';
import { encode } from '../../util/encode.js';
import { toError } from '../../util/errors.js';
import { withoutNonXml } from '../../util/escape.js';
import { loadDependency } from '../../util/files.js';
import { cut, endEmpty, hasBody } from '../../util/response.js';
import type { Scope } from '../../util/scope.js';
import type { Brick, Call, Part, Run } from '../../brick/model.js';
import { asksForCompletePage } from '../../util/url.js';
import { contentTypeOf, isXml } from '../body.js';
import { somePart } from '../printer.js';
import { keepAsText } from '../render.js';
import { hidesBricks, shownBy, trait } from '../graph.js';
import { openGates, passesAll } from '../screen.js';
import { cachePolicyOf } from '../cache-policy.js';
import { updatesOf } from '../updates.js';
import { Deferred, type Frame } from './deferred.js';
import { InOrderPrinter } from './in-order.js';
import { OutOfOrderPrinter } from './out-of-order.js';
import type { PiecePrinter } from './piece-printer.js';

/** In ms. A browser drops what it hasn't parsed when a page breaks off, and compression doesn't say when it has sent. */
const LAST_MOMENT = 500;
/** So many bytes go out in one system call, without asking whether the visitor keeps up. */
const AT_ONCE = 64 * 1024;

interface StreamSetup {
  res: Response;
  /** The route has `stream`. Otherwise only deferred bricks make the page go out in pieces. */
  inOrder: boolean;
  beforeFirstByte(): void;
  fail(error: Error): void;
}

/** An answer that may go out in pieces. It is told of a brick that is too late for the headers, and may retry that. */
export type Stream = Pick<PageStream, keyof PageStream> & { retries?(run: Run): boolean };

/** Compression middleware adds `flush`, and holds everything back until it is called. */
export const flush = (res: Response): void => (res as { flush?: () => void }).flush?.();

/** Sends a page as it becomes ready and no faster than it is read, unless it is ready all at once, or is for a crawler. */
export class PageStream {
  started = false;
  readonly #setup: StreamSetup;
  readonly #isCrawler: boolean;
  #source: { page: Run; printer: PiecePrinter; isHeld(): boolean } | undefined;
  #unsent: Buffer[] = [];
  #state: 'idle' | 'due' | 'blocked' | 'over' = 'idle';

  constructor(setup: StreamSetup) {
    this.#setup = setup;
    this.#isCrawler = isCrawler(setup.res.req.headers['user-agent']);
  }

  /** Starts a brick that the page won't wait for, if this page can do without it. */
  defer(parent: Run, brick: Brick, scope: Scope, call: Call, frame?: Frame): Part | undefined {
    const waits = this.#isCrawler || this.#setup.inOrder || wantsAllInPlace(this.#setup.res.req);
    return waits ? undefined : Deferred.start(parent, brick, scope, call, frame);
  }

  /** Takes a page that is still running. */
  follow(page: Run): void {
    if (this.#setup.inOrder && !this.#isCrawler) this.#take(page, new InOrderPrinter(page.visit, [page]));
  }

  /** Takes a page that has ended. Returns false if it has nothing to stream, and should be sent whole. */
  finish(page: Run): boolean {
    if (this.started) this.progress();
    else if (hasPending(page)) this.#take(page, new OutOfOrderPrinter(page.visit, page.output));
    else return false;
    return true;
  }

  /** Writes at the end of this turn of the event loop, so that bricks that arrive together leave together. */
  progress(): void {
    if (!this.#source || this.#state !== 'idle') return;
    this.#state = 'due';
    setImmediate(() => this.#state === 'due' && this.#write());
  }

  stop(): void {
    this.#state = 'over';
  }

  /** Closes the connection with the body unfinished, which any client can tell from a whole answer. */
  breakOff(): void {
    const { res } = this.#setup;
    if (this.#state !== 'over' && this.#unsent.length === 0 && this.#isHtml()) {
      res.write(this.#source!.printer.notice().join(''));
      flush(res);
    }
    this.stop();
    // HTTP/1.0, which nginx speaks by default, has no chunks. There a closed connection means a whole answer.
    setTimeout(() => res.socket && (res.chunkedEncoding ? res.socket.end() : cut(res.socket)), LAST_MOMENT).unref();
    setTimeout(() => res.destroy(), LAST_MOMENT + 1000).unref();
  }

  #take(page: Run, printer: PiecePrinter): void {
    this.#source = { page, printer, isHeld: holdForGuards(page, () => this.progress()) };
    this.progress();
  }

  #isHtml(): boolean {
    const type = this.#setup.res.getHeader('Content-Type') ?? contentTypeOf(this.#source!.page.shown);
    return /^text\/html\b/i.test(String(type));
  }

  #write(): void {
    const { res, fail } = this.#setup;
    const { page, printer } = this.#source!;
    this.#state = 'idle';
    try {
      let written = 0;
      for (let bytes = this.#next(); bytes; bytes = this.#next()) {
        if (!this.started) this.#start();
        if (!res.headersSent && !hasBody(res)) {
          this.stop();
          return endEmpty(res);
        }
        const hasRoom = res.write(bytes);
        written += bytes.length;
        if (this.#unsent.length > 0 && written < AT_ONCE) continue;
        flush(res);
        if (!hasRoom) return void (this.#state = 'blocked');
      }
      if (!printer.done) return;
      this.stop();
      res.end();
    } catch (thrown) {
      this.stop();
      page.visit.runtime.log.error(`The page "${page.brick.name}" could not be sent.`, toError(thrown));
      fail(toError(thrown));
    }
  }

  #next(): Buffer | undefined {
    const { page, printer, isHeld } = this.#source!;
    if (this.#unsent.length > 0 || (printer.done && this.started)) return this.#unsent.shift();
    if (isHeld() || updatesOf(page.visit)?.awaits(page, () => this.progress())) return undefined;
    if (!this.started) keepAsText(page);
    // Only in HTML can a script move content into place.
    if (!this.started && !this.#setup.inOrder && !this.#isHtml() && hasPending(page)) return undefined;
    const html = isXml(page.shown) ? printer.next().map((text) => withoutNonXml(String(text))) : printer.next();
    this.#unsent = html.flatMap((text) => (typeof text === 'string' ? encode([text]) : text));
    return this.#unsent.shift();
  }

  #start(): void {
    const { res, beforeFirstByte } = this.#setup;
    this.started = true;
    beforeFirstByte();
    if (!res.hasHeader('Content-Type')) res.setHeader('Content-Type', contentTypeOf(this.#source!.page.shown));
    // A brick that has yet to start may show the visitor, or fail.
    cachePolicyOf(res).keepPrivate('it went out in pieces, before all of it was known.');
    // Asks nginx not to gather the chunks.
    res.setHeader('X-Accel-Buffering', 'no');
    res.on('drain', () => this.#state === 'blocked' && this.#write());
  }
}

/** As a primary remote brick does. */
const setsStatus = ({ options }: Brick): boolean => (options.data as { setsStatus?: boolean })?.setsStatus === true;

const maySetStatus = trait(setsStatus, (brick, find, runtime) =>
  hidesBricks(brick) ? [...runtime.bricks()].filter(setsStatus) : shownBy(brick, find),
);

/** A part that is still to come could refuse the page, or set its status. If one may, nothing goes until all is known. */
export function holdForGuards(page: Run, onPassed: () => void): () => boolean {
  // The layouts' handlers come before the first byte in any case.
  const gates = openGates(page.visit, page.shown, true).filter(({ by }) => by !== 'get');
  const waitsForAll = maySetStatus(page.shown, page.visit.runtime);
  let hasPassed = gates.length === 0 && !waitsForAll;
  if (!hasPassed && !waitsForAll)
    void passesAll(page.visit, gates).then((passes) => (hasPassed = passes) && onPassed());
  return () => !hasPassed && (page.status === undefined || hasPending(page));
}

export const hasPending = (page: Run): boolean =>
  somePart(page, (part) => part.kind === 'placeholder' && part.pending === true);

/** A script that fetches a page won't run ours, and without scripts no link could lead to a POST's complete answer. */
function wantsAllInPlace({ headers, method, originalUrl }: Request): boolean {
  const isFromScript = headers['hx-request'] !== undefined || headers['sec-fetch-dest'] === 'empty';
  return isFromScript || method !== 'GET' || asksForCompletePage(originalUrl);
}

/** Tools such as curl count as bots to isbot, but are how people look at a stream. */
export function isCrawler(agent: string | undefined): boolean {
  if (agent === undefined || /^(?:curl\/|node$|undici$)|HeadlessChrome/.test(agent)) return false;
  return loadDependency<typeof IsBot>('isbot').isbot(agent);
}
