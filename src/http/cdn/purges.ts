import type { ServerResponse } from 'node:http';
import { Readable } from 'node:stream';
import { setImmediate as nextTurn, setTimeout as sleep } from 'node:timers/promises';
import pTimeout from 'p-timeout';
import { outsideAnyRequest } from '../../util/async-context.js';
import { type BrickpipeError, toError } from '../../util/errors.js';
import type { Log } from '../../util/logger.js';
import type { Cache } from '../../cache/store/cache.js';

/** Each has two spellings, and Cloudflare takes 100 in a call. */
const TAGS_IN_A_CALL = 50;
const MOST_WAITING = 100_000;
/** A page that left just before an invalidation gets this long to reach the CDN, ahead of the purge. */
const HEAD_START_MS = 100;
const CALLER_WAIT_MS = 2000;
const CALL_MS = 5000;
const FIRST_PAUSE_MS = 250;
const LONGEST_PAUSE_MS = 30_000;
const LONGEST_RETRY_AFTER_MS = 3_600_000;
/** An edge that has been purged may refill from a shield that hasn't yet. Fastly advises this gap for a second purge. */
const SHIELD_MS = 2000;

export interface Purges {
  /** Purges a tag after its invalidation, and ends as that did. */
  follow(tag: string, invalidation: Promise<void>): Promise<void>;
  /** A purge may overtake a page that is on its way, or one whose invalidation this process had yet to hear of. */
  watch(res: ServerResponse, tags: readonly string[]): void;
  /** Makes a last attempt, and logs the tags that are left. */
  close(): Promise<void>;
}

/** Sends the waiting tags in rounds, one call at a time, and keeps trying. */
export function purgesBy(purge: (tags: string[]) => unknown, hasShield: boolean, cache: Cache, log: Log): Purges {
  /** Each tag, and whether it is to be sent again for a shield. */
  const waiting = new Map<string, boolean>();
  /** What may yet lead to a purge, and so must end before the site closes. */
  const pending = new Set<Promise<unknown>>();
  const closing = new AbortController();
  const pause = (ms: number) => sleep(ms, undefined, { signal: closing.signal, ref: false }).catch(() => {});
  let closesAt = Infinity;
  let lastRound = Promise.resolve();
  let isRoundDue = false;
  let resting: Promise<void> | undefined;
  let storeIsBack: Promise<void> | undefined;
  let failures = 0;

  function track<Result>(work: Promise<Result>): Promise<Result> {
    pending.add(work);
    work.catch(() => {}).then(() => pending.delete(work));
    return work;
  }

  /** Waits for the store for as long as it takes, or until the site closes. Tells whether it was away. */
  async function catchUp(): Promise<boolean> {
    if (await cache.catchUp()) return false;
    await (storeIsBack ??= pollStore());
    return true;
  }

  async function pollStore(): Promise<void> {
    do await pause(FIRST_PAUSE_MS);
    while (!closing.signal.aborted && !(await cache.catchUp()));
    storeIsBack = undefined;
  }

  /** Resolves when the CDN has answered, or is known to be failing, or has taken too long. It never rejects. */
  async function add(tag: string): Promise<void> {
    await track(sleep(HEAD_START_MS).then(() => enqueue(tag, hasShield)));
    if (failures === 0) await pTimeout(lastRound, { milliseconds: CALLER_WAIT_MS - HEAD_START_MS, message: false });
  }

  function enqueue(tag: string, repeats: boolean): void {
    if (waiting.size >= MOST_WAITING) giveUp(`${MOST_WAITING} were waiting`);
    if (!waiting.get(tag)) waiting.set(tag, repeats);
    if (!isRoundDue) lastRound = track(outsideAnyRequest(() => lastRound.then(round)));
    isRoundDue = true;
  }

  async function round(): Promise<void> {
    await resting;
    // Tags that were invalidated together go in one call.
    await nextTurn();
    isRoundDue = false;
    const isLast = closing.signal.aborted;
    const tags = [...waiting.keys()];
    for (let start = 0; start < tags.length; start += TAGS_IN_A_CALL) {
      const sent = new Map(tags.slice(start, start + TAGS_IN_A_CALL).map((tag) => [tag, waiting.get(tag) === true]));
      // One that is invalidated again during the call needs another.
      for (const tag of sent.keys()) waiting.delete(tag);
      try {
        await send(sent);
      } catch (thrown) {
        return retry(sent, thrown, isLast);
      }
    }
  }

  async function send(sent: typeof waiting): Promise<void> {
    const milliseconds = Math.max(1, Math.min(CALL_MS, Math.round(closesAt - performance.now())));
    const message = `"cdn.purge" gave no answer in ${milliseconds} ms.`;
    assertTaken(Object(await pTimeout(Promise.resolve(purge([...sent.keys()])), { milliseconds, message })));
    if (failures > 0) log.warn('The CDN takes purges again.');
    failures = 0;
    for (const [tag, repeats] of sent) if (repeats) void track(sleep(SHIELD_MS).then(() => enqueue(tag, false)));
  }

  function retry(sent: typeof waiting, thrown: unknown, isLast: boolean): void {
    const ms = Math.max(Math.min(FIRST_PAUSE_MS * 2 ** failures++, LONGEST_PAUSE_MS), retryAfterMs(thrown));
    const tags = [...sent.keys()];
    const next = closing.signal.aborted ? '' : ` It will be tried again in ${ms} ms.`;
    log.error(`The CDN's purge of ${list(tags)} failed.${next}`, toError(thrown), { tags });
    resting = pause(ms);
    for (const [tag, repeats] of sent) enqueue(tag, repeats);
    if (isLast) giveUp('the site has closed');
  }

  function giveUp(why: string): void {
    const tags = [...waiting.keys()];
    waiting.clear();
    const message = `The purge of ${list(tags)} was given up, since ${why}. The CDN may serve old pages: purge it by hand.`;
    log.error(message, undefined, { tags: tags.slice(0, 1000) });
  }

  return {
    follow(tag, invalidation) {
      async function after(failure?: BrickpipeError | void): Promise<void> {
        if (failure && failure.code !== 'STORE_UNREACHABLE') throw failure;
        // Until the store has the invalidation, another process may give the CDN the old page again.
        void track(catchUp().then((wasAway) => void ((failure || wasAway) && add(tag))));
        await add(tag);
        if (failure) throw failure;
      }
      return track(invalidation.then(after, after));
    },
    watch(res, tags) {
      const sentAt = cache.invalidations.now;
      const repeat = (): void => tags.forEach((tag) => cache.invalidations.since(sentAt, [tag]) && add(tag));
      res.once('close', () => track(catchUp().then(repeat)));
    },
    async close() {
      closesAt = performance.now() + CALL_MS;
      // So that a pause ends when the latest tags have come.
      if (pending.size > 0) await sleep(HEAD_START_MS);
      closing.abort();
      while (pending.size > 0) await Promise.allSettled(pending);
    },
  };
}

