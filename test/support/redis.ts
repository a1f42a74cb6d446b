import { spawn } from 'node:child_process';
import { once } from 'node:events';
import { mkdtempSync, rmSync } from 'node:fs';
import net from 'node:net';
import { tmpdir } from 'node:os';
import path from 'node:path';
import { Redis } from 'ioredis';
import { describe, onTestFinished } from 'vitest';
import { findRedis } from './tools.js';

const executable = findRedis();

export function describeWithRedis(name, body) {
  describe.skipIf(!executable)(`${name}, with a real Redis`, () => {
    body();
  });
}

export async function freePort() {
  const server = net.createServer().listen(0, '127.0.0.1');
  await once(server, 'listening');
  const { port } = server.address();
  await once(server.close(), 'close');
  return port;
}

/** A real Redis on a free loopback port, until the test ends. It restarts from its last `SAVE`, if there was one. */
export async function startRedis({ password } = {}) {
  const folder = mkdtempSync(path.join(tmpdir(), 'brickpipe-redis-'));
  const port = await freePort();
  const url = `redis://${password ? `:${password}@` : ''}127.0.0.1:${port}`;
  const args = ['--port', port, '--bind', '127.0.0.1', '--dir', folder, '--save', '', '--requirepass', password ?? ''];
  let child;

  function start() {
    child = spawn(executable, args.map(String), { stdio: ['ignore', 'pipe', 'inherit'] });
    let output = '';
    return new Promise((resolve, reject) => {
      child.stdout.on('data', (text) => (output += text).includes('Ready to accept connections') && resolve());
      child.on('exit', () => reject(new Error(`redis-server did not start:\n${output}`)));
    });
  }

  async function kill() {
    if (child.kill('SIGKILL')) await once(child, 'exit');
  }

  async function command(...words) {
    const client = new Redis(url, { retryStrategy: null });
    try {
      return await client.call(...words);
    } finally {
      client.disconnect();
    }
  }

  onTestFinished(async () => {
    await kill();
    rmSync(folder, { recursive: true, force: true });
  });
  await start();
  return { url, port, start, kill, command, freeze: () => child.kill('SIGSTOP'), thaw: () => child.kill('SIGCONT') };
}

/** Another way to the same Redis, which can be cut for its users alone. */
export async function startRelay(redis) {
  const sockets = new Set();
  let open = true;
  const server = net.createServer((near) => {
    if (!open) return near.destroy();
    const far = net.connect(redis.port, '127.0.0.1');
    for (const [from, to] of [
      [near, far],
      [far, near],
    ]) {
      sockets.add(from);
      from.on('error', () => {}).on('close', () => sockets.delete(from) && to.destroy());
      from.setNoDelay().pipe(to);
    }
  });
  await once(server.listen(0, '127.0.0.1'), 'listening');

  function cut() {
    open = false;
    for (const socket of sockets) socket.destroy();
  }

  onTestFinished(() => {
    cut();
    server.close();
  });
  return { url: `redis://127.0.0.1:${server.address().port}`, cut, mend: () => (open = true) };
}
