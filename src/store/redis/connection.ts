import { setTimeout as sleep } from 'node:timers/promises';
import type { Redis, RedisOptions } from 'ioredis';
import pTimeout from 'p-timeout';
import { toError } from '../../base/errors.js';
import type { Names } from './format.js';

export type CreateClient = (options: RedisOptions) => Redis;

const HEARTBEAT_MS = 1000;
const DEAD_AFTER_MS = 3000;
const LAGGING_AFTER_MS = 250;
const MAX_WAITING_WHILE_LAGGING = 1000;

// ioredis must not reconnect, queue or move to another server unseen: each of those could hide a missed message.
const CLIENT_OPTIONS: RedisOptions = {
  lazyConnect: true,
  retryStrategy: null,
  enableOfflineQueue: false,
  enableReadyCheck: false,
  maintNotifications: 'disabled',
  disconnectTimeout: 50,
};

/**
 * One unbroken stretch of contact with one run of a Redis server, over a socket for commands and one for messages.
 * While it lasts, commands run in order and no message is missed. The first fault ends it for good.
 */
export class Connection {
  /** Resolves to the reason. */
  readonly ended: Promise<Error>;
  readonly channel: string;
  /** Changes when the server restarts, perhaps from a snapshot that holds what has since been invalidated. */
  runId = '';
  readonly #commands: Redis;
  readonly #messages: Redis;
  readonly #life = new AbortController();
  #waiting = 0;
  #waitingSince = 0;

  constructor(createClient: CreateClient, names: Names, onMessage: (text: string) => void) {
    const { signal } = this.#life;
    this.ended = new Promise((resolve) => signal.addEventListener('abort', () => resolve(signal.reason as Error)));
    this.#commands = createClient(CLIENT_OPTIONS);
    this.#messages = createClient(CLIENT_OPTIONS);
    this.channel = names.channel(this.#commands.options.db ?? 0);
    this.#messages.on('message', (_channel: string, text: string) => onMessage(text));
    for (const client of [this.#commands, this.#messages]) {
      client.on('error', (error) => this.end(error));
      client.on('end', () => this.end(new Error('the connection closed')));
    }
  }

  get alive(): boolean {
    return !this.#life.signal.aborted;
  }

  /** Whether Redis has owed an answer for so long that asking it more would only keep pages waiting. */
  get lagging(): boolean {
    return this.#waiting > 0 && performance.now() - this.#waitingSince > LAGGING_AFTER_MS;
  }

  async open(): Promise<void> {
    await this.#inTime(Promise.all([this.#commands.connect(), this.#messages.connect()]));
    const [info] = await this.#inTime(
      Promise.all([this.#commands.info('server'), this.#messages.subscribe(this.channel)]),
    );
    this.runId = /^run_id:(\w+)/m.exec(info)?.[1] ?? 'unknown';
    this.#keepChecking().catch((error: unknown) => this.end(error));
  }

  async send<Reply>(command: (redis: Redis) => Promise<Reply>): Promise<Reply> {
    if (this.#waiting >= MAX_WAITING_WHILE_LAGGING && this.lagging) throw new Error('too many commands are waiting');
    if (this.#waiting++ === 0) this.#waitingSince = performance.now();
    try {
      return await command(this.#commands);
    } finally {
      this.#waiting--;
      this.#waitingSince = performance.now();
    }
  }

  end(reason: unknown): void {
    if (!this.alive) return;
    this.#life.abort(toError(reason));
    for (const client of [this.#commands, this.#messages]) if (client.status !== 'end') client.disconnect();
  }

  /** A frozen server or a cut cable closes no socket, so only silence gives it away. */
  async #keepChecking(): Promise<never> {
    for (;;) {
      await sleep(HEARTBEAT_MS, undefined, { signal: this.#life.signal });
      await this.#inTime(Promise.all([this.send((redis) => redis.ping()), this.#messages.ping()]));
    }
  }

  #inTime<Result>(work: Promise<Result>): Promise<Result> {
    const message = `no answer in ${DEAD_AFTER_MS} ms`;
    return pTimeout(work, { milliseconds: DEAD_AFTER_MS, message, signal: this.#life.signal });
  }
}
