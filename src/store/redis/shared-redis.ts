import { randomUUID } from 'node:crypto';
import { setImmediate as nextTurn, setTimeout as sleep } from 'node:timers/promises';
import throttle from 'lodash/throttle.js';
import pTimeout from 'p-timeout';
import { BrickpipeError, toError } from '../../base/errors.js';
import type { Log } from '../../base/logger.js';
import type { Lifetime, Peers, Shared, SharedEntry } from '../shared.js';
import { Connection } from './connection.js';
import { lookUp } from './entries.js';
import { type Message, readMessage, writeMessage } from './format.js';
import { DELETE_AND_PUBLISH } from './scripts.js';
import type { Setup } from './setup.js';

const RETRY_MS = 200;
const LOOK_UP_MS = 250;
const ANSWER_MS = 1000;
const CLOSE_MS = 250;
const QUIET_MS = 60_000;
const MAX_OWED_TAGS = 1000;
const EVERYTHING = Symbol('every tag');
type Tag = string | typeof EVERYTHING;

/** What one site shares through Redis. It keeps reconnecting, and makes up for what either side missed in between. */
export class SharedRedis implements Shared {
  readonly #id = randomUUID();
  readonly #createSetup: () => Setup;
  readonly #peers: Peers;
  readonly #log: Log;
  readonly #closing = new AbortController();
  /** Invalidations that Redis may not have. They are sent before a new connection is used for anything else. */
  readonly #owed = new Set<Tag>();
  #label = 'Redis';
  #latest: Connection | undefined;
  #ready: Connection | undefined;
  #lastRunId: string | undefined;
  #nextCatchUp: Promise<boolean> | undefined;
  #fault = 'still connecting';
  #reportedDown = false;

