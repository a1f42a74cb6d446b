import { spawn } from 'node:child_process';
import { once } from 'node:events';
import { mkdtempSync, readFileSync, rmSync, writeFileSync } from 'node:fs';
import { tmpdir } from 'node:os';
import path from 'node:path';
import { describe, onTestFinished, vi } from 'vitest';
import { freePort } from './redis.js';
import { clientOf } from './site.js';
import { findVarnish } from './tools.js';

const executable = findVarnish();
const manual = readFileSync(path.join(import.meta.dirname, '../../docs/cdn.md'), 'utf8');

export function describeWithVarnish(name, body) {
  describe.skipIf(!executable)(`${name}, behind a real Varnish`, () => {
    body();
  });
}

/**
 * A real Varnish with the manual's VCL, on a free loopback port until the test ends. Give `cdn` to the site as its
 * option, and then call `start` with the site's origin. `change` may alter the VCL.
 */
export async function prepareVarnish(change = (vcl) => vcl) {
  const port = await freePort();
  const client = clientOf({ address: () => ({ port }) });
  const purge = (tags) => fetch(client.origin, { method: 'PURGE', headers: { xkey: tags.join(' ') } });

  async function start(siteOrigin) {
    const folder = mkdtempSync(path.join(tmpdir(), 'brickpipe-varnish-'));
    const file = path.join(folder, 'site.vcl');
    const [, vcl] = /^```vcl\n([^]*?)^```$/m.exec(manual);
    writeFileSync(file, change(vcl).replace('.port = "3000"', `.port = "${new URL(siteOrigin).port}"`));
    // With no jail it stays the user who started it, and so can read the folder. It has no admin port.
    const flags = ['-F', '-j', 'none', '-T', 'none', '-a', `127.0.0.1:${port}`, '-n', path.join(folder, 'work')];
    const small = ['-s', 'malloc,32m', '-p', 'vsl_space=1m', '-p', 'thread_pools=1', '-p', 'thread_pool_min=20'];
    // A busy test would not notice that an idle connection has been closed, and would send its next request on it.
    const patient = ['-p', 'timeout_idle=600'];
    const child = spawn(executable, [...flags, ...small, ...patient, '-f', file], {
      stdio: ['ignore', 'ignore', 'pipe'],
    });
    const exited = once(child, 'exit');
    let output = '';
    child.stderr.on('data', (text) => (output += text));
    onTestFinished(async () => {
      // Not SIGKILL, since it has a second process to end.
      child.kill('SIGTERM');
      await exited;
      rmSync(folder, { recursive: true, force: true, maxRetries: 3 });
    });
    const failed = exited.then(() => Promise.reject(new Error(`varnishd did not start:\n${output}`)));
    await Promise.race([failed, vi.waitFor(() => purge(['none']), 50_000)]);
  }

  return { ...client, port, start, cdn: { tagHeader: 'xkey', purge } };
}

/** Whether Varnish answered from its cache. It then names the request that had fetched the copy, beside this one. */
export const isHit = ({ headers }) => headers.get('x-varnish').includes(' ');
