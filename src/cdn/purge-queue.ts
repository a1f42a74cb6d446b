import { setImmediate as nextTurn, setTimeout as sleep } from 'node:timers/promises';
import pTimeout from 'p-timeout';
import { outsideAnyRequest } from '../base/async-context.js';
import { toError } from '../base/errors.js';
import type { Log } from '../base/logger.js';
import { spellingsOf } from './spelling.js';

/** Each has two spellings, and Cloudflare takes 100 in a call. */
const TAGS_IN_A_CALL = 50;
const MOST_WAITING = 100_000;
/** A page that left just before an invalidation gets this long to reach the CDN, ahead of the purge. */
const HEAD_START_MS = 100;
/** How long whoever invalidates is kept waiting for the CDN. */
const CALLER_WAIT_MS = 2000;
const CALL_MS = 5000;
const FIRST_PAUSE_MS = 250;
const LONGEST_PAUSE_MS = 30_000;

/** The tags that the CDN has yet to purge. It makes one call at a time, and keeps trying. */
export class PurgeQueue {
  readonly #purge: (tags: string[]) => unknown;
  readonly #log: Log;
  readonly #closing = new AbortController();
  /** For each tag, who is waiting for its first attempt. */
  readonly #waiting = new Map<string, (() => void)[]>();
  readonly #arriving = new Set<Promise<void>>();
  /** The tags of the call under way. */
  #sending: string[] = [];
  #working: Promise<void> | undefined;
  #failures = 0;

  constructor(purge: (tags: string[]) => unknown, log: Log) {
    this.#purge = purge;
    this.#log = log;
  }

  /** Resolves when the CDN has answered, or is known to be failing, or has taken too long. It never rejects. */
  add(tag: string): Promise<void> {
    const tried = new Promise<void>((resolve) => {
      const arriving: Promise<void> = sleep(HEAD_START_MS).then(() => {
        this.#arriving.delete(arriving);
        this.#enqueue(tag, resolve);
      });
      this.#arriving.add(arriving);
    });
    return pTimeout(tried, { milliseconds: CALLER_WAIT_MS, message: false });
  }

  /** Makes a last attempt, and logs the tags that are left. */
  async close(): Promise<void> {
    await Promise.all(this.#arriving);
    this.#closing.abort();
    if (this.#working) await pTimeout(this.#working, { milliseconds: CALL_MS, message: false });
    this.#giveUp('the site has closed');
  }

  #enqueue(tag: string, onTried: () => void): void {
    if (this.#waiting.size >= MOST_WAITING) this.#giveUp(`${MOST_WAITING} were waiting`);
    const callers = this.#waiting.get(tag) ?? [];
    this.#waiting.set(tag, callers);
    if (this.#failures > 0) onTried();
    else callers.push(onTried);
    this.#working ??= outsideAnyRequest(() => this.#work());
  }

  async #work(): Promise<void> {
    const { signal } = this.#closing;
    // Tags that were invalidated together go in one call.
    await nextTurn();
    while (this.#waiting.size > 0) {
      const isLast = signal.aborted;
      if (await this.#sendSome()) continue;
      if (isLast) this.#giveUp('the site has closed');
      else await sleep(this.#pause, undefined, { signal, ref: false }).catch(() => {});
    }
    this.#working = undefined;
  }

  get #pause(): number {
    return Math.min(FIRST_PAUSE_MS * 2 ** (this.#failures - 1), LONGEST_PAUSE_MS);
  }

  async #sendSome(): Promise<boolean> {
    const callers: (() => void)[] = [];
    for (const [tag, own] of this.#waiting) {
      // If it is invalidated again during the call, it needs another.
      this.#waiting.delete(tag);
      callers.push(...own);
      if (this.#sending.push(tag) === TAGS_IN_A_CALL) break;
    }
    const tags = [...this.#sending];
    try {
      const message = `"cdn.purge" gave no answer in ${CALL_MS} ms.`;
      await pTimeout(this.#call(tags), { milliseconds: CALL_MS, message });
      if (this.#failures > 0) this.#log.warn('The CDN takes purges again.');
      this.#failures = 0;
    } catch (thrown) {
      this.#failures++;
      for (const tag of this.#sending) if (!this.#waiting.has(tag)) this.#waiting.set(tag, []);
      for (const own of this.#waiting.values()) callers.push(...own.splice(0));
      const next = this.#closing.signal.aborted ? '' : ` It will be tried again in ${this.#pause} ms.`;
      this.#log.error(`The CDN's purge of ${list(tags)} failed.${next}`, toError(thrown), { tags });
    }
    this.#sending = [];
    for (const onTried of callers) onTried();
    return this.#failures === 0;
  }

  async #call(tags: string[]): Promise<void> {
    const answer: unknown = await this.#purge([...new Set(tags.flatMap(spellingsOf))]);
    if (Object(answer) !== answer) return;
    // `fetch` resolves also when the CDN refuses.
    const { ok, status, body } = answer as Partial<Response>;
    if (body instanceof ReadableStream) body.cancel().catch(() => {});
    if (ok === false) throw new Error(`The CDN answered ${status}.`);
  }

  #giveUp(why: string): void {
    const tags = [...new Set([...this.#sending.splice(0), ...this.#waiting.keys()])];
    this.#waiting.clear();
    if (tags.length === 0) return;
    const message = `The purge of ${list(tags)} was given up, since ${why}. The CDN may serve old pages: purge it by hand.`;
    this.#log.error(message, undefined, { tags: tags.slice(0, 1000) });
  }
}

function list(tags: string[]): string {
  const named = tags.slice(0, 10).map((tag) => JSON.stringify(tag.slice(0, 100)));
  return named.join(', ') + (tags.length > named.length ? ` and ${tags.length - named.length} more` : '');
}
