import { ServerResponse } from 'node:http';
import type { Response } from 'express';
import { type Context, merge, mergeResult } from '../base/context.js';
import { BrickpipeError } from '../base/errors.js';
import { report } from '../brick/failure.js';
import { noRequest } from '../brick/request.js';
import type { Run } from '../brick/run.js';
import { takeLateLocals } from './late-locals.js';
import { chooseView, type RenderCallback, renderToText, warnOfViewName } from './named-view.js';

const ENDS = new Set(['send', 'json', 'jsonp', 'end', 'redirect', 'sendStatus', 'sendFile', 'sendfile', 'download']);
const SENDS_FILE = /^(sendFile|sendfile|download)$/;
const BEGINS = new Set(['write', 'writeHead', 'flushHeaders']);
const CONTINUES = new Set(['write', 'end', 'flush', 'flushHeaders', 'cork', 'uncork', 'addTrailers', 'destroy']);
const READS = /^(get|has)|^(on|once|off|emit|listeners|listenerCount|toString|valueOf)$|Listeners?$/;

type Method = (...args: unknown[]) => unknown;

/**
 * A brick's own `res`. It has three members of its own, and costs no more than that to make. Everything else is
 * found at the end of its prototype chain, in a proxy that passes it to the real response for as long as the
 * brick has a say. So members that middleware adds work too, and a late call does nothing.
 */
export class OwnResponse {
  locals: Context;
  readonly render: (...args: unknown[]) => void;
  readonly #run: Run;
  readonly #turn: number;
  /** Middleware that the handler called has wrapped `end`, and will send the page through this object. */
  #wrapped = false;

  constructor(run: Run) {
    this.#run = run;
    this.#turn = run.turn;
    this.locals = run.context;
    // Bound, so that `promise.then(res.render)` works. V8 would put an arrow function that is assigned to a
    // property straight into the old generation, from where it keeps the whole request alive.
    this.render = this.#render.bind(this);
  }

  lego(options?: unknown): unknown {
    takeLateLocals(this.#run);
    return this.#run.visit.runtime.lego(this.#run, options);
  }

  /** Whether the brick has taken the response, and has not yet said all that it has to say. */
  static isAnswering(run: Run): boolean {
    const { answeredBy, answerEnded, res } = run.visit;
    return answeredBy === run && !answerEnded && !res!.writableEnded;
  }

  /** Logs the error of a brick that has answered. If that answer is unfinished, nothing else would ever end it. */
  static failLate(run: Run, error: Error): void {
    report(run, error, 'failed after it had answered');
    if (!OwnResponse.isAnswering(run)) return;
    const { visit } = run;
    visit.answerEnded = true;
    if (visit.streamer && !visit.res!.headersSent) visit.streamer.lost(error);
    else visit.res!.destroy();
  }

  #render(first?: unknown, second?: unknown, third?: unknown): void {
    const run = this.#run;
    if (run.turn !== this.#turn) {
      if (!OwnResponse.isAnswering(run)) return;
      const message = 'res.render was used after the handler began an answer of its own. To flush early, set "stream".';
      return OwnResponse.failLate(run, new BrickpipeError('HEADERS_SENT', message));
    }
    const namesView = typeof first === 'string' && (typeof second === 'object' || typeof second === 'function');
    const [context, callback] = !namesView
      ? [first]
      : typeof second === 'function'
        ? [{}, second]
        : [second ?? {}, third];
    try {
      takeLateLocals(run);
      if (namesView && typeof callback === 'function') {
        return renderToText(run, first, mergeResult(merge({}, this.locals), context), callback as RenderCallback);
      }
      if (namesView) chooseView(run, first);
      else if (typeof first === 'string') warnOfViewName(run, first);
      run.context = mergeResult(this.locals === run.context ? this.locals : merge({}, this.locals), context);
      run.produce(context);
    } catch (error) {
      return run.fail(error);
    }
    run.next();
  }

  #real(key: string): Response & Record<string, unknown> {
    const { res } = this.#run.visit;
    if (!res) throw noRequest(this.#run, `res.${key}`);
    return res as Response & Record<string, unknown>;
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
    if (this.#wrapped && this.#run.turn !== this.#turn && !res.writableEnded) return method.apply(res, args);
    if (!READS.test(name) && !this.#mayChange(res, name)) return this;
    const sentBefore = res.headersSent;
    // `format` hands its `this` to callbacks, which must get the brick's own `render`.
    const result = method.apply(name === 'format' ? this : res, args);
    // A file's callback is where a handler answers in another way, if the file can't be sent.
    const ended = ENDS.has(name) && !(SENDS_FILE.test(name) && typeof args.at(-1) === 'function');
    if (ENDS.has(name) || BEGINS.has(name) || res.headersSent !== sentBefore) this.#take(res, ended);
    return result === res ? this : result;
  }

  #mayChange(res: Response, name: string): boolean {
    const run = this.#run;
    const owner = run.visit.answeredBy === run;
    if (owner ? !OwnResponse.isAnswering(run) : run.turn !== this.#turn) return false;
    if (!res.headersSent || (owner && CONTINUES.has(name))) return true;

    const mend = owner ? 'Call it before writing.' : 'Do it in the page\'s own handler, or drop "defer" and "stream".';
    const error = new BrickpipeError('HEADERS_SENT', `res.${name} was used after the first byte was sent. ${mend}`);
    // A brick that meant to end the page, as a guard does, must not go on as if it had.
    if (!owner && (ENDS.has(name) || BEGINS.has(name))) run.fail(error);
    else if (ENDS.has(name)) OwnResponse.failLate(run, error);
    else report(run, error, 'was too late');
    return false;
  }

  #take(res: Response, ended: boolean): void {
    const run = this.#run;
    run.visit.answerEnded ||= ended;
    if (run.visit.answeredBy) return;
    run.answer();
    if (!ended) res.once('close', () => res.writableFinished || run.abort('The visitor has left.'));
  }

  static {
    const isOwn = (receiver: object, key: string | symbol): receiver is OwnResponse =>
      #run in receiver && typeof key === 'string' && key !== 'then';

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
