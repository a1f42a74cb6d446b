import { execFileSync } from 'node:child_process';
import { readFileSync } from 'node:fs';
import path from 'node:path';
import { expect } from 'vitest';
import { eventually } from './cli.js';
import { freePort, startRedis } from './redis.js';
import { makeFolder } from './site.js';

const HOST = '127.0.0.1';
const SLOTS = 16_384;

const addressOf = ({ port }) => ({ host: HOST, port });

export const roleOf = async (redis) => (await redis.command('role'))[0];

export const inSync = (replica) =>
  eventually(async () => expect(await replica.command('info', 'replication')).toContain('master_link_status:up'));

export async function startPrimaryAndReplica() {
  const primary = await startRedis();
  const replica = await startRedis({ config: [`replicaof ${HOST} ${primary.port}`] });
  await inSync(replica);
  await eventually(async () => expect(await primary.command('info', 'replication')).toContain('state=online'));
  return { primary, replica };
}

/** A primary and its replica, watched by one sentinel. `options` are for ioredis. */
export async function startSentinel() {
  const { primary, replica } = await startPrimaryAndReplica();
  const sentinel = await startRedis({
    sentinel: true,
    config: [
      `sentinel monitor shop ${HOST} ${primary.port} 1`,
      'sentinel down-after-milliseconds shop 1500',
      'sentinel failover-timeout shop 4000',
    ],
  });
  await eventually(async () =>
    expect(JSON.stringify(await sentinel.command('sentinel', 'replicas', 'shop'))).toContain(
      '"master-link-status","ok"',
    ),
  );
  return { primary, replica, sentinel, options: { name: 'shop', sentinels: [addressOf(sentinel)] } };
}

/** Three primaries, each with a third of the slots. */
export async function startCluster({ config = [] } = {}) {
  async function startNode() {
    const bus = await freePort();
    const node = await startRedis({
      config: ['cluster-enabled yes', `cluster-port ${bus}`, 'cluster-node-timeout 5000', ...config],
    });
    return { ...node, bus, id: await node.command('cluster', 'myid') };
  }

  const nodes = [];
  const everyNode = (check) => eventually(() => Promise.all(nodes.map(check)));

  /** Starts a node, and waits until all know it. */
  async function addNode(prepare) {
    const node = await startNode();
    await node.command('cluster', 'set-config-epoch', nodes.length + 1);
    await prepare?.(node);
    for (const other of nodes) await other.command('cluster', 'meet', HOST, node.port, node.bus);
    nodes.push(node);
    await everyNode(async ({ command }) =>
      expect((await command('cluster', 'nodes')).match(/(master|slave) .* connected/g)).toHaveLength(nodes.length),
    );
    return node;
  }

  for (const third of [0, 1, 2]) {
    const [first, next] = [third, third + 1].map((index) => Math.floor((index * SLOTS) / 3));
    await addNode((node) => node.command('cluster', 'addslotsrange', first, next - 1));
  }
  const formed = () =>
    everyNode(async ({ command }) => expect(await command('cluster', 'info')).toContain('cluster_state:ok'));
  await formed();

  async function addEmptyNode() {
    const node = await addNode();
    await formed();
    return node;
  }

  const slotOf = (key) => nodes[0].command('cluster', 'keyslot', key);

  async function ownerOf(key) {
    const slot = await slotOf(key);
    const [, , [, port]] = (await nodes[0].command('cluster', 'slots')).find(
      ([from, to]) => from <= slot && slot <= to,
    );
    return nodes.find((node) => node.port === port);
  }

  /** Moves the keys of a key's slot, as resharding does. The function that it gives hands over the slot itself. */
  async function migrate(key, to) {
    const [slot, from] = [await slotOf(key), await ownerOf(key)];
    await to.command('cluster', 'setslot', slot, 'importing', from.id);
    await from.command('cluster', 'setslot', slot, 'migrating', to.id);
    const keys = await from.command('cluster', 'getkeysinslot', slot, 1000);
    if (keys.length > 0) await from.command('migrate', HOST, to.port, '', 0, 5000, 'keys', ...keys);
    return async () => {
      for (const node of new Set([to, from, ...nodes])) await node.command('cluster', 'setslot', slot, 'node', to.id);
    };
  }

  return { nodes, addEmptyNode, ownerOf, migrate, seeds: [addressOf(nodes[0])] };
}

/** A self-signed certificate for `localhost`, and a Redis that speaks TLS with it on `tlsPort`. */
export async function startTlsRedis(openssl, { config = [] } = {}) {
  const folder = makeFolder();
  const [keyFile, certFile] = ['key.pem', 'cert.pem'].map((name) => path.join(folder, name));
  const request = 'req -x509 -newkey rsa:2048 -nodes -days 1 -subj /CN=localhost -addext subjectAltName=DNS:localhost';
  execFileSync(openssl, [...request.split(' '), '-keyout', keyFile, '-out', certFile], { stdio: 'pipe' });
  const tlsPort = await freePort();
  const files = [`tls-key-file "${keyFile}"`, `tls-cert-file "${certFile}"`, `tls-ca-cert-file "${certFile}"`];
  const redis = await startRedis({ config: [`tls-port ${tlsPort}`, ...files, ...config] });
  return { ...redis, tlsPort, certFile, key: readFileSync(keyFile), cert: readFileSync(certFile) };
}
