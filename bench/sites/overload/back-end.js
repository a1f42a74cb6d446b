import { Agent, get } from 'node:http';

/** By hand: PORT=3001 node bench/servers/back-end.js */
const ORIGIN = process.env.BACK_END ?? 'http://127.0.0.1:3001';

/** A client with a pool of connections, as a database's has. It takes no signal, which is the worst case. */
export function client(connections) {
  const agent = new Agent({ keepAlive: true, maxSockets: connections });
  return () =>
    new Promise((resolve, reject) => {
      get(ORIGIN, { agent }, (res) => res.resume().on('end', resolve)).on('error', reject);
    });
}
