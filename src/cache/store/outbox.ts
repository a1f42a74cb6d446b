import type { Message } from './store.js';

/** A batch is small enough to keep no server busy, and to fit in what Redis buffers for each listener. */
const MOST_MESSAGES = 500;
const MOST_CHARACTERS = 250_000;
const TICKS = 10;

/** Sends messages in order, a batch at a time, so that a burst of any size only has to wait its turn. */
export class Outbox {
  /** Resolves once all that has been posted has succeeded or failed, however long that takes. */
  answered: Promise<unknown> = Promise.resolve();
  readonly #send: (messages: Message[]) => Promise<unknown>;
  readonly #patience: number;
  /** The last batch, until it is sent. */
  #open: Message[] | undefined;
  #characters = 0;
  #confirmed = Promise.resolve();
  #answers = 0;

  constructor(send: (messages: Message[]) => Promise<unknown>, patience: number) {
    this.#send = send;
    this.#patience = patience;
  }

  /** Rejects if its batch fails, or if no batch is answered for `patience` ms. It is sent all the same. */
  post(message: Message): Promise<void> {
    if (!this.#open || this.#open.length >= MOST_MESSAGES || this.#characters >= MOST_CHARACTERS) this.#addBatch();
    this.#open!.push(message);
    for (const text of Object.values(message)) this.#characters += text.length;
    return this.#confirmed;
  }

  /** Resolves once all that has been posted is confirmed or given up. */
  emptied(): Promise<void> {
    return this.#confirmed.catch(() => {});
  }

  #addBatch(): void {
    const batch: Message[] = (this.#open = []);
    const sent = this.answered.then(async () => {
      if (this.#open === batch) this.#open = undefined;
      await this.#send(batch);
    });
    this.#characters = 0;
    this.#confirmed = unlessSilent(sent, this.#patience, () => this.#answers);
    this.answered = sent.catch(() => {}).then(() => this.#answers++);
  }
}

/**
 * Rejects if `ms` pass with no change in `progress`. It counts ticks and reads no clock, so that the other side isn't
 * blamed for a time in which this process was too busy to listen.
 */
export function unlessSilent<Result>(work: Promise<Result>, ms: number, progress = (): number => 0): Promise<Result> {
  let [seen, ticks] = [progress(), 0];
  let timer: NodeJS.Timeout;
  return new Promise<Result>((resolve, reject) => {
    timer = setInterval(() => {
      ticks = progress() === seen ? ticks + 1 : 0;
      seen = progress();
      if (ticks === TICKS) reject(new Error(`no answer in ${ms} ms`));
    }, ms / TICKS);
    work.then(resolve, reject);
  }).finally(() => clearInterval(timer));
}