function list(tags: string[]): string {
  const named = tags.slice(0, 10).map((tag) => JSON.stringify(tag.slice(0, 100)));
  return named.join(', ') + (tags.length > named.length ? ` and ${tags.length - named.length} more` : '');
}

/** Many HTTP clients resolve also when the CDN refuses. `success` is in the JSON of Cloudflare's API. */
function assertTaken(answer: Record<string, unknown>): void {
  const { ok, success, status, statusCode, body } = answer;
  // A body that nobody reads would hold its connection.
  if (body instanceof ReadableStream) body.cancel().catch(() => {});
  for (const stream of [answer, body]) if (stream instanceof Readable) stream.on('error', () => {}).resume();
  const code = [status, statusCode].find((value) => typeof value === 'number');
  if (ok !== false && success !== false && (code ?? 200) < 300) return;
  const error = new Error(code === undefined ? 'The CDN refused.' : `The CDN answered ${code}.`);
  // Not enumerable, so that no log shows the request with its token.
  throw Object.defineProperty(error, 'response', { value: answer });
}

function retryAfterMs(thrown: unknown): number {
  const { response, headers = response?.headers } = Object(thrown) as { response?: Response; headers?: Headers };
  const entries = typeof headers?.entries === 'function' ? [...headers.entries()] : Object.entries(headers ?? {});
  const value = String(entries.find(([name]) => name.toLowerCase() === 'retry-after')?.[1]);
  const ms = /^\s*[\d.]+\s*$/.test(value) ? Number(value) * 1000 : Date.parse(value) - Date.now();
  return Math.min(ms || 0, LONGEST_RETRY_AFTER_MS);
}
