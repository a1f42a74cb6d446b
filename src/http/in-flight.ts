import type { Socket } from 'node:net';
import type { Request, Response } from 'express';
import { cut } from '../util/response.js';
import type { Runtime } from '../brick/visit.js';

/** The ms between two looks at the open responses: at most, and at least when pages are being refused. */
const [SWEEP, URGENT_SWEEP] = [1000, 50];

/** A request that only reads is of no use once its visitor has left. Any other is carried out. */
export function isReading({ method }: Request): boolean {
  return method === 'GET' || method === 'HEAD';
}

interface Entry {
  res: Response;
  /** Its place in the list, or -1. */
  index: number;
  /** It counts towards `limits.requests` while it is in the list. */
  isPage: boolean;
  onClose: (() => void) | undefined;
  /** How far its reader had got when bytes were first seen waiting for it, and when that was. */
  progress: { taken: number; since: number } | undefined;
}

/** The responses still being made or read. The site lets them finish before it closes, and cuts a stalled reader. */
export class InFlight {
  /** Not a Map, whose outgrown tables would keep finished requests alive until the next full collection. */
  readonly #open: Entry[] = [];
  readonly #key = Symbol('in flight');
  #pages = 0;
  #sweptAt = 0;
  #timer: NodeJS.Timeout | undefined;
  #onEmpty: (() => void) | undefined;

  constructor(private readonly site: Pick<Runtime, 'deadline' | 'log'>) {}

  /** `onClose` is called when the response is complete, or its visitor has left. It replaces any earlier one. */
  add(res: Response, onClose?: () => void): void {
    if (res.closed) return onClose?.();
    const entry = this.#entryOf(res) ?? this.#follow(res);
    entry.onClose = onClose ?? entry.onClose;
    if (entry.index !== -1) return;
    entry.index = this.#open.push(entry) - 1;
    if (entry.isPage) this.#pages++;
    this.#timer ??= setInterval(() => this.#sweep(), Math.min(this.site.deadline / 2, SWEEP)).unref();
  }

  addPage(res: Response, limit: number): boolean {
    // Some ends are only found by looking.
    if (this.#pages >= limit && performance.now() - this.#sweptAt > URGENT_SWEEP) this.#sweep();
    if (this.#pages >= limit) return false;
    this.add(res);
    const entry = this.#entryOf(res);
    if (!entry || entry.index === -1 || entry.isPage) return true;
    entry.isPage = true;
    this.#pages++;
    return true;
  }

  isPage(res: Response): boolean {
    const entry = this.#entryOf(res);
    return entry !== undefined && entry.isPage && entry.index !== -1;
  }

  delete(res: Response): void {
    const entry = this.#entryOf(res);
    if (!entry || entry.index === -1) return;
    const last = this.#open.pop()!;
    if (last !== entry) this.#open[(last.index = entry.index)] = last;
    entry.index = -1;
    if (entry.isPage) this.#pages--;
    if (this.#open.length === 0) this.#onEmpty?.();
  }

  drained(): Promise<void> {
    this.#sweep();
    return new Promise((resolve) => (this.#open.length === 0 ? resolve() : (this.#onEmpty = resolve)));
  }

  #entryOf(res: Response): Entry | undefined {
    return (res as object as Record<symbol, Entry | undefined>)[this.#key];
  }

  #follow(res: Response): Entry {
    const entry: Entry = { res, index: -1, isPage: false, onClose: undefined, progress: undefined };
    (res as object as Record<symbol, Entry>)[this.#key] = entry;
    res.on('close', () => {
      entry.onClose?.();
      this.delete(res);
    });
    return entry;
  }

  #sweep(): void {
    const now = (this.#sweptAt = performance.now());
    for (const entry of this.#open.slice()) {
      // A response that waits behind another on its connection never hears of that connection's end.
      if (entry.res.req.socket.destroyed || isEventStream(entry.res)) this.delete(entry.res);
      else this.#check(entry, now);
    }
    if (this.#open.length > 0) return;
    clearInterval(this.#timer);
    this.#timer = undefined;
  }

  #check(entry: Entry, now: number): void {
    const { socket } = entry.res;
    if (!socket?.writableLength) return void (entry.progress = undefined);
    const taken = bytesTaken(socket);
    if (taken !== entry.progress?.taken) return void (entry.progress = { taken, since: now });
    const { deadline, log } = this.site;
    if (now - entry.progress.since < deadline) return;
    log.warn(`A connection was cut: its reader took nothing for the length of "deadline" (${deadline} ms).`);
    cut(socket);
  }
}

/** Those have no end to wait for, and a limit of their own. */
function isEventStream(res: Response): boolean {
  // What is given to `writeHead` alone is kept only as text.
  const { _header: head } = res as { _header?: string | null };
  if (head) return /^content-type: text\/event-stream/im.test(head);
  return String(res.getHeader('Content-Type')).startsWith('text/event-stream');
}

/** Under TLS, `_parent` is the connection itself. */
type Handle = { _parent?: Handle; bytesWritten?: number; writeQueueSize?: number };

/** What the system has taken. Only the handle shows progress within one long write; Node's own timeouts look there too. */
function bytesTaken(socket: Socket): number {
  const { _handle: own } = socket as { _handle?: Handle };
  const handle = own?._parent ?? own;
  return (handle?.bytesWritten ?? socket.bytesWritten) - (handle?.writeQueueSize ?? socket.writableLength);
}
