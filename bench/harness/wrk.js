import { execFile } from 'node:child_process';
import path from 'node:path';
import { promisify } from 'node:util';

const CONNECTIONS = 50;
const SCRIPT = path.join(import.meta.dirname, 'wrk.lua');

/** Loads a page of `size` bytes for some seconds. Throws if any request went wrong. */
export async function wrk({ url, size }, seconds) {
  const args = ['-t1', `-c${CONNECTIONS}`, `-d${seconds}s`, '--timeout', '10s', '-s', SCRIPT, url];
  const { stdout } = await promisify(execFile)('wrk', args);
  // The server may still be at work on what wrk left behind, which must not fall into the next measurement.
  await (await fetch(url, { headers: { connection: 'close' } })).arrayBuffer();
  const { requests, bytes, microseconds, p99, errors } = JSON.parse(stdout.trim().split('\n').at(-1));

  const faults = Object.entries(errors).filter(([, count]) => count > 0);
  if (faults.length > 0) throw new Error(`${url}: ${faults.map(([kind, n]) => `${n} ${kind} errors`).join(', ')}.`);
  if (requests === 0) throw new Error(`${url}: no answer in ${seconds} s.`);
  // wrk takes a redirect, or a page with parts missing, for a success.
  if (bytes / requests < size) throw new Error(`${url}: under load, the answers were shorter than the page.`);
  return { requests, rate: (requests * 1e6) / microseconds, p99: p99 / 1000 };
}
