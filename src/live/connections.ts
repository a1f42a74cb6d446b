import type { EventEmitter } from 'node:events';
import type { Request } from 'express';
import pTimeout from 'p-timeout';
import type { Runtime } from '../brick/runtime.js';
import type { Topics } from '../store/topics.js';
import { Connection, type Wire } from './connection.js';

/** Well inside the 30 to 60 seconds after which proxies cut a silent connection. */
const HEARTBEAT = 15_000;
/** How long a client gets to answer the site's goodbye. */
const CLOSE_WAIT_MS = 1000;

/** A site's open streams and sockets. They share one timer, which runs only while there are any. */
export class Connections {
  readonly #runtime: Runtime;
  readonly #topics: Topics;
  readonly #open = new Set<Connection>();
  #heartbeat: NodeJS.Timeout | undefined;
  #onEmpty: (() => void) | undefined;
  closed = false;

  constructor(runtime: Runtime, topics: Topics) {
    this.#runtime = runtime;
    this.#topics = topics;
  }

  /** The connection lasts until `carrier` emits `close`. */
  add(req: Request, carrier: EventEmitter, wire: Wire): Connection {
    const connection = new Connection(this.#runtime, this.#topics, req, wire);
    this.#open.add(connection);
    this.#heartbeat ??= setInterval(() => this.#beat(), HEARTBEAT).unref();
    carrier.once('close', () => this.#remove(connection));
    return connection;
  }

  async close(): Promise<void> {
    this.closed = true;
    if (this.#open.size === 0) return;
    const emptied = new Promise<void>((resolve) => (this.#onEmpty = resolve));
    for (const connection of this.#open) {
      // In this order, so that what listens to the signal can still send a last word.
      connection.end();
      connection.wire.close();
    }
    await pTimeout(emptied, { milliseconds: CLOSE_WAIT_MS, message: false });
    for (const { wire } of this.#open) wire.destroy();
  }

  #beat(): void {
    for (const connection of this.#open) if (connection.keepsUp()) connection.wire.beat();
  }

  #remove(connection: Connection): void {
    connection.end();
    this.#open.delete(connection);
    if (this.#open.size > 0) return;
    clearInterval(this.#heartbeat);
    this.#heartbeat = undefined;
    this.#onEmpty?.();
  }
}
