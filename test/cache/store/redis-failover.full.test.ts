import { redisStore } from 'brickpipe/redis';
import { expect, it, onTestFinished, vi } from 'vitest';
import { eventually } from '../../support/cli.js';
import { inSync, roleOf, startPrimaryAndReplica, startSentinel } from '../../support/redis-setups.js';
import { describeWithRedis, freePort, startRedis, startRelay } from '../../support/redis.js';
import { open } from './open.js';
import { expectNoClients, expectSharing, inStep, IOREDIS, keyOf, tagged, unreachable } from './sides.js';

const host = '127.0.0.1';

/** Resolves once Redis has 'old' for the page, under the tag x. */
function store(side, redis) {
  return eventually(async () => {
    side.cache.forget();
    await side.get('page', 'old', tagged);
    await inStep(side);
    expect(await redis.command('exists', keyOf('entry', 'page'))).toBe(1);
  });
}

describeWithRedis('a primary that becomes a replica, with its connections left open', () => {
  /** The relay stands for the name or proxy that leads to whichever server is the primary. */
  async function startBehindRelay() {
    const { primary, replica } = await startPrimaryAndReplica();
    const relay = await startRelay(primary);
    const a = await open(redisStore(relay.url));
    await inStep(a);
    return { primary, replica, relay, a };
  }

  async function failOver(primary) {
    await primary.command('failover');
    await eventually(async () =>
      expect(await primary.command('info', 'replication')).toMatch(/role:slave.*master_failover_state:no-failover/s),
    );
  }

  it('is left by a process that only listens', async () => {
    const { primary, replica, relay, a } = await startBehindRelay();
    relay.pointAt(replica);
    await failOver(primary);
    await expectNoClients(primary);
    await expectSharing(a, await open(redisStore(replica.url)));
    expect(a.logs).toEqual([expect.stringContaining('it is a replica'), expect.stringContaining('is back')]);
  });

  it('takes no message in silence, and no invalidation is lost', async () => {
    const { primary, replica, relay, a } = await startBehindRelay();
    await failOver(primary);
    await expect(a.topics.publish('news')).rejects.toMatchObject(unreachable);
    const b = await open(redisStore(replica.url));
    await store(b, replica);
    await expect(a.cache.invalidate('x')).rejects.toMatchObject(unreachable);
    relay.pointAt(replica);
    await inStep(a, b);
    expect(await b.get('page', 'new', tagged)).toBe('new');
  });

  it('leaves behind no invalidation that only it was told of', async () => {
    const { primary, replica, relay, a } = await startBehindRelay();
    await replica.command('replicaof', 'no', 'one');
    const b = await open(redisStore(replica.url));
    await store(b, replica);
    await a.cache.invalidate('x');
    relay.pointAt(replica);
    await primary.command('replicaof', host, replica.port);
    await inStep(a, b);
    expect(await b.get('page', 'new', tagged)).toBe('new');
  });

  it('brings nothing back when it is promoted again', async () => {
    const { primary, replica, relay, a } = await startBehindRelay();
    await store(a, replica);
    await replica.command('replicaof', 'no', 'one');
    await a.cache.invalidate('x');
    relay.pointAt(replica);
    await primary.command('replicaof', host, replica.port);
    await inStep(a);
    await inSync(primary);
    relay.pointAt(primary);
    await failOver(replica);
    expect(await primary.command('exists', keyOf('entry', 'page'), keyOf('tag', 'x'))).toBe(2);
    const late = await open(redisStore(primary.url));
    await inStep(late);
    expect(await late.get('page', 'new', tagged)).toBe('new');
  });

  it('is not used from the start either, even if it takes writes', async () => {
    const { replica } = await startPrimaryAndReplica();
    await replica.command('config', 'set', 'replica-read-only', 'no');
    const a = await open(redisStore(replica.url));
    await eventually(() => expect(a.logs).toEqual([expect.stringContaining('it is a replica')]));
  });
});

describeWithRedis('Sentinel', () => {
  const openWithEachVersion = (options) =>
    Promise.all(IOREDIS.map(([, { Redis }]) => open(redisStore({ client: () => new Redis(options) }))));

  it('follows a failover when the primary dies, and delivers what was invalidated meanwhile', async () => {
    const { primary, replica, sentinel, options } = await startSentinel();
    const [a, b] = await openWithEachVersion(options);
    await expectSharing(a, b);
    await store(b, replica);
    await primary.kill();
    await expect(a.cache.invalidate('x')).rejects.toMatchObject(unreachable);
    expect(await a.get('other', 'made here')).toBe('made here');

    await inStep(a, b);
    expect([await roleOf(replica), await b.get('page', 'new', tagged)]).toEqual(['master', 'new']);
    await expectSharing(a, b);
    expect(a.logs).toEqual([
      expect.stringContaining('Redis "shop" behind Sentinel is unreachable'),
      expect.stringContaining('is back'),
    ]);
    await Promise.all([a.close(), b.close()]);
    for (const server of [replica, sentinel]) await expectNoClients(server);
  });

  it('leaves the old primary on a planned failover, before that is demoted', async () => {
    const { primary, replica, sentinel, options } = await startSentinel();
    const [a, b] = await openWithEachVersion({ ...options, role: 'slave' });
    await expectSharing(a, b);
    // So that the sentinel can neither demote it nor close its connections.
    await primary.command('acl', 'setuser', 'default', '-slaveof', '-replicaof', '-client|kill');
    await sentinel.command('sentinel', 'failover', 'shop');
    await expectNoClients(primary);
    await expectSharing(a, b);
    expect([await roleOf(primary), await roleOf(replica)]).toEqual(['master', 'master']);
  });

  it('gets past a sentinel that is frozen, and one that is gone', async () => {
    const { options } = await startSentinel();
    const frozen = await startRedis();
    frozen.freeze();
    // ioredis 5 prints the errors of the sentinels that it watches.
    const printed = vi.spyOn(console, 'error').mockImplementation(() => {});
    const sentinels = [{ host, port: frozen.port }, { host, port: await freePort() }, ...options.sentinels];
    onTestFinished(() => printed.mockRestore());
    const [a, b] = await openWithEachVersion({ ...options, sentinels, lazyConnect: true });
    await expectSharing(a, b);
    await expect(a.cache.invalidate('x')).resolves.toBeUndefined();
  });
});
