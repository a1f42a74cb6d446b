import { ServerResponse } from 'node:http';
import type { Response } from 'express';
import { type Context, fieldsOf } from '../util/context.js';
import { BrickpipeError, isRedirect, refuse, toError } from '../util/errors.js';
import { EMPTY, type Scope } from '../util/scope.js';
import { type Brick, HTML, type Run } from '../brick/model.js';
import { report } from '../brick/failure.js';
import { startRun } from '../brick/run-state.js';
import type { Straight } from '../brick/straight.js';
import type { Task } from '../brick/task.js';
import { cachePolicyOf, type CdnOffer } from '../page/cache-policy.js';
import { htmlOf } from '../page/render.js';
import { noRequest, takeLateLocals } from './request.js';
import { addResult } from './results.js';
import { viewStep } from './view.js';

const ENDS = new Set(['send', 'json', 'jsonp', 'end', 'redirect', 'sendStatus', 'sendFile', 'sendfile', 'download']);
const SENDS_FILE = /^(sendFile|sendfile|download)$/;
const BEGINS = new Set(['write', 'writeHead', 'flushHeaders']);
const CONTINUES = new Set(['write', 'end', 'flush', 'flushHeaders', 'cork', 'uncork', 'addTrailers', 'destroy']);
const READS = /^(get|has)|^(on|once|off|emit|listeners|listenerCount|toString|valueOf)$|Listeners?$/;

type Method = (...args: unknown[]) => unknown;
type Callback = (error: Error | null, html?: string) => void;

/** What a page must pass before an answer of its own may leave, since no layout follows that. It rejects to refuse. */
export const answerChecks: WeakMap<Response, (page: Run) => Promise<void> | undefined> = new WeakMap();

/**
 * A brick's own `res`. It has three members of its own, and costs no more than that to make. Everything else is
 * found at the end of its prototype chain, in a proxy that passes it to the real response for as long as the
 * brick has a say. So members that middleware adds work too, and a late call does nothing.
 */
export class OwnResponse {
  locals: Context;
  readonly render: (...args: unknown[]) => void;
  #madeTask: Task | undefined;
  /** In place of that, its brick and its step there. */
  readonly #straight: Straight | undefined;
  readonly #step: number;
  readonly #givenLocals: Context;
  /** Whether the brick has taken the response, and whether it has said all that it has to say. */
  #answer: 'none' | 'begun' | 'ended' = 'none';
  /** Middleware that the handler called has wrapped `end`, and will send the page through this object. */
  #wrapped = false;
  #wasIgnored = false;
  /** What the handler has done since it began an answer that is still being checked. */
  #held: (() => unknown)[] | undefined;

  constructor(task: Task | undefined, straight?: Straight) {
    this.#madeTask = task;
    this.#straight = straight;
    this.#step = straight?.step ?? -1;
    const { context } = straight ?? task!.run;
    const cdn = task && cdnOf(task.run);
    this.locals = this.#givenLocals = cdn ? cdn.watch(context) : context;
    if (cdn) Object.defineProperty(this, 'req', { value: cdn.req });
    // Bound, so that `promise.then(res.render)` works. V8 would put an arrow function that is assigned to a
    // property straight into the old generation, from where it keeps the whole request alive.
    this.render = this.#render.bind(this);
  }

  #task(): Task {
    return (this.#madeTask ??= this.#straight!.taskOf(this.#step));
  }

