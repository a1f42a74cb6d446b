import cluster from 'node:cluster';
import { setImmediate } from 'node:timers';
import { setImmediate as nextTurn, setTimeout as sleep } from 'node:timers/promises';
import type { RequestHandler } from 'express';
import { BrickpipeError } from '../util/errors.js';
import { countRefusal } from '../brick/trace/metrics.js';
import { sendPlainError, wantsJson } from './error-page.js';
import type { ReplySetup } from './reply.js';
import { upgradeOf } from './request-state.js';

/** While pages wait to start, this many new connections are taken in for each place. A flood must not hold them for good. */
const CONNECTIONS_PER_PLACE = 10;

/** The first step of a request for a page, which holds it to `limits.requests`. Without that limit there is none. */
export function admission(setup: ReplySetup): RequestHandler | undefined {
  const { runtime, inFlight } = setup;
  const limit = runtime.limits.requests;
  if (limit === Infinity) return undefined;
  const intake = new Intake();
  const message = `A request was refused with 503: as many pages are in flight as "limits.requests" allows (${limit}).`;
  const error = new BrickpipeError('OVERLOADED', message, { status: 503 });

  return (req, res, next) => {
    if (upgradeOf(req) || inFlight.isPage(res)) return next();
    if (req.socket.bytesWritten === 0) intake.connections++;
    if (inFlight.addPage(res, limit)) return intake.after(limit * CONNECTIONS_PER_PLACE, next);
    countRefusal('requests');
    runtime.log.error(message, error);
    if (res.headersSent) return void (res.writableEnded || res.destroy());
    res.status(503).setHeader('Retry-After', '1').setHeader('Cache-Control', 'no-store');
    const shown = { status: 503, message: 'The site is busy. Try again in a moment.' };
    sendPlainError(req, res, shown, wantsJson(req, setup.stateOf(req)));
  };
}

/** How many ms a cluster's primary gets to hand over the next connection, which it does one at a time. */
const HANDOVER = 2;
/** A worker waits for that only when it has had no rest for this many ms, so the wait costs it a tenth at most. */
const SATURATED = 20;

/** When the CPU is the limit, the queue is outside the process. So a page waits until those that came with it are read. */
class Intake {
  /** How many requests, admitted or not, have been the first on their connection. */
  connections = 0;
  #done: Promise<void> | undefined;
  #idleTime = 0;
  #busySince = 0;

  after(mostConnections: number, start: () => void): void {
    // A callback for each page, so that one's promises don't wait for the work of the next.
    void (this.#done ??= this.#takeIn(mostConnections)).then(() => setImmediate(start));
  }

  /** One turn of the event loop reads every open connection, but accepts only one new one. */
  async #takeIn(mostConnections: number): Promise<void> {
    const awaitsPrimary = cluster.isWorker && this.#busyFor() >= SATURATED;
    // Those that were refused earlier must not use up the bound.
    this.connections = Math.min(this.connections, 1);
    await nextTurn();
    for (let seen = 0; seen < this.connections && seen < mostConnections;) {
      seen = this.connections;
      await (awaitsPrimary ? sleep(HANDOVER) : nextTurn());
    }
    this.connections = 0;
    this.#done = undefined;
    this.#busyFor();
  }

  /** For how many ms the event loop has not been idle, as far as the calls of this can tell. */
  #busyFor(): number {
    const { idleTime } = performance.nodeTiming;
    if (idleTime !== this.#idleTime) this.#busySince = performance.now();
    this.#idleTime = idleTime;
    return performance.now() - this.#busySince;
  }
}
