import { spawn } from 'node:child_process';
import { once } from 'node:events';
import { connect, createServer } from 'node:net';
import { tmpdir } from 'node:os';

/** A real Redis on a free port, which keeps nothing on disk. */
export class RedisServer {
  #port;
  #process;
  #exited;

  get url() {
    return `redis://127.0.0.1:${this.#port}`;
  }

  async start() {
    this.#port ??= await freePort();
    const args = ['--bind', '127.0.0.1', '--port', this.#port, '--save', '', '--dbfilename', 'brickpipe-soak.rdb'];
    this.#process = spawn('redis-server', args, { cwd: tmpdir(), stdio: ['ignore', 'pipe', 'inherit'] });
    this.#exited = once(this.#process, 'exit');
    let log = '';
    await new Promise((resolve, reject) => {
      this.#process.stdout.on('data', (text) => /ready to accept/i.test((log += text)) && resolve());
      this.#exited.then(() => reject(new Error(`redis-server did not start:\n${log}`)), reject);
    });
  }

  /** With no chance to say goodbye to its clients. */
  async kill() {
    this.#process?.kill('SIGKILL');
    await this.#exited;
  }

  async countKeys() {
    const socket = connect(this.#port, '127.0.0.1').end('DBSIZE\r\n');
    const [reply] = await once(socket, 'data');
    return Number(String(reply).slice(1));
  }
}

async function freePort() {
  const server = createServer().listen(0, '127.0.0.1');
  await once(server, 'listening');
  const { port } = server.address();
  await once(server.close(), 'close');
  return port;
}
