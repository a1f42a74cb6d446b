import { hash } from 'node:crypto';
import { setMaxListeners } from 'node:events';
import { setImmediate as nextTurn, setTimeout as sleep } from 'node:timers/promises';
import slotOf from 'cluster-key-slot';
import type { Cluster, Redis } from 'ioredis';
import pTimeout from 'p-timeout';
import { toError } from '../../util/errors.js';
import { unlessSilent } from '../store/outbox.js';
import type { Message } from '../store/store.js';
import { type Names, readMessage } from './format.js';
import { isCluster, type Setup, socketTo } from './setup.js';

const HEARTBEAT_MS = 1000;
const DEAD_AFTER_MS = 3000;
const MAX_REDIRECTIONS = 5;

/** Answers that mean that the primaries are no longer the ones that were connected to. */
const WRONG_SERVER = /\b(READONLY|MOVED|ASK|CLUSTERDOWN)\b/;
const CLUSTER_ONLY = /\b(MOVED|CROSSSLOT)\b/;
const NEEDS_CLUSTER = 'It is a cluster, which needs redisStore({ client: () => new Cluster(…) })';
/** A node's own line in `CLUSTER NODES`, if slots follow the state of its link. */
const HAS_SLOTS = /myself.* connected \d/;

/** One unbroken stretch of contact with one run of a Redis server, or of each primary of a cluster. */
export interface Connection {
  names: Names;
  /** If so, a command may name only one key. */
  sharded: boolean;
  /** Changes when a primary restarts or is replaced, perhaps with what has since been invalidated. A proxy may hide it. */
  runId: string | undefined;
  /** Runs a command on the server that has the key. It follows a slot that moves between the primaries that it knows. */
  send<Reply>(key: string, command: (redis: Redis, channel: string) => Promise<Reply>): Promise<Reply>;
  /** Resolves when every message that Redis had sent by now has been heard, as the answer queues behind them. */
  catchUp(): Promise<unknown>;
}

type Hear = (message: Message & { from: unknown }) => void;

