import cluster, { type Worker } from 'node:cluster';
import pTimeout from 'p-timeout';
import { BrickpipeError, toError } from '../../util/errors.js';
import { openOutbox } from './outbox.js';
import type { Message, Store } from './store.js';

/** For how long the others wait for a worker. One that is stuck gets its messages once it runs again. */
const WORKER_MS = 1000;
const PRIMARY_MS = 5000;

/** With `messages` it is a question, and without them the answer to the question of that number. */
type Packet = { brickpipe?: number; messages?: Message[] };

/** Resolves when the other end has taken the messages, or has gone. */
type Ask = (messages: Message[]) => Promise<void>;

/** Opens one end of the channel between a worker and the primary. Both ends keep the order of what they are sent. */
function linkTo(worker: Worker, take: (messages: Message[]) => unknown): Ask {
  const unanswered = new Map<number, () => void>();
  let asked = 0;
  // The callback takes the error of a channel that has just closed.
  const send = (packet: Packet): boolean => worker.send(packet, () => {});
  worker.on('message', async (packet: Packet | null) => {
    const { brickpipe: number, messages } = packet ?? {};
    if (number === undefined) return;
    if (!messages) return unanswered.get(number)?.();
    await take(messages);
    send({ brickpipe: number });
  });
  worker.once('disconnect', () => unanswered.forEach((answer) => answer()));
  return (messages) => {
    const number = ++asked;
    send({ brickpipe: number, messages });
    return new Promise<void>((resolve) => unanswered.set(number, resolve)).finally(() => unanswered.delete(number));
  };
}

/** In the primary: passes what each worker says to all the others, and answers once they have it. */
export class Relay {
  readonly #members = new Set<Ask>();
  /** Nobody waits for these until they answer again. */
  readonly #stuck = new WeakSet<Ask>();

  /** A worker becomes a member with its first question, so a site that has a store of its own never does. */
  add(worker: Worker): void {
    const link: Ask = linkTo(worker, (messages) => {
      if (worker.isConnected()) this.#members.add(link);
      const others = messages.length > 0 ? [...this.#members].filter((member) => member !== link) : [];
      return Promise.all(others.map((other) => this.#tell(other, messages)));
    });
    worker.once('disconnect', () => this.#members.delete(link));
  }

  async #tell(link: Ask, messages: Message[]): Promise<void> {
    const answered = link(messages).then(() => this.#stuck.delete(link));
    if (this.#stuck.has(link)) return;
    await pTimeout(answered, { milliseconds: WORKER_MS, fallback: () => this.#stuck.add(link) });
  }
}

/** In a worker: shares invalidations and messages through the primary. Each worker keeps its own copies. */
export const workerStore: Store = {
  kind: 'brickpipe-store',
  async connect({ hear }) {
    const ask = linkTo(cluster.worker!, (messages) => messages.forEach((message) => hear(message)));
    const outbox = openOutbox(ask, PRIMARY_MS);
    const send = (message: Message): Promise<unknown> =>
      outbox.post(message).catch((error: unknown) => {
        const text = `The other workers may not have heard: the primary process gave ${toError(error).message}.`;
        throw new BrickpipeError('STORE_UNREACHABLE', text, { status: 503 });
      });
    const catchUp = async (): Promise<boolean> =>
      (await pTimeout(ask([]), { milliseconds: WORKER_MS, fallback: () => false })) ?? true;
    await catchUp();
    return { lookUp: async () => undefined, send, catchUp, time: async () => Date.now(), close: outbox.emptied };
  },
};
