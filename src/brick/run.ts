import { abortByBrickpipe } from '../base/abort.js';
import { type Context, copy, isRecord, isThenable, merge, mergeResult } from '../base/context.js';
import { BrickpipeError, toError } from '../base/errors.js';
import { isRedirect, type Redirect } from '../base/redirect.js';
import type { Brick, Step } from './brick.js';
import { type Failure, isTimeout, report } from './failure.js';
import type { Group } from './group.js';
import type { Content, Output } from './output.js';
import { mergeAsJson } from './json.js';
import { withoutViews } from './view-keys.js';
import type { Visit } from './visit.js';

export type Status = 'success' | 'fail' | 'timeout' | 'cancelled';

/** What the caller wants of a brick. What it doesn't want isn't made. */
export interface Wants {
  data: boolean;
  view: boolean;
  layout: boolean;
}

export const HTML: Wants = { data: false, view: true, layout: true };
export const FRAGMENT: Wants = { data: false, view: true, layout: false };
export const DATA: Wants = { data: true, view: false, layout: false };
export const BOTH: Wants = { data: true, view: true, layout: true };

const IDLE = -1;

/**
 * One running of one brick. It *works* while it takes the brick's steps, and *ends* once the bricks that it
 * included have too. A brick whose steps are all synchronous ends inside `start()`, having made no promise,
 * timer or abort controller.
 */
export class Run {
  readonly kind = 'run';
  readonly brick: Brick;
  readonly visit: Visit;
  readonly parent: Run | undefined;
  readonly depth: number;
  context: Context;
  /** The brick whose view it shows: itself, unless its handler names another. */
  shown: Brick;
  /** The piped bricks whose views were left out, since the answer looked to be JSON. */
  unrendered: Run[] | undefined;
  /** Its data handler has had the request, and may have written to the real `res.locals`. */
  sawRequest = false;
  group: Group;
  steps: Step[];
  wants = HTML;
  /** For a layout: the page that it wraps. */
  block: Output | undefined;
  /** What the brick itself produced, if that is wanted. */
  data: unknown;
  output: Output = '';
  /** What the views of its pipelines captured with `contentFor`. */
  hoisted: Content[] | undefined;
  /** Undefined until it ends. */
  status: Status | undefined;
  failure: Failure | undefined;
  /** Its handler called `next()`. */
  passed: false | 'route' | 'router' = false;
  /** Its data is complete, so what fails from here on is the view. */
  rendering = false;
  fromCache = false;
  /** Changes with every step, so that a step can tell whether its answer is still awaited. */
  turn = 0;
  expiresAt: number | undefined;
  /** The runs that it started, while they last. */
  children: Run[] | undefined;
  readonly #onEnd: (run: Run) => void;
  #onIdle: Step[] | undefined;
  #holds = 1;
  #pauses = 0;
  #controller: AbortController | undefined;
  #abortReason: Error | string | undefined;

  constructor(brick: Brick, above: Run | Visit, context: Context, onEnd: (run: Run) => void) {
    const parent = above instanceof Run ? above : undefined;
    this.brick = this.shown = brick;
    this.visit = parent ? parent.visit : (above as Visit);
    this.parent = parent;
    this.depth = parent ? parent.depth + 1 : this.visit.pathAbove.length;
    this.context = context;
    this.group = above.group;
    this.steps = brick.steps;
    this.#onEnd = onEnd;
  }

  get working(): boolean {
    return this.turn !== IDLE;
  }

  /** It failed, timed out or was cancelled. */
  get stopped(): boolean {
    return this.status !== undefined && this.status !== 'success';
  }

  /** The timeout that the brick or its pipeline asked for, as opposed to the site's default. */
  get ownTimeout(): number | undefined {
    return this.brick.timeout ?? this.group.timeout;
  }

  get timeout(): number {
    return this.ownTimeout ?? this.visit.runtime.timeout;
  }