/** Until `life` is aborted, no message is missed. The first fault aborts it. */
export async function connect({ template, names }: Setup, life: AbortController, hear: Hear): Promise<Connection> {
  const { signal } = life;
  setMaxListeners(0, signal);
  const end = (reason: unknown): void => life.abort(toError(reason));
  const sharded = isCluster(template);
  const { primaries, owners } = sharded ? await findPrimaries(template, signal) : { primaries: [template], owners: [] };
  signal.throwIfAborted();
  // A cluster's bus may drop messages, so each primary has a channel of its own, and every process listens to each.
  const servers = primaries.map((primary) => ({
    address: sharded ? `${primary.options.host}:${primary.options.port}` : undefined,
    // Sentinel announces a new primary seconds before it demotes an old one that is still running.
    commands: socketTo(primary, life, true),
    messages: socketTo(primary, life, false),
    channel: '',
    heard: 0,
  }));
  type Server = (typeof servers)[number];
  const serverAt = (address: string | undefined): Server | undefined => servers.find((one) => one.address === address);
  let nextCatchUp: Promise<unknown> | undefined;
  const catchUp = (): Promise<unknown> => (nextCatchUp ??= pingAll());

  async function listenTo(server: Server): Promise<string | undefined> {
    const { commands, messages } = server;
    await Promise.all([commands.connect(), messages.connect()]);
    const [info] = await Promise.all([commands.info('server'), assertPrimary(messages), check(server)]);
    const runId = infoField(info, 'run_id');
    server.channel = names.channel(sharded ? (runId ?? 'unknown') : String(commands.options.db ?? 0));
    messages.on('message', (_channel: string, text: string) => {
      server.heard++;
      const message = readMessage(text);
      // In a cluster, a message could overtake the invalidation that its sender had waited for.
      if (message?.type === 'publish' && sharded) catchUp().then(() => hear(message), end);
      else if (message) hear(message);
    });
    await messages.subscribe(server.channel);
    return runId;
  }

  /** `FAILOVER` and `REPLICAOF` close no socket, so the server has to be asked what it is. */
  async function check({ commands }: Server): Promise<void> {
    await assertPrimary(commands);
    if (!sharded) return;
    const [info, nodes] = await Promise.all([commands.cluster('INFO'), commands.cluster('NODES')]);
    if (infoField(info, 'cluster_state') !== 'ok') throw new Error('the cluster is down');
    // If each of these still has slots, and no more nodes have any, they are still all of the primaries.
    const same = HAS_SLOTS.test(String(nodes)) && Number(infoField(info, 'cluster_size')) === servers.length;
    if (!same) throw new Error('its primaries have changed');
  }

  /** A frozen server or a cut cable closes no socket, so only silence gives it away. */
  async function keepChecking(server: Server): Promise<never> {
    for (;;) {
      await sleep(HEARTBEAT_MS, undefined, { signal });
      // The ping's answer queues behind the server's messages, which show just as well that it is there.
      await Promise.all([inTime(check(server), signal), inTime(server.messages.ping(), signal, () => server.heard)]);
    }
  }

  /** Those who ask in one turn of the event loop share a round trip, which begins after the last of them. */
  async function pingAll(): Promise<unknown> {
    await Promise.all([opened, nextTurn()]);
    nextCatchUp = undefined;
    return Promise.all(servers.map(({ messages }) => messages.ping()));
  }

  async function send<Reply>(key: string, command: (redis: Redis, channel: string) => Promise<Reply>): Promise<Reply> {
    const slot = sharded ? slotOf(key) : 0;
    let [server, asking] = [serverAt(owners[slot]), false];
    for (let redirections = 0; ; redirections++) {
      try {
        if (!server) throw new Error(`CLUSTERDOWN No primary has slot ${slot}`);
        if (asking) server.commands.asking().catch(() => {});
        return await command(server.commands, server.channel);
      } catch (thrown) {
        const { message } = toError(thrown);
        const [, kind, named = ''] = /^(MOVED|ASK) \d+ (\S+)/.exec(message) ?? [];
        const target = sharded ? throughNat(template, named) : named;
        [server, asking] = [serverAt(target), kind === 'ASK'];
        if (server && !asking) owners[slot] = target;
        if (server && redirections < MAX_REDIRECTIONS) continue;
        const error = !sharded && CLUSTER_ONLY.test(message) ? new Error(`${message}. ${NEEDS_CLUSTER}`) : thrown;
        if (WRONG_SERVER.test(message)) end(error);
        throw error;
      }
    }
  }

  const opened = inTime(Promise.all(servers.map(listenTo)), signal);
  const runIds = await opened;
  for (const server of servers) keepChecking(server).catch(end);
  const runId = runIds.includes(undefined) ? undefined : hash('sha1', runIds.sort().join());
  return { names, sharded, runId, send, catchUp };
}

/** Has ioredis find them, and the address of each slot's, so that its `natMap`, `dnsLookup` and `redisOptions` apply. */
async function findPrimaries(template: Cluster, signal: AbortSignal) {
  const once = { lazyConnect: true, clusterRetryStrategy: null, enableReadyCheck: false, shardedSubscribers: false };
  const cluster = template.duplicate([], once);
  // Its own error says only that no node was available. The nodes' errors say why.
  let cause: unknown;
  cluster.on('error', () => {}).on('node error', (error: unknown) => (cause = error));
  try {
    await inTime(cluster.connect(), signal).catch((error: unknown) => Promise.reject(cause ?? error));
    if (cluster.nodes('master').length === 0) throw new Error('no node has any slots');
    return { primaries: cluster.nodes('master'), owners: cluster.slots.map(([primary]) => primary) };
  } finally {
    cluster.disconnect();
  }
}

/** A node names another by the address that it has inside the cluster. */
function throughNat({ options: { natMap } }: Cluster, address: string): string {
  const outside = address && (typeof natMap === 'function' ? natMap(address) : natMap?.[address]);
  return outside ? `${outside.host}:${outside.port}` : address;
}

const inTime = <Result>(work: Promise<Result>, signal: AbortSignal, progress?: () => number): Promise<Result> =>
  unlessSilent(pTimeout(work, { milliseconds: Infinity, signal }), DEAD_AFTER_MS, progress);

async function assertPrimary(redis: Redis): Promise<void> {
  const role = infoField(await redis.info('replication'), 'role');
  if (role === 'slave') throw new Error('it is a replica, and the store needs the primary');
}

const infoField = (info: string, name: string) => new RegExp(`^${name}:(\\w+)`, 'm').exec(info)?.[1];
