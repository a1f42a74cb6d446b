import type { AddressInfo } from 'node:net';
import { assemble } from '../site/assemble.js';
import { toSite } from '../site/site.js';
import { type Address, listenError, urlOf } from './address.js';
import { type ConfigOption, loadSettings } from './config.js';
import { exit } from './exit.js';

export async function start(options: Address & ConfigOption): Promise<void> {
  const site = toSite(await assemble(await loadSettings(options)));
  const server = await site.listen({ port: options.port, host: options.host }).catch((error: unknown) => {
    throw listenError(error, options);
  });
  for (const signal of ['SIGTERM', 'SIGINT']) process.once(signal, () => void site.close().then(() => exit(0)));
  process.stdout.write(`Listening on ${urlOf({ ...options, port: (server.address() as AddressInfo).port })}\n`);
}