  get signal(): AbortSignal {
    if (!this.#controller) {
      this.#controller = new AbortController();
      if (this.#abortReason !== undefined) this.abort(this.#abortReason);
    }
    return this.#controller.signal;
  }

  /** Starts the steps. The run is cancelled along with its `owner`. */
  start(owner: Run | Visit = this.parent ?? this.visit): void {
    const { visit } = this;
    visit.tracer?.started(this);
    if (visit.closed !== undefined) return this.cancel(visit.closed);
    const pastLimit = visit.limitError(this.brick, this.depth);
    if (pastLimit) return this.#refuse(pastLimit);

    const siblings = (owner.children ??= []);
    siblings.push(this);
    this.next();
    if (this.working) this.#startClock();
    else if (this.status && !this.children?.length && siblings.at(-1) === this) siblings.pop();
  }

  /** Takes the next step. */
  next(): void {
    if (!this.working) return;
    const step = this.steps[this.turn++];
    if (step) this.#attempt(step);
    else this.finish();
  }

  /** Skips the steps that are left. */
  finish(): void {
    if (!this.working) return;
    this.#idle();
    this.release();
  }

  /** Goes on with a value at once, or with a promise's when it comes, unless the run has moved on by then. */
  after<Value>(value: Value | PromiseLike<Value>, then: (run: Run, value: Value) => void): void {
    if (!isThenable(value)) return then(this, value);
    const { turn } = this;
    value.then(
      (result) => this.turn === turn && this.#attempt((run) => then(run, result as Value)),
      (error: unknown) => this.turn === turn && this.fail(error),
    );
  }

  /** Adds a handler's result to what the brick has produced. */
  produce(result: unknown): void {
    if (result === undefined || !(this.wants.data || this.brick.isolated)) return;
    const earlier = this.data;
    const own = this.visit.dataOnly ? withoutViews(result) : result;
    const adds = earlier !== undefined && (!isRecord(earlier) || Object.keys(earlier).length > 0);
    if (!adds) this.data = own;
    else if (this.visit.dataOnly && !this.parent) this.data = mergeAsJson(earlier, own);
    else this.data = mergeResult(mergeResult({}, earlier), own);
  }

  /** A context for a brick below this one, which is free to change it. */
  inherit(more?: Context, most?: Context): Context {
    const context = merge(merge(copy(this.context), more), most);
    this.visit.isolation?.derived(context, this.context, more, most);
    return context;
  }

  /** Keeps the run from ending until a matching `release()`. */
  hold(): void {
    this.#holds++;
  }

  release(): void {
    if (--this.#holds === 0 && !this.status) this.#end('success');
  }

  /** Calls back once the run's own steps are over, for whatever reason. */
  whenIdle(listener: Step): void {
    if (this.working) (this.#onIdle ??= []).push(listener);
    else listener(this);
  }

  /** Stops the timeout, but not the page's deadline, while the run waits for bricks that have their own. */
  pauseClock(): void {
    if (this.#pauses++ === 0) this.#startClock();
  }

  resumeClock(): void {
    if (--this.#pauses === 0) this.#startClock();
  }

  fail(thrown: unknown): void {
    if (this.status) return;
    if (isRedirect(thrown) && (this.visit.res || this.visit.cacheMiss)) return this.#redirect(thrown);
    const error = toError(thrown);
    report(this, error);
    this.failWith({ error, origin: this });
  }

  #redirect(redirect: Redirect): void {
    const { res } = this.visit;
    const failure = { error: redirect, origin: this };
    // Each request that waits for a cached brick is redirected by its own run, and no fallback may come between.
    if (!res) return this.visit.failWith(failure);
    if (res.headersSent) {
      const mend = 'Do it in the page\'s own handler, or drop "defer" and "stream".';
      return this.fail(
        new BrickpipeError('HEADERS_SENT', `redirect() was thrown after the first byte was sent. ${mend}`),
      );
    }
    res.redirect(redirect.status, redirect.location);
    this.visit.answerEnded = true;
    this.answer();
  }

  /** Takes over a failure that has been logged already. */
  failWith(failure: Failure): void {
    if (this.status) return;
    this.failure = failure;
    this.visit.degraded = true;
    this.#stop(isTimeout(failure.error) ? 'timeout' : 'fail', failure.error);
  }

  cancel(reason: string): void {
    if (!this.status) this.#stop('cancelled', reason);
    // A brick that has ended may have left deferred ones running.
    else this.#cancelChildren(reason);
  }

  /** Ends the run, and the page with it, because its handler has taken the response. */
  answer(): void {
    this.visit.answeredBy = this;
    this.status = 'success';
    this.visit.tracer?.ended(this);
    // Before the bricks that wait for this one hear of it, since it may be their guard.
    this.visit.close(`Brick "${this.brick.name}" has answered the request.`);
    this.#idle();
    // A pipeline must still come to its end, but a page has nothing left to send.
    if (this.parent) this.#onEnd(this);
  }

  abort(reason: Error | string): void {
    this.#abortReason = reason;
    if (!this.#controller) return;
    abortByBrickpipe(this.#controller, typeof reason === 'string' ? new BrickpipeError('CANCELLED', reason) : reason);
  }

  #attempt(step: Step): void {
    const { turn } = this;
    const { tracer } = this.visit;
    try {
      if (tracer) tracer.within(this, step);
      else step(this);
    } catch (thrown) {
      if (this.turn === turn) this.fail(thrown);
      else report(this, toError(thrown), 'threw after it had answered');
    }
  }

  #startClock(): void {
    if (!this.working) return;
    const timeout = this.#pauses > 0 ? Infinity : this.timeout;
    const untimed = timeout === Infinity && this.visit.runtime.deadline === Infinity && this.expiresAt === undefined;
    if (!untimed) this.visit.clock.watch(this, timeout);
  }

  /** A runaway page must not be kept going by fallbacks, so a limit fails all of it. */
  #refuse(error: Error): void {
    const failure = { error, origin: this };
    report(this, error);
    this.visit.failWith(failure);
    this.failWith(failure);
  }

  #stop(status: Status, reason: Error | string): void {
    this.status = status;
    this.output = '';
    if (this.working) this.#idle();
    this.abort(reason);
    this.#cancelChildren(typeof reason === 'string' ? reason : `Brick "${this.brick.name}" has failed.`);
    this.#end(status);
  }

  #cancelChildren(reason: string): void {
    for (const child of this.children?.splice(0) ?? []) child.cancel(reason);
  }

  #idle(): void {
    this.turn = IDLE;
    if (this.#onIdle) for (const listener of this.#onIdle) listener(this);
    this.visit.streamer?.progress();
  }

  #end(status: Status): void {
    this.status = status;
    this.visit.tracer?.ended(this);
    this.#onEnd(this);
  }
}