  lego(options?: unknown): unknown {
    const { run } = this.#task();
    takeLateLocals(run);
    return run.visit.runtime.lego(this.#task(), options);
  }

  /** Static, like `pass`, so that it hides no member that middleware has added to the real response. */
  static fail(own: OwnResponse, thrown: unknown): void {
    failOrRedirect(own.#task(), thrown);
    if (!own.#isAnswering()) return;
    // Nothing else would ever end an answer that has begun.
    own.#answer = 'ended';
    const { res, hooks } = own.#task().run.visit;
    if (hooks.lost && !res!.headersSent) hooks.lost(toError(thrown));
    else res!.destroy();
  }

  static pass(own: OwnResponse, to: 'route' | 'router'): void {
    if (own.#held) return void own.#held.push(() => OwnResponse.pass(own, to));
    own.#task().finish('', to);
    const { req, res } = own.#task().run.visit;
    // A handler that took the response for a file, and could not send it, may still leave the request to others.
    if (!own.#isAnswering() || res!.headersSent) return;
    own.#answer = 'ended';
    req!.next?.(to);
  }

  static isActive(own: OwnResponse): boolean {
    return own.#straight?.isAt(own.#step) || own.#task().active;
  }

  /** Whether it was used to change the response when its brick had no say. */
  static wasIgnored(own: OwnResponse): boolean {
    return own.#wasIgnored;
  }

  #isAnswering(): boolean {
    return this.#answer === 'begun' && !this.#task().run.visit.res!.writableEnded;
  }

  #render(first?: unknown, second?: unknown, third?: unknown): void {
    if (this.#held) return;
    try {
      const straight = this.#straight;
      if (straight?.isAt(this.#step) && this.locals === this.#givenLocals && typeof first !== 'string') {
        takeLateLocals(straight);
        return straight.nextWith(first);
      }
      const locals = this.locals === this.#givenLocals ? this.#task().run.context : this.locals;
      if (this.#task().active) return render(this.#task(), locals, first, second, third);
      if (!this.#isAnswering()) return;
      const message = 'res.render was used after the handler began an answer of its own. To flush early, set "stream".';
      throw new BrickpipeError('HEADERS_SENT', message);
    } catch (thrown) {
      OwnResponse.fail(this, thrown);
    }
  }

  #real(key: string): Response & Record<string, unknown> {
    const { run } = this.#task();
    if (!run.visit.res) throw noRequest(run, `res.${key}`);
    return run.visit.res as Response & Record<string, unknown>;
  }

  #read(key: string): unknown {
    const res = this.#real(key);
    const member = res[key];
    if (typeof member !== 'function' || key === 'app') return member;
    const call = (args: unknown[]): unknown => this.#call(res, key, member as Method, args);
    return function (this: unknown, ...args: unknown[]): unknown {
      // Middleware that a handler calls may wrap this function and put it on the real response.
      return this === res ? (member as Method).apply(res, args) : call(args);
    };
  }

  #call(res: Response, name: string, method: Method, args: unknown[]): unknown {
    if (this.#wrapped && !this.#task().active && !res.writableEnded) return method.apply(res, args);
    const isRead = READS.test(name);
    if (!isRead && !this.#mayChange(res, name)) return this;
    if (!isRead && this.#isHeld(res, name)) {
      this.#held!.push(() => this.#call(res, name, method, args));
      return this;
    }
    const sentBefore = res.headersSent;
    const policy = isRead ? undefined : cachePolicyOf(res);
    const isPage = !this.#task().run.parent;
    if (isPage) policy?.endParts();
    // `format` hands its `this` to callbacks, which must get the brick's own `render`.
    const result = method.apply(name === 'format' ? this : res, args);
    // A file's callback is where a handler answers in another way, if the file can't be sent.
    const ended = ENDS.has(name) && !(SENDS_FILE.test(name) && typeof args.at(-1) === 'function');
    if (ENDS.has(name) || BEGINS.has(name) || res.headersSent !== sentBefore) this.#take(res, ended);
    this.#wasIgnored ||= !isRead && this.#answer === 'none' && !this.#task().active;
    if (!isPage) policy?.collectParts();
    else if (this.#answer === 'none') policy?.beginParts();
    return result === res ? this : result;
  }

  #isHeld(res: Response, name: string): boolean {
    if (this.#held) return true;
    const isContent = (ENDS.has(name) || BEGINS.has(name)) && name !== 'redirect' && res.statusCode < 300;
    const checking = isContent && !this.#task().run.parent && answerChecks.get(res)?.(this.#task().run);
    if (!checking) return false;
    const held: (() => unknown)[] = (this.#held = []);
    const release = (): void => {
      this.#held = undefined;
      for (const call of held) call();
    };
    checking.then(release).catch((thrown: unknown) => OwnResponse.fail(this, thrown));
    return true;
  }

  #mayChange(res: Response, name: string): boolean {
    const isOwner = this.#answer !== 'none';
    if (isOwner ? !this.#isAnswering() : !this.#task().active) {
      this.#wasIgnored = true;
      return false;
    }
    if (!res.headersSent || (isOwner && CONTINUES.has(name))) return true;
    if (this.#task().run.visit.hooks.retries?.(this.#task().run)) return false;

    const advice = isOwner ? 'Call it before writing.' : BEFORE_FIRST_BYTE;
    const error = new BrickpipeError('HEADERS_SENT', `res.${name} was used after the first byte was sent. ${advice}`);
    // A brick that meant to end the page, as a guard does, must not go on as if it had.
    if (ENDS.has(name) || (!isOwner && BEGINS.has(name))) OwnResponse.fail(this, error);
    else report(this.#task().run, error, 'was too late');
    return false;
  }

  #take(res: Response, ended: boolean): void {
    const isFirst = this.#answer === 'none';
    if (isFirst && !this.#task().active) return;
    if (isFirst || ended) this.#answer = ended ? 'ended' : 'begun';
    if (!isFirst) return;
    const { parent, brick } = this.#task().run;
    if (parent) cachePolicyOf(res).keepPrivate(`"${brick.name}" answered the request itself.`);
    const abort = this.#task().answer();
    if (!ended) res.once('close', () => res.writableFinished || abort('The visitor has left.'));
  }

  static {
    const isOwn = (receiver: object, key: string | symbol): receiver is OwnResponse =>
      #step in receiver && typeof key === 'string' && key !== 'then';

    const passOn: ProxyHandler<object> = {
      getPrototypeOf: () => ServerResponse.prototype,
      get: (_target, key, receiver: object) => (isOwn(receiver, key) ? receiver.#read(key as string) : undefined),
      set(_target, key, value, receiver: object) {
        if (!isOwn(receiver, key)) return Reflect.defineProperty(receiver, key, { value, writable: true });
        const res = receiver.#real(key as string);
        if (!receiver.#mayChange(res, key as string)) return true;
        res[key as string] = value;
        receiver.#wrapped ||= key === 'end';
        return true;
      },
    };
    Object.setPrototypeOf(this.prototype, new Proxy({}, passOn));
  }
}

/** `res.render(context)`, or as in Express `res.render(name)`, with or without a context and a callback. */
function render(task: Task, locals: Context, first: unknown, second: unknown, third: unknown): void {
  const { run } = task;
  takeLateLocals(run);
  // A handler may have put another object in the place of `res.locals`.
  const scope = locals === run.context ? run.scope : EMPTY.withCopy(locals);
  let result = first;
  if (typeof first === 'string') {
    const shown = run.visit.runtime.find(first, run.brick);
    if (typeof shown.options.view !== 'object')
      refuse(`res.render was given the brick "${first}", which has no view. Give it one.`);
    const callback = [second, third].find((argument) => typeof argument === 'function') as Callback | undefined;
    result = second === callback ? {} : (second ?? {});
    if (callback) return renderToText(task, shown, scope.withCopy(fieldsOf(result)), callback);
    task.showViewOf(shown);
  }

  addResult(task, result);
  task.nextWith(scope, result);
}

function renderToText(task: Task, shown: Brick, scope: Scope, callback: Callback): void {
  const parent = task.run;
  function show(own: Task): void {
    own.showViewOf(shown);
    viewStep(own);
  }
  function onEnd(run: Run): void {
    if (!task.active) return;
    try {
      if (run.failure) callback(run.failure.error);
      else callback(null, htmlOf(run));
    } catch (thrown) {
      task.fail(thrown);
    }
  }
  // A group of its own, as a pipeline has, since it too hands over complete HTML.
  const group = { isDocument: true, ...parent.group };
  startRun(parent.visit, { brick: parent.brick, scope, onEnd, parent, steps: [show], wants: HTML, group });
}

/** A CDN answers without running a page's handlers, so it has to know what they read. */
export function cdnOf({ parent, visit }: Run): CdnOffer | undefined {
  return !parent && visit.res ? cachePolicyOf(visit.res).cdn : undefined;
}

const BEFORE_FIRST_BYTE = 'Do it in the page\'s own handler, or drop "defer" and "stream".';

/** Ends a step with what its handler threw, which may be `redirect()`. */
export function failOrRedirect(task: Task, thrown: unknown): void {
  const { run } = task;
  const { res, origin } = run.visit;
  if (!isRedirect(thrown) || !task.active || !(res || origin)) return task.fail(thrown);
  // Each request that waits for this visit is redirected by its own run, and no fallback may come between.
  if (!res) return run.visit.failWith({ error: thrown, origin: run });
  if (res.headersSent) {
    if (run.visit.hooks.retries?.(run)) return;
    const message = `redirect() was thrown after the first byte was sent. ${BEFORE_FIRST_BYTE}`;
    return task.fail(new BrickpipeError('HEADERS_SENT', message));
  }
  res.redirect(thrown.status, thrown.location);
  task.answer();
}
