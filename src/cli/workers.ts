import cluster, { type Worker } from 'node:cluster';
import { Relay } from '../cache/store/workers.js';
import { madeUpSecretEnv } from '../updates/signer.js';
import { counted, type Endpoint, exit, onStopSignal, urlOf } from './terminal.js';

/** A worker that has served for this many ms was sound, whatever ends it. */
const SOUND_AFTER = 10_000;
const LONGEST_PAUSE = 30_000;
const MOST_FAILED_STARTS = 3;
/** How many ms a worker gets to exit, once the time for its requests is up. */
export const TIME_TO_EXIT = 2000;

/** The most ms that a worker's site will take to close, or the port that it has begun to listen on. */
export type WorkerMessage = { closingTime?: number; serving?: number };

/** Keeps a number of processes serving the site. Each runs this same command, and gets to `start`. */
export function runWorkers({ workers: wanted, host }: Endpoint & { workers: number }): void {
  /** Each worker, with the time when it began to listen. */
  const workers = new Map<Worker, number | undefined>();
  const serving = (): number => [...workers.values()].filter((since) => since !== undefined).length;
  const relay = new Relay();
  let announcedPort: number | undefined;
  let failedStarts = 0;
  let closingTime = 0;
  let stopping = false;
  let killed = false;

  function fork(earlyDeaths: number): void {
    if (stopping) return;
    const worker = cluster.fork(madeUpSecretEnv());
    workers.set(worker, undefined);
    relay.add(worker);
    // A message to a worker that has just died fails, and its exit says all there is to say.
    worker.on('error', () => {});
    worker.on('message', (message?: WorkerMessage) => {
      closingTime = Math.max(closingTime, message?.closingTime ?? 0);
      if (message?.serving) listening(worker, message.serving);
    });
    worker.once('exit', (code, signal) => ended(worker, signal ?? `exit code ${code}`, earlyDeaths));
  }

  function listening(worker: Worker, port: number): void {
    workers.set(worker, performance.now());
    failedStarts = 0;
    // The first goes alone, so that a site's mistakes are told once.
    if (worker.id === 1) for (let count = 1; count < wanted; count++) fork(0);
    if (port === announcedPort || serving() < wanted) return;
    announcedPort = port;
    console.log(`Listening on ${urlOf({ host, port })} with ${counted(wanted, 'worker')}`);
  }

  function ended(worker: Worker, how: string, earlyDeaths: number): void {
    const since = workers.get(worker);
    workers.delete(worker);
    if (stopping) return void (workers.size === 0 && exit(killed ? 1 : 0));
    if (since === undefined && worker.id === 1) return void exit(1);
    if (since === undefined && ++failedStarts >= MOST_FAILED_STARTS && workers.size === 0) {
      console.error('No worker is left, and new ones fail to start. Giving up.');
      return void exit(1);
    }
    const deaths = since !== undefined && performance.now() - since > SOUND_AFTER ? 0 : earlyDeaths + 1;
    const pause = deaths <= 1 ? 0 : Math.min(125 * 2 ** (deaths - 1), LONGEST_PAUSE);
    console.error(`Worker ${worker.process.pid} ended (${how}). Starting another${pause ? ` in ${pause} ms` : ''}.`);
    setTimeout(fork, pause, deaths);
  }

  /** A worker that is stuck in a loop hears neither the word nor a signal that it has a listener for. */
  function killStuck(): void {
    for (const worker of workers.keys()) {
      console.error(`Worker ${worker.process.pid} did not stop within the site's deadline. Killing it.`);
      killed = true;
      worker.process.kill('SIGKILL');
    }
  }

  onStopSignal(() => {
    stopping = true;
    if (workers.size === 0) void exit(0);
    for (const [worker, since] of workers) {
      // One that is still loading isn't listening for the word.
      if (since === undefined) worker.process.kill();
      else worker.send('stop');
    }
    setTimeout(killStuck, closingTime + TIME_TO_EXIT);
  });
  process.on('exit', () => workers.forEach((_since, worker) => worker.process.kill('SIGKILL')));
  fork(0);
}
