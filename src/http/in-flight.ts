import type { Socket } from 'node:net';
import type { Response } from 'express';
import type { Log } from '../base/logger.js';

/** The longest pause between two looks at the open responses, in ms. */
const SWEEP = 1000;

/** How far a reader had got when bytes were first seen waiting for it, and when that was. */
interface Progress {
  taken: number;
  since: number;
}

/**
 * The responses that are still being made or read. The site lets them finish before it closes, and cuts a reader
 * that has stalled. They share one timer, which stops when it finds none.
 */
export class InFlight {
  readonly #open = new Map<Response, Progress | undefined>();
  readonly #stallLimit: { deadline: number; log: Log };
  #timer: NodeJS.Timeout | undefined;
  #onEmpty: (() => void) | undefined;

  /** Cuts each reader that takes nothing for `deadline` ms. */
  constructor(limit: { deadline: number; log: Log }) {
    this.#stallLimit = limit;
  }

  /** `onClose` is called when the response is complete, or its visitor has left. */
  add(res: Response, onClose?: () => void): void {
    if (res.closed) return onClose?.();
    if (this.#open.has(res)) return void (onClose && res.on('close', onClose));
    this.#open.set(res, undefined);
    res.on('close', () => {
      onClose?.();
      this.delete(res);
    });
    this.#timer ??= setInterval(() => this.#sweep(), Math.min(this.#stallLimit.deadline / 2, SWEEP)).unref();
  }

  delete(res: Response): void {
    if (this.#open.delete(res) && this.#open.size === 0) this.#onEmpty?.();
  }

  drained(): Promise<void> {
    this.#sweep();
    return new Promise((resolve) => (this.#open.size === 0 ? resolve() : (this.#onEmpty = resolve)));
  }

  #sweep(): void {
    const now = performance.now();
    for (const [res, progress] of this.#open) {
      // A response that waits behind another on its connection never hears of that connection's end.
      if (res.req.socket.destroyed || isEventStream(res)) this.delete(res);
      else this.#check(res, progress, now);
    }
    if (this.#open.size > 0) return;
    clearInterval(this.#timer);
    this.#timer = undefined;
  }

  #check(res: Response, progress: Progress | undefined, now: number): void {
    const { socket } = res;
    if (!socket?.writableLength) return void this.#open.set(res, undefined);
    const taken = bytesTaken(socket);
    if (taken !== progress?.taken) return void this.#open.set(res, { taken, since: now });
    const { deadline, log } = this.#stallLimit;
    if (now - progress.since < deadline) return;
    log.warn(`A connection was cut: its reader took nothing for the length of "deadline" (${deadline} ms).`);
    cut(socket);
  }
}

/** Those have no end to wait for, and a limit of their own. */
function isEventStream(res: Response): boolean {
  return String(res.getHeader('Content-Type')).startsWith('text/event-stream');
}

interface Handle {
  /** Under TLS, the connection itself. */
  _parent?: Handle;
  bytesWritten?: number;
  writeQueueSize?: number;
}

/** What the system has taken. Only the handle shows progress within one long write; Node's own timeouts look there too. */
function bytesTaken(socket: Socket): number {
  const { _handle: handle } = socket as { _handle?: Handle };
  const { bytesWritten = socket.bytesWritten, writeQueueSize = socket.writableLength } =
    handle?._parent ?? handle ?? {};
  return bytesWritten - writeQueueSize;
}

/** A reset frees the system's buffers at once, and can't be taken for the end of the body. Only plain TCP has one. */
function cut(socket: Socket): void {
  try {
    socket.resetAndDestroy();
  } catch {
    socket.destroy();
  }
}
