import cluster from 'node:cluster';
import type { AddressInfo } from 'node:net';
import { assemble } from '../site/assemble.js';
import { type ConfigOption, loadSettings } from '../site/config.js';
import { closingTime } from '../site/lifetime.js';
import { workerStore } from '../cache/store/workers.js';
import { cannotListen, type Endpoint, exit, fail, onStopSignal, urlOf } from './terminal.js';
import type { WorkerMessage } from './workers.js';

/** On the way down, a kept-alive connection has this many ms to send a last request. */
const LINGER = 500;

export async function start(options: Endpoint & ConfigOption & { workers?: number }): Promise<void> {
  const { port, host, workers = 1 } = options;
  const settings = await loadSettings(options);
  if (workers > 1) settings.store ??= workerStore;
  cluster.worker?.send({ closingTime: closingTime(settings) } satisfies WorkerMessage);
  const { site } = await assemble(settings, { linger: LINGER });
  const stop = (): void => void site.close().then(() => exit(0), fail);

  // A worker may get the signal as well as its primary's word, and leaves any impatience to the primary.
  if (cluster.worker) process.on('SIGTERM', stop).on('SIGINT', stop);
  else onStopSignal(stop);
  cluster.worker?.on('message', (message) => message === 'stop' && stop());

  const server = await site.listen({ port, host }).catch((error) => cannotListen(error, options));
  const bound = (server.address() as AddressInfo).port;
  if (cluster.worker) cluster.worker.send({ serving: bound } satisfies WorkerMessage);
  else console.log(`Listening on ${urlOf({ host, port: bound })}`);
}
