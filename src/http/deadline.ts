import type { Request, Response } from 'express';
import { BrickpipeError } from '../base/errors.js';
import { LONGEST_TIMER } from '../base/limits.js';

const HEADER_METHODS = ['setHeader', 'setHeaders', 'appendHeader', 'removeHeader', 'writeHead'];

/**
 * Times the steps before a request's brick, and calls `onExpire` if they are stuck. It lets an answer that has begun
 * go on, and the time that a body takes to arrive doesn't count.
 */
export class Deadline {
  readonly #req: Request;
  readonly #res: Response;
  readonly #onExpire: () => void;
  readonly #timer: NodeJS.Timeout;
  #bytesRead: number;

  constructor(milliseconds: number, req: Request, res: Response, onExpire: () => void) {
    this.#req = req;
    this.#res = res;
    this.#onExpire = onExpire;
    this.#bytesRead = req.socket.bytesRead;
    this.#timer = setTimeout(() => this.#check(), Math.min(milliseconds, LONGEST_TIMER)).unref();
    res.on('close', this.stop);
    if (!req.complete) req.on('end', this.#restart);
  }

  readonly stop = (): void => {
    clearTimeout(this.#timer);
    this.#res.off('close', this.stop);
    this.#req.off('end', this.#restart);
  };

  readonly #restart = (): void => {
    this.#bytesRead = this.#req.socket.bytesRead;
    this.#timer.refresh();
  };

  #check(): void {
    const req = this.#req;
    if (req.readableDidRead && !req.complete && req.socket.bytesRead > this.#bytesRead) return this.#restart();
    this.stop();
    if (this.#res.headersSent) return;
    ignoreLateAnswers(this.#res);
    this.#onExpire();
  }
}

/** `culprit` names the step that the request was waiting for. */
export function deadlineError(milliseconds: number, culprit: string, req: Request): BrickpipeError {
  if (!req.complete && req.readableFlowing) {
    const message = `The request's body stopped arriving for longer than the "deadline" of ${milliseconds} ms.`;
    return new BrickpipeError('DEADLINE', message, { status: 408, headers: { Connection: 'close' } });
  }
  const message =
    `The deadline of ${milliseconds} ms passed while waiting for ${culprit}. ` +
    'See that it always goes on or answers, or raise "deadline".';
  return new BrickpipeError('DEADLINE', message, { status: 504 });
}

/** The stuck step may wake up and answer. Node would throw at that, in a callback where nothing can catch it. */
function ignoreLateAnswers(res: Response): void {
  const methods = res as unknown as Record<string, (...args: unknown[]) => unknown>;
  for (const name of HEADER_METHODS) {
    const method = methods[name]!;
    methods[name] = (...args) => (res.headersSent ? res : method.apply(res, args));
  }
  // A write after the end is reported as an event.
  res.on('error', () => {});
}
