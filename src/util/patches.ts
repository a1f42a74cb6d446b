// The two places where brickpipe patches Node: one stops a crash, and the other a session's leak to a shared cache.
import { ServerResponse } from 'node:http';

type Emit = (event: string, ...args: unknown[]) => boolean;

/** The reasons that brickpipe has aborted with, and the promises whose rejections it has let pass. */
const ours = new WeakSet<object>();
const DEEPEST_CAUSE = 8;
let installed: Emit | undefined;

/** A handler that awaits two requests in turn never handles the second's rejection, which would end the process. */
export function abortByBrickpipe(controller: AbortController, reason: Error): void {
  controller.abort(asEcho(reason));
}

/** Marks an error as one that only tells user code to stop: it is not logged, and needs no handler. */
export function asEcho(reason: Error): Error {
  ours.add(reason);
  // Asked each time, since libraries such as signal-exit put back the `emit` that they found.
  if (process.emit !== installed) installed = shieldProcess();
  return reason;
}

export function isAbortEcho(thrown: unknown): boolean {
  let error = thrown;
  for (let depth = 0; depth < DEEPEST_CAUSE && typeof error === 'object' && error !== null; depth++) {
    const { cause, stack, config } = error as Error & { config?: { signal?: AbortSignal } };
    // A library may make an error of its own in its abort listener, and axios keeps the signal in place of a cause.
    if (ours.has(error) || String(stack).includes(`at ${abortByBrickpipe.name} `)) return true;
    error = cause ?? config?.signal?.reason;
  }
  return false;
}

/** Not a listener, whose presence would keep Node from ending the process for every other rejection too. */
function shieldProcess(): Emit {
  const emit = process.emit as Emit;
  const shielded: Emit = function (this: unknown, event, ...args) {
    const [subject, detail] = args;
    if (event === 'rejectionHandled' && ours.has(subject as object)) return true;
    // Under --unhandled-rejections=strict, a rejection is first raised as an exception.
    const isRejection = event === 'unhandledRejection' || detail === 'unhandledRejection';
    if (!isRejection || !isAbortEcho(subject)) return emit.call(this, event, ...args);
    if (detail instanceof Promise) ours.add(detail);
    return true;
  };
  process.emit = shielded as typeof process.emit;
  return shielded;
}

/** Has the last word on a response's headers, for as long as that is due. */
export type HeaderJudge = { readonly isDue: boolean; decide(): void };

const JUDGE = Symbol('judge of headers');
type StoreHeader = (this: Judged, statusLine: string, headers: unknown) => void;
type Judged = ServerResponse & {
  _storeHeader: StoreHeader;
  [JUDGE]: { judge: HeaderJudge; storeHeader: StoreHeader; hasTable: boolean };
};

/** Sessions set their cookie in a wrapper around `writeHead`. Only `_storeHeader` comes later than all such wrappers. */
export function judgeHeaders(response: ServerResponse, judge: HeaderJudge): void {
  const res = response as Judged;
  res[JUDGE] = { judge, storeHeader: res._storeHeader, hasTable: false };
  res._storeHeader = storeJudged;
}

function storeJudged(this: Judged, statusLine: string, headers: unknown): void {
  const state = this[JUDGE];
  if (state.judge.isDue && !state.hasTable && this.getHeaderNames().length === 0) {
    // Until Node has a table of headers, `writeHead` passes on those that it is given, and no others.
    state.hasTable = true;
    this.setHeader('Vary', '').removeHeader('Vary');
    return void ServerResponse.prototype.writeHead.call(this, this.statusCode, headers as undefined);
  }
  if (state.judge.isDue) state.judge.decide();
  state.storeHeader.call(this, statusLine, headers);
}
