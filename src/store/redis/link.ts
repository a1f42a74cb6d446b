import { randomUUID } from 'node:crypto';
import { setTimeout as sleep } from 'node:timers/promises';
import pTimeout from 'p-timeout';
import { BrickpipeError, toError } from '../../base/errors.js';
import type { Log } from '../../base/logger.js';
import type { Lifetime, Peers, Shared, SharedEntry } from '../shared.js';
import { Connection, type CreateClient } from './connection.js';
import { lookUp } from './entries.js';
import { type Names, readMessage, writeMessage } from './format.js';
import { INVALIDATE } from './scripts.js';

export interface Server {
  createClient: CreateClient;
  names: Names;
  /** For messages: it holds no password. */
  address: string;
}

const RETRY_MS = 200;
const LOOK_UP_MS = 250;
const ANSWER_MS = 1000;
const CLOSE_MS = 250;
const QUIET_MS = 60_000;
const MAX_OWED_TAGS = 1000;
const EVERYTHING = Symbol('every tag');
type Tag = string | typeof EVERYTHING;

/** A site's tie to Redis. It keeps reconnecting, and makes up for what either side missed in between. */
export class Link implements Shared {
  readonly #id = randomUUID();
  readonly #server: Server;
  readonly #peers: Peers;
  readonly #log: Log;
  readonly #closing = new AbortController();
  /** Invalidations that Redis may not have. They are sent before a new connection is used for anything else. */
  readonly #owed = new Set<Tag>();
  readonly #warnedAt = new Map<string, number>();
  #latest: Connection | undefined;
  #ready: Connection | undefined;
  #fault = 'still connecting';

  constructor(server: Server, peers: Peers, log: Log) {
    this.#server = server;
    this.#peers = peers;
    this.#log = log;
  }

  /** Resolves when the first attempt has ended either way, or has taken too long to hold up the start for. */
  async open(): Promise<void> {
    const attempted = new Promise<void>((resolve, reject) => this.#stayConnected(resolve).catch(reject));
    await pTimeout(attempted, { milliseconds: ANSWER_MS, message: false });
  }

  async lookUp(key: string, lifetime: Lifetime, maxWait = LOOK_UP_MS): Promise<SharedEntry | undefined> {
    const connection = this.#ready;
    if (!connection?.alive || connection.lagging || maxWait < 1) return undefined;
    const report = (error: unknown): undefined => {
      if (connection.alive) this.#warn('refused', `did not take part in the cache: ${toError(error).message}`);
    };
    const entry = lookUp(connection, this.#server.names, key, lifetime, report).catch(report);
    return pTimeout(entry, { milliseconds: Math.min(maxWait, LOOK_UP_MS), message: false });
  }

  async invalidate(tag: string): Promise<void> {
    const connection = this.#ready;
    if (!connection) this.#owe(tag);
    const sent = connection && this.#sendInvalidation(connection, tag);
    await this.#confirm(sent, `"${tag}" is invalidated in this process, and will be in the others once Redis is back`);
  }

  async publish(topic: string, json: string): Promise<void> {
    const connection = this.#ready;
    const message = writeMessage(this.#id, { type: 'publish', topic, json });
    const sent = connection?.send((redis) => redis.publish(connection.channel, message));
    await this.#confirm(sent, `The message for "${topic}" reached this process, but may not reach the others`);
  }

  async close(): Promise<void> {
    if (this.#closing.signal.aborted) return;
    this.#closing.abort();
    this.#fault = 'the site is closed';
    // Commands are answered in order, so this waits for those under way.
    const drained = this.#ready?.send((redis) => redis.ping());
    if (drained) await pTimeout(drained, { milliseconds: CLOSE_MS }).catch(() => {});
    this.#latest?.end(new Error(this.#fault));
    if (this.#owed.size > 0) {
      this.#warn('owed', 'never got some invalidations, so other processes may serve those entries until they expire.');
    }
  }

  async #stayConnected(attempted: () => void): Promise<void> {
    const { signal } = this.#closing;
    let reported = false;
    while (!signal.aborted) {
      const connection = new Connection(this.#server.createClient, this.#server.names, (text) => this.#receive(text));
      this.#latest = connection;
      try {
        await this.#takeUp(connection);
        if (reported) this.#log.warn(`Redis at ${this.#server.address} is back.`);
        reported = false;
      } catch (error) {
        connection.end(error);
      }
      attempted();
      // Only the message is kept: ioredis's errors carry the command, which may hold the password.
      this.#fault = (await connection.ended).message || 'the connection failed';
      this.#ready = undefined;
      if (signal.aborted) return;
      reported ||= this.#warn('down', `is unreachable (${this.#fault}). This process caches alone until it is back.`);
      await sleep(RETRY_MS, undefined, { signal }).catch(() => {});
    }
  }

  async #takeUp(connection: Connection): Promise<void> {
    await connection.open();
    while (this.#owed.size > 0) {
      const tags = [...this.#owed];
      this.#owed.clear();
      await Promise.all(tags.map((tag) => this.#sendInvalidation(connection, tag)));
    }
    this.#peers.invalidatedAll();
    this.#ready = connection;
  }

  async #sendInvalidation(connection: Connection, tag: Tag): Promise<void> {
    const { names } = this.#server;
    const key = tag === EVERYTHING ? names.everything : names.tag(tag);
    const message = writeMessage(
      this.#id,
      tag === EVERYTHING ? { type: 'invalidate-all' } : { type: 'invalidate', tag },
    );
    try {
      await connection.send((redis) => redis.eval(INVALIDATE, 1, key, connection.channel, message));
    } catch (error) {
      // Redis still holds the old entries, so nothing more may be read from it until this is made good.
      this.#owe(tag);
      connection.end(error);
      this.#latest?.end(error);
      throw error;
    }
  }

  #owe(tag: Tag): void {
    if (this.#owed.has(EVERYTHING) || this.#owed.add(tag).size <= MAX_OWED_TAGS) return;
    this.#owed.clear();
    this.#owed.add(EVERYTHING);
  }

  async #confirm(sent: Promise<unknown> | undefined, consequence: string): Promise<void> {
    try {
      if (!sent) throw new Error(this.#fault);
      await pTimeout(sent, { milliseconds: ANSWER_MS, message: `no answer in ${ANSWER_MS} ms` });
    } catch (error) {
      const message = `Redis at ${this.#server.address} is unreachable (${toError(error).message}). ${consequence}.`;
      throw new BrickpipeError('STORE_UNREACHABLE', message, { status: 503 });
    }
  }

  #receive(text: string): void {
    const message = readMessage(text);
    if (message === undefined || message.from === this.#id) return;
    if (message.type === 'publish') this.#peers.published(message.topic, message.json);
    else if (message.type === 'invalidate') this.#peers.invalidated(message.tag);
    else this.#peers.invalidatedAll();
  }

  /** Logs each kind of trouble once in a while at most, and tells whether it did. */
  #warn(kind: string, trouble: string): boolean {
    const now = performance.now();
    if (now - (this.#warnedAt.get(kind) ?? -Infinity) < QUIET_MS) return false;
    this.#warnedAt.set(kind, now);
    this.#log.warn(`Redis at ${this.#server.address} ${trouble}`);
    return true;
  }
}
