import type { IncomingMessage } from 'node:http';

/** A request for a WebSocket, on its way through the app like any other request. */
export interface Upgrade {
  /** What the client sent after the headers. */
  head: Buffer;
  /** Takes the connection for the site, so that what is written to the response reaches the client. */
  claim(): void;
}

/** Shared by all sites, since the one that takes an upgrade from the server may not be the one with its route. */
export const UPGRADE: unique symbol = Symbol.for('brickpipe.upgrade');

export function upgradeOf(req: IncomingMessage): Upgrade | undefined {
  return (req as { [UPGRADE]?: Upgrade })[UPGRADE];
}
