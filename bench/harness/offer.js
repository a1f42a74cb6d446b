// Load in an open loop. wrk waits for each answer before it asks again, so it slows down with the server and hides a
// queue. Visitors don't.
import { connect } from 'node:net';
import { setImmediate as nextTurn, setTimeout as sleep } from 'node:timers/promises';

const MOST_CONNECTIONS = 5000;
/** For how many ms the last answers are waited for. */
const PATIENCE = 30_000;

/**
 * Sends `rate` requests a second, at random moments, whatever the server does. Each takes a free connection or opens
 * one, as a proxy would. Rates in the result are per second, and `p99` is that of the pages, in ms.
 */
export async function offer(url, { rate, seconds, keepAlive = true }) {
  const pool = new Pool(new URL(url), keepAlive);
  const start = performance.now();
  const end = start + seconds * 1000;
  const asked = [];
  for (let due = start; due < end; due -= (Math.log(1 - Math.random()) * 1000) / rate) {
    if (due > performance.now()) await sleep(due - performance.now());
    // Behind time, it must still read its answers, or it opens a connection for each request and never catches up.
    else if (asked.length % 4 === 0) await nextTurn();
    asked.push(pool.ask());
  }
  const offeredFor = Math.max(performance.now(), end) - start;
  const giveUp = setTimeout(() => pool.close(), PATIENCE);
  const answers = await Promise.all(asked);
  clearTimeout(giveUp);
  pool.close();

  const having = (wanted) => answers.filter(({ status }) => status === wanted);
  const [pages, refusals] = [having(200), having(503)];
  const times = pages.map(({ sentAt, endedAt }) => endedAt - sentAt).sort((a, b) => a - b);
  return {
    offered: (answers.length * 1000) / offeredFor,
    rate: (pages.filter(({ endedAt }) => endedAt <= start + offeredFor).length * 1000) / offeredFor,
    refused: refusals.length / answers.length,
    lost: answers.length - pages.length - refusals.length,
    p99: times[Math.ceil(times.length * 0.99) - 1] ?? Infinity,
  };
}

/** Just enough of an HTTP client to leave the machine to the server. Every answer must have a `Content-Length`. */
class Pool {
  #url;
  #keepAlive;
  #all = new Set();
  #free = [];

  constructor(url, keepAlive) {
    this.#url = url;
    this.#keepAlive = keepAlive;
  }

  /** Resolves to `{ status, sentAt, endedAt }`, with no status if the request was lost. */
  ask() {
    const connection = this.#free.pop() ?? (this.#all.size < MOST_CONNECTIONS ? this.#open() : undefined);
    if (!connection || connection.socket.destroyed) return {};
    const { pathname, host } = this.#url;
    const sentAt = performance.now();
    const last = this.#keepAlive ? '' : 'Connection: close\r\n';
    connection.socket.write(`GET ${pathname} HTTP/1.1\r\nHost: ${host}\r\n${last}\r\n`);
    return new Promise((resolve) => {
      connection.onAnswer = (status) => resolve({ status, sentAt, endedAt: performance.now() });
    });
  }

  close() {
    for (const { socket } of this.#all) socket.destroy();
  }

  #open() {
    const socket = connect(this.#url.port, this.#url.hostname).setEncoding('latin1');
    const connection = { socket, onAnswer: undefined };
    let text = '';
    socket.on('data', (piece) => {
      text += piece;
      const headEnd = text.indexOf('\r\n\r\n');
      if (headEnd === -1 || text.length < headEnd + 4 + Number(/content-length: (\d+)/i.exec(text)[1])) return;
      connection.onAnswer(Number(text.slice(9, 12)));
      text = '';
      if (this.#keepAlive) this.#free.push(connection);
    });
    socket.on('error', () => {});
    socket.on('close', () => {
      this.#all.delete(connection);
      connection.onAnswer();
    });
    this.#all.add(connection);
    return connection;
  }
}
