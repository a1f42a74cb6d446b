import { RedisServer } from '../harness/redis-server.js';
import { until } from './until.js';

const SYNC_AT_ONCE = 'repl-diskless-sync-delay 0';

/** A primary and its replica, watched by one sentinel. */
export class Sentinel {
  #servers = [new RedisServer(), new RedisServer()];
  #sentinel = new RedisServer();

  get port() {
    return this.#sentinel.port;
  }

  async start() {
    const [primary, replica] = this.#servers;
    await primary.start([SYNC_AT_ONCE]);
    await follow(replica, primary);
    const settings = ['down-after-milliseconds soak 1000', 'failover-timeout soak 3000'];
    const config = [`monitor soak 127.0.0.1 ${primary.port} 1`, ...settings].map((line) => `sentinel ${line}`);
    await this.#sentinel.start(config, ['--sentinel']);
  }

  /** Resolves once the replica can take over. */
  ready() {
    const replicas = async () => JSON.stringify(await this.#sentinel.command('sentinel', 'replicas', 'soak'));
    return until('the sentinel knows a replica', async () =>
      /"flags","slave".*"master-link-status","ok"/.test(await replicas()),
    );
  }

  /** Kills the primary, waits for the replica to take over, and brings the old one back as its replica. */
  async failOver() {
    const old = await this.#primary();
    await old.kill();
    await until('the replica has taken over', async () => (await this.#primary()) !== old);
    await follow(old, await this.#primary());
  }

  async kill() {
    await Promise.all([this.#sentinel, ...this.#servers].map((server) => server.kill()));
  }

  async #primary() {
    const [, port] = await this.#sentinel.command('sentinel', 'get-master-addr-by-name', 'soak');
    return this.#servers.find((server) => server.port === Number(port));
  }
}

async function follow(replica, primary) {
  await replica.start([SYNC_AT_ONCE, `replicaof 127.0.0.1 ${primary.port}`]);
  await until('the replica is in sync', async () =>
    /link_status:up/.test(await replica.command('info', 'replication')),
  );
}
