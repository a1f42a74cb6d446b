import { spawn } from 'node:child_process';
import { once } from 'node:events';
import { connect } from 'node:net';
import { onTestFinished, vi } from 'vitest';
import { freePort } from './redis.js';
import { makeFolder } from './site.js';
import { findNginx } from './tools.js';

export const nginx = findNginx();

/** Runs nginx until the test ends, with `httpBlock(address)` as its settings. Resolves to that loopback address. */
export async function startNginx(httpBlock) {
  const port = await freePort();
  const address = `127.0.0.1:${port}`;
  const folders = ['client_body', 'proxy', 'fastcgi', 'uwsgi', 'scgi'].map((name) => `${name}_temp_path ${name};`);
  const folder = makeFolder({
    'nginx.conf': `daemon off; master_process off; pid nginx.pid; error_log error.log; events {}
      http { access_log off; ${folders.join(' ')}\n${httpBlock(address)}\n}`,
  });
  const child = spawn(nginx, ['-p', folder, '-c', 'nginx.conf', '-e', 'error.log'], { stdio: 'inherit' });
  const exited = once(child, 'exit');
  onTestFinished(() => (child.kill('SIGKILL'), exited));
  await vi.waitFor(async () => {
    const socket = connect(port, '127.0.0.1');
    await once(socket, 'connect').finally(() => socket.destroy());
  }, 10_000);
  return address;
}
