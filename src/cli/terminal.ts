import { inspect } from 'node:util';
import { Writable } from 'node:stream';
import { isIPv6 } from 'node:net';
import { BrickpipeError, refuse } from '../util/errors.js';
import { withPlace } from '../util/mistakes.js';

export const counted = (count: number, noun: string): string => `${count} ${noun}${count === 1 ? '' : 's'}`;

/** Sends whatever the site's modules print to stderr, so that it can't end up in the data. Returns what prints a line. */
export function reserveStdout(): (text: string) => void {
  const write = process.stdout.write.bind(process.stdout);
  process.stdout.write = process.stderr.write.bind(process.stderr);
  return (text) => void write(`${text}\n`);
}

/** A line for each row, of which the first has every column. A row's last cell may run on past its column. */
export function alignColumns(rows: string[][]): string[] {
  const widthOf = (at: number): number => Math.max(...rows.map((row) => (at < row.length - 1 ? row[at]!.length : 0)));
  const widths = rows[0]!.map((_head, at) => widthOf(at));
  return rows.map((cells) => cells.reduce((line, cell, at) => `${line}${cell.padEnd(widths[at]!)}  `, '').trimEnd());
}

/** Ends the process once its output is written. A site's modules may hold it open, with a database pool for one. */
export async function exit(code: number): Promise<never> {
  // Not `stream.write`, which a command may have diverted.
  const flush = (stream: Writable): Promise<unknown> =>
    new Promise((done) => Writable.prototype.write.call(stream, '', 'utf8', done));
  await Promise.all([process.stdout, process.stderr].map(flush));
  process.exit(code);
}

/** A mistake of the user's needs no stack; anything else does. */
export function fail(error: unknown): Promise<never> {
  process.stderr.write(`${error instanceof BrickpipeError ? withPlace(error) : inspect(error)}\n`);
  return exit(1);
}

/** Calls `stop` on SIGTERM or Ctrl-C. A later signal ends the process at once. */
export function onStopSignal(stop: () => void): void {
  let firstAt: number | undefined;
  const listener = (): void => {
    if (firstAt === undefined) stop();
    firstAt ??= performance.now();
    // Under npm one Ctrl-C arrives twice: from the terminal, and passed on.
    if (performance.now() - firstAt > 500) process.exit(1);
  };
  process.on('SIGTERM', listener).on('SIGINT', listener);
}

export type Endpoint = { port: number; host?: string };

export function urlOf({ port, host }: Endpoint): string {
  const name = host === undefined || host === '0.0.0.0' || host === '::' ? 'localhost' : host;
  return `http://${isIPv6(name) ? `[${name}]` : name}:${port}`;
}

export function cannotListen(error: NodeJS.ErrnoException, { port, host }: Endpoint): never {
  const { code = '' } = error;
  if (code === 'EADDRINUSE') refuse(`Port ${port} is in use. Stop what is using it, or choose another with --port.`);
  if (code === 'EACCES') refuse(`You may not listen on port ${port}. Choose one above 1023 with --port.`);
  if (!/^(EADDRNOTAVAIL|ENOTFOUND|EAI_AGAIN)$/.test(code)) throw error;
  refuse(`"${host}" is not an address of this machine. Choose another with --host.`);
}
