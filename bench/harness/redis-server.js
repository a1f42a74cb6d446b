import { spawn } from 'node:child_process';
import { once } from 'node:events';
import { mkdtempSync, rmSync, writeFileSync } from 'node:fs';
import { tmpdir } from 'node:os';
import path from 'node:path';
import { Redis } from 'ioredis';
import { freePort } from './ports.js';

/** A real Redis on a free port, which keeps nothing on disk. */
export class RedisServer {
  port;
  #process;
  #exited;

  get url() {
    return `redis://127.0.0.1:${this.port}`;
  }

  /** `config` is more lines for its configuration file. After a restart it has the same port. */
  async start(config = [], flags = []) {
    this.port ??= await freePort();
    const folder = mkdtempSync(path.join(tmpdir(), 'brickpipe-redis-'));
    writeFileSync(
      path.join(folder, 'redis.conf'),
      ['bind 127.0.0.1', `port ${this.port}`, 'save ""', ...config].join('\n'),
    );
    this.#process = spawn('redis-server', ['redis.conf', ...flags], {
      cwd: folder,
      stdio: ['ignore', 'pipe', 'inherit'],
    });
    this.#exited = once(this.#process, 'exit').then(() => rmSync(folder, { recursive: true, force: true }));
    let log = '';
    await new Promise((resolve, reject) => {
      this.#process.stdout.on('data', (text) => /ready to accept|\+monitor/i.test((log += text)) && resolve());
      this.#exited.then(() => reject(new Error(`redis-server did not start:\n${log}`)), reject);
    });
  }

  /** With no chance to say goodbye to its clients. */
  async kill() {
    this.#process?.kill('SIGKILL');
    await this.#exited;
  }

  async command(...words) {
    const client = new Redis(this.url, { retryStrategy: null });
    try {
      return await client.call(...words);
    } finally {
      client.disconnect();
    }
  }
}
