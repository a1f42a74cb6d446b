import { once } from 'node:events';
import type { AddressInfo } from 'node:net';
import type { Express } from 'express';

/** The statuses of the home page, and of a page that is not there, of the site mounted at /shop. */
export async function visit(app: Express): Promise<{ page: number; missing: number }> {
  const server = app.listen(0, '127.0.0.1');
  await once(server, 'listening');
  const { port } = server.address() as AddressInfo;
  const statusOf = async (url: string) => (await fetch(`http://127.0.0.1:${port}/shop${url}`)).status;
  const statuses = { page: await statusOf('/'), missing: await statusOf('/nothing') };
  server.close().closeAllConnections();
  return statuses;
}