  readonly #warnRefused = throttle(
    (reason: string) => this.#warn(`did not take part in the cache: ${reason}`),
    QUIET_MS,
    { trailing: false },
  );

  readonly #warnDown = throttle(
    () => {
      this.#reportedDown = true;
      this.#warn(`is unreachable (${this.#fault}). This process caches alone until it is back.`);
    },
    QUIET_MS,
    { trailing: false },
  );

  /** `createSetup` is called for each attempt to connect, so that it can give fresh credentials. */
  constructor(createSetup: () => Setup, peers: Peers, log: Log) {
    this.#createSetup = createSetup;
    this.#peers = peers;
    this.#log = log;
  }

  /**
   * Resolves when the first attempt has ended either way, or has taken too long to hold up the start for.
   * It rejects only if the first setup can't be made, which is a mistake that no retry would fix.
   */
  async open(): Promise<void> {
    const first = this.#createConnection();
    const attempted = new Promise<void>((resolve, reject) => this.#stayConnected(first, resolve).catch(reject));
    await pTimeout(attempted, { milliseconds: ANSWER_MS, message: false });
  }

  async lookUp(key: string, lifetime: Lifetime, maxWait = LOOK_UP_MS): Promise<SharedEntry | undefined> {
    const connection = this.#ready;
    if (!connection?.alive || connection.lagging || maxWait < 1) return undefined;
    const report = (error: unknown): undefined => {
      if (connection.alive) this.#warnRefused(toError(error).message);
    };
    const entry = lookUp(connection, key, lifetime, report).catch(report);
    return pTimeout(entry, { milliseconds: Math.min(maxWait, LOOK_UP_MS), message: false });
  }

  async invalidate(tag: string): Promise<void> {
    const connection = this.#ready;
    if (!connection) this.#owe(tag);
    const sent = connection && this.#sendInvalidation(connection, tag);
    await this.#confirm(sent, `"${tag}" is invalidated in this process, and will be in the others once Redis is back`);
  }

  catchUp(): Promise<boolean> {
    // Those who ask in one turn of the event loop share a round trip, which begins after the last of them.
    return (this.#nextCatchUp ??= nextTurn().then(() => {
      this.#nextCatchUp = undefined;
      const connection = this.#ready;
      if (!connection?.alive || connection.lagging) return false;
      const heard = connection.catchUp().then(
        () => true,
        () => false,
      );
      return pTimeout(heard, { milliseconds: LOOK_UP_MS, fallback: () => false });
    }));
  }

  async time(): Promise<number | undefined> {
    const connection = this.#ready;
    // In a cluster, the key makes every process ask the same server.
    const reply = connection?.send(connection.names.nothing, (redis) => redis.time()).catch(() => undefined);
    const time = reply && (await pTimeout(reply, { milliseconds: ANSWER_MS, message: false }));
    return time && Number(time[0]) * 1000 + Number(time[1]) / 1000;
  }

  async publish(topic: string, json: string): Promise<void> {
    const connection = this.#ready;
    // A replica would take a bare PUBLISH and tell no one else. It refuses to delete.
    const sent = connection && this.#send(connection, connection.names.nothing, { type: 'publish', topic, json });
    await this.#confirm(sent, `The message for "${topic}" reached this process, but may not reach the others`);
  }

  async close(): Promise<void> {
    if (this.#closing.signal.aborted) return;
    this.#closing.abort();
    this.#fault = 'the site is closed';
    const drained = this.#ready?.drain();
    if (drained) await pTimeout(drained, { milliseconds: CLOSE_MS }).catch(() => {});
    this.#latest?.end(new Error(this.#fault));
    // Their timers would keep the process alive.
    this.#warnRefused.cancel();
    this.#warnDown.cancel();
    if (this.#owed.size > 0) {
      this.#warn('never got some invalidations, so other processes may serve those entries until they expire.');
    }
  }

  #createConnection(): Connection {
    const setup = this.#createSetup();
    const connection = new Connection(setup, (text) => this.#receive(connection, text));
    this.#label = setup.label;
    return (this.#latest = connection);
  }

  async #stayConnected(first: Connection | undefined, attempted: () => void): Promise<void> {
    const { signal } = this.#closing;
    for (; !signal.aborted; first = undefined) {
      // Only the message is kept: ioredis's errors carry the command, which may hold the password.
      this.#fault = (await this.#useUntilBroken(first, attempted)).message || 'the connection failed';
      this.#ready = undefined;
      if (signal.aborted) return;
      this.#warnDown();
      await sleep(RETRY_MS, undefined, { signal }).catch(() => {});
    }
  }

  async #useUntilBroken(connection: Connection | undefined, attempted: () => void): Promise<Error> {
    try {
      connection ??= this.#createConnection();
      await this.#takeUp(connection);
    } catch (error) {
      if (!connection) return toError(error);
      connection.end(error);
    }
    attempted();
    return connection.ended;
  }

  async #takeUp(connection: Connection): Promise<void> {
    await connection.open();
    // Around a failover there are two primaries for a while, and the new one lacks what only the old one was told.
    if (connection.runId !== (this.#lastRunId ?? connection.runId)) this.#owe(EVERYTHING);
    this.#lastRunId = connection.runId;
    while (this.#owed.size > 0) {
      const tags = [...this.#owed];
      this.#owed.clear();
      await Promise.all(tags.map((tag) => this.#sendInvalidation(connection, tag)));
    }
    this.#peers.invalidatedAll();
    this.#ready = connection;
    if (this.#reportedDown) this.#warn('is back.');
    this.#reportedDown = false;
  }

  async #sendInvalidation(connection: Connection, tag: Tag): Promise<void> {
    const { names, invalidations } = connection;
    try {
      if (tag === EVERYTHING) return await this.#send(connection, names.everything, { type: 'invalidate-all' });
      invalidations.add(tag);
      await this.#send(connection, names.tag(tag), { type: 'invalidate', tag });
    } catch (error) {
      // Redis still holds the old entries, so nothing more may be read from it until this is made good.
      this.#owe(tag);
      connection.end(error);
      this.#latest?.end(error);
      throw error;
    }
  }

  async #send(connection: Connection, key: string, message: Message): Promise<void> {
    const text = writeMessage(this.#id, message);
    await connection.send(key, (redis, { channel }) => redis.eval(DELETE_AND_PUBLISH, 1, key, channel, text));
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
      const message = `${this.#label} is unreachable (${toError(error).message}). ${consequence}.`;
      throw new BrickpipeError('STORE_UNREACHABLE', message, { status: 503 });
    }
  }

  #receive(connection: Connection, text: string): void {
    const message = readMessage(text);
    if (message === undefined || message.from === this.#id) return;
    if (message.type === 'invalidate') {
      connection.invalidations.add(message.tag);
      this.#peers.invalidated(message.tag);
    } else if (message.type === 'invalidate-all') {
      connection.invalidations.addAll();
      this.#peers.invalidatedAll();
    } else {
      const deliver = (): void => this.#peers.published(message.topic, message.json);
      // In a cluster, a message could overtake the invalidation that its sender had waited for.
      if (connection.sharded) connection.catchUp().then(deliver, (error: unknown) => connection.end(error));
      else deliver();
    }
  }

  #warn(trouble: string): void {
    this.#log.warn(`${this.#label} ${trouble}`);
  }
}
