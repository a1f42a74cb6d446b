// Owns the port, and runs none of the site's code. After a change of code it swaps the site's process for a spare that
// has warmed up meanwhile: only a new process forgets every module, timer and listener of the last version.
import { type ChildProcess, fork } from 'node:child_process';
import { once } from 'node:events';
import { type AddressInfo, createServer, type Socket } from 'node:net';
import path from 'node:path';
import { madeUpSecretEnv } from '../../updates/signer.js';
import { BrickpipeError } from '../../util/errors.js';
import { shortPath, withPlace } from '../../util/mistakes.js';
import { cannotListen, type Endpoint, exit, fail, onStopSignal, urlOf } from '../terminal.js';
import type { History } from './inspector/recorder.js';
import type { Problem } from './problem.js';
import { type Needs, watchProject } from './watcher.js';

/** What the supervisor tells a site's process. With `problems` it only shows those. A `connection` has its socket. */
export type Order =
  | { kind: 'load'; history: History | undefined; problems: Problem[] | undefined }
  | { kind: 'rebuild' | 'refresh' | 'connection' | 'stop' };

/** What that process tells the supervisor. It is `ready` to serve the site, or else the site's problems. */
export type Report =
  | { kind: 'uses'; paths: string[]; needs?: Needs }
  | { kind: 'ready'; problems: Problem[] }
  | { kind: 'taken' }
  | { kind: 'ending'; history: History; problems: Problem[] | undefined };

/** A process that hasn't stopped after this many ms is stuck in a loop. */
const STUCK_AFTER = 400;
/** So is one that hasn't built the site again after this many. */
const LONGEST_REBUILD = 10_000;

export async function dev(options: Endpoint & { config?: string; env: string }): Promise<void> {
  const { port, host, config, env } = options;
  /** Connections wait here during a swap, so that none is answered by code older than the last save. */
  const waiting: Socket[] = [];
  /** Each stays open here until the process has taken it, so that its successor can if it never does. */
  const untaken: Socket[] = [];
  let current: ChildProcess | undefined;
  let spare: ChildProcess | undefined;
  let history: History | undefined;
  /** How many builds of the site have yet to be ready. */
  let builds = 1;
  let watchdog: NodeJS.Timeout | undefined;
  /** Whether the current process has all of the site's modules. */
  let hasLoaded = false;
  let isAnnounced = false;
  let isSwapping = false;
  let isStopped = false;

  // Paused, so that the site's process reads each connection from its first byte.
  const server = createServer({ pauseOnConnect: true }, (socket) => {
    waiting.push(socket.on('error', () => {}));
    deliver();
  });
  await once(server.listen({ port, host }), 'listening').catch((error) => cannotListen(error, options));
  const watcher = watchProject(config ? path.dirname(path.resolve(config)) : process.cwd(), changed);
  watcher.add([path.resolve(env)]);
  onStopSignal(() => {
    isStopped = true;
    void Promise.all([current, spare].map(stop)).then(() => exit(0));
  });
  await watcher.ready;
  await swap();

  function deliver(): void {
    if (builds > 0 || watcher.isPending()) return;
    for (const socket of waiting.splice(0)) {
      untaken.push(socket);
      tell(current, { kind: 'connection' }, socket);
    }
  }

  function changed(file?: string, needs?: Needs): void {
    if (needs === 'refresh') tell(current, { kind: 'refresh' });
    if (!file || needs === 'refresh') return deliver();
    console.log(`${shortPath(file)} changed. Reloading.`);
    if (needs === 'restart' || !hasLoaded) return void swap();
    // The modules stay, and so does what they hold in memory, such as the developer's session.
    tell(current, { kind: 'rebuild' });
    if (builds++ === 0) watchdog = setTimeout(swap, LONGEST_REBUILD);
  }

  /** Ends the current process first, since it may hold a lock that the new one needs. */
  async function swap(problems?: Problem[]): Promise<void> {
    if (isSwapping) return;
    isSwapping = true;
    hasLoaded = false;
    builds = 1;
    clearTimeout(watchdog);
    await stop(current);
    isSwapping = false;
    if (isStopped) return;

    waiting.unshift(...untaken.splice(0));
    const args = config ? [env, config] : [env];
    const child = (current = spare?.connected ? spare : start(args));
    spare = start(args);
    let crash: Problem[] | undefined;
    child.on('message', (report: Report) => {
      if (report.kind === 'uses') watcher.add(report.paths, report.needs);
      if (report.kind === 'taken') untaken.shift()?.destroy();
      if (report.kind === 'ready' && !isSwapping && --builds === 0) serving(report.problems);
      if (report.kind === 'ending') ({ history, problems: crash } = report);
    });
    child.once('close', (code, signal) => {
      if (child !== current) return;
      const message = `The site's process ended (${signal ?? `exit code ${code}`}).`;
      // One that can't even show the problems would be started again for ever.
      if (problems && builds > 0 && !isSwapping && !isStopped) void fail(new BrickpipeError('BAD_ARGUMENT', message));
      else void swap(crash ?? [{ message }]);
    });
    tell(child, { kind: 'load', history, problems });
  }

  function serving(problems: Problem[]): void {
    if (problems[0]?.noSite && !isAnnounced) return void fail(new BrickpipeError('BAD_ARGUMENT', problems[0].message));
    for (const problem of problems) console.error(withPlace(problem));
    const url = urlOf({ host, port: (server.address() as AddressInfo).port });
    if (!isAnnounced) console.log(`Listening on ${url}\nInspector on ${url}/_bricks`);
    isAnnounced = true;
    clearTimeout(watchdog);
    watcher.isBroken = problems.length > 0;
    hasLoaded ||= !watcher.isBroken;
    watcher.add(problems.flatMap(({ file }) => file ?? []));
    deliver();
  }
}

function start(args: string[]): ChildProcess {
  const child = fork(new URL('child.js', import.meta.url), args, {
    env: { NODE_ENV: 'development', ...process.env, ...madeUpSecretEnv() },
    stdio: ['ignore', 'inherit', 'inherit', 'ipc'],
    serialization: 'advanced',
  });
  const kill = (): void => void child.kill('SIGKILL');
  process.on('exit', kill);
  // An order to a process that has just died fails, and its end says all there is to say.
  return child.on('error', () => {}).on('exit', () => process.off('exit', kill));
}

function tell(child: ChildProcess | undefined, order: Order, socket?: Socket): void {
  child?.send(order, socket, { keepOpen: true });
}

async function stop(child: ChildProcess | undefined): Promise<void> {
  if (!child?.connected) return;
  tell(child, { kind: 'stop' });
  const timer = setTimeout(() => child.kill('SIGKILL'), STUCK_AFTER);
  await new Promise((ended) => child.once('close', ended));
  clearTimeout(timer);
}
