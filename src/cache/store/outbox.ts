import type { Message } from './store.js';

/** A batch is small enough to keep no server busy, and to fit in what Redis buffers for each listener. */
const MOST_MESSAGES = 500;
const MOST_CHARACTERS = 250_000;
const TICKS = 10;

export interface Outbox {
  /** Rejects if its batch fails, or if no batch is answered for `patience` ms. It is sent all the same. */
  post(message: Message): Promise<unknown>;
  /** Resolves once all that has been posted has succeeded or failed, however long that takes. */
  answered(): Promise<unknown>;
  /** Resolves once all that has been posted is confirmed or given up. */
  emptied(): Promise<unknown>;
}

/** Sends messages in order, a batch at a time, so that a burst of any size only has to wait its turn. */
export function openOutbox(send: (messages: Message[]) => Promise<unknown>, patience: number): Outbox {
  /** The last batch, until it is sent. */
  let open: Message[] | undefined;
  let [characters, answers] = [0, 0];
  let answered: Promise<unknown> = Promise.resolve();
  let confirmed = answered;

  function addBatch(): Message[] {
    const batch: Message[] = [];
    const sent = answered.then(() => {
      if (open === batch) open = undefined;
      return send(batch);
    });
    characters = 0;
    confirmed = unlessSilent(sent, patience, () => answers);
    answered = sent.catch(() => {}).then(() => answers++);
    return batch;
  }

  function post(message: Message): Promise<unknown> {
    if (!open || open.length >= MOST_MESSAGES || characters >= MOST_CHARACTERS) open = addBatch();
    open.push(message);
    for (const text of Object.values(message)) characters += text.length;
    return confirmed;
  }
  return { post, answered: () => answered, emptied: () => confirmed.catch(() => {}) };
}

/** Rejects after `ms` with no `progress`. It counts ticks, so the other side isn't blamed while this process is busy. */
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
