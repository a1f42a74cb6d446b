import { redisStore } from 'brickpipe/redis';
import { Cluster } from 'ioredis';
import { expect, it } from 'vitest';
import { eventually } from '../../support/cli.js';
import { inSync, roleOf, startCluster } from '../../support/redis-setups.js';
import { describeWithRedis, freePort, startRelay } from '../../support/redis.js';
import { connect, interleave } from './interleave.js';
import { heldFetch, open } from './open.js';
import { aclRules, expectNoClients, expectSharing, inStep, IOREDIS, keyOf, tagged, unreachable } from './sides.js';

const storesOf = ({ seeds }, options) =>
  IOREDIS.map(([, { Cluster }]) => redisStore({ client: () => new Cluster(seeds, options) }));

/** The sides sign in as the manual's ACL user. */
async function startWithPair(options) {
  const user = [...aclRules({ cluster: true }), '~*brickpipe:*', '&*brickpipe:*'];
  const cluster = await startCluster({ config: [`user ${user.join(' ')}`] });
  const redisOptions = { username: 'shop', password: 'secret' };
  const [a, b] = await Promise.all(storesOf(cluster, { ...options, redisOptions }).map((store) => open(store)));
  await expectSharing(a, b);
  return { ...cluster, a, b };
}

/** Resolves once `to` has taken 'old' from what `from` stored. */
const share = (from, to, key, lifetime) =>
  eventually(async () => {
    from.cache.forget(lifetime.tags[0]);
    await from.get(key, 'old', lifetime);
    expect(await to.get(key, 'unshared', { ...lifetime, keep: false })).toBe('old');
  });

// A cluster takes seconds to form, so each test here puts one through several things.
describeWithRedis('Redis Cluster', () => {
  it('spreads keys over its nodes, and invalidates across them', async () => {
    const { nodes, a, b } = await startWithPair({ scaleReads: 'all', keyPrefix: 'app:' });
    const ids = Array.from({ length: 30 }, (_, id) => id);
    const lifetimeOf = (id) => ({ tags: [`item ${id}`, `shelf ${id % 2}`] });
    for (const id of ids) await share(a, b, `page ${id}`, lifetimeOf(id));
    for (const node of nodes) {
      for (const kind of ['entry', 'tag'])
        expect(await node.command('keys', `app:brickpipe:v1:${kind}:*`)).not.toEqual([]);
      expect(await node.command('info', 'keyspace')).toMatch(/keys=(\d+),expires=\1,/);
    }

    await a.cache.invalidate('shelf 1');
    await inStep(a, b);
    const pages = await Promise.all(ids.map((id) => b.get(`page ${id}`, 'new', lifetimeOf(id))));
    expect(pages).toEqual(ids.map((id) => (id % 2 ? 'new' : 'old')));

    const heard = [];
    b.topics.subscribe('count', (id) => heard.push(id));
    await Promise.all(ids.map((id) => a.topics.publish('count', id)));
    await eventually(() => expect(heard).toEqual(ids));

    await Promise.all(Array.from({ length: 10_000 }, (_, id) => a.cache.invalidate(`other ${id}`)));
    await inStep(a, b);
    expect(b.peek('page 0')).toBe('old');

    const single = await open(redisStore(nodes[0].url));
    await eventually(async () => {
      await single.get('page', 'own', { ...tagged, keep: false });
      expect(single.logs[0]).toContain('needs redisStore({ client: () => new Cluster');
    });

    await Promise.all([a.close(), b.close(), single.close()]);
    for (const node of nodes) await expectNoClients(node);
    expect([...a.logs, ...b.logs]).toEqual([]);
  });

  it('never gives out invalidated data, however fetches and invalidations interleave', async () => {
    const cluster = await startCluster();
    const relays = await Promise.all(cluster.nodes.map(startRelay));
    const natMap = Object.fromEntries(
      cluster.nodes.map(({ port }, index) => [`127.0.0.1:${port}`, { host: '127.0.0.1', port: relays[index].port }]),
    );
    const sides = [await connect(storesOf(cluster)[0]), await connect(storesOf(cluster, { natMap })[1])];
    for (const seed of [1, 2, 3, 4]) {
      const { stored, refused, hits } = await interleave(seed, sides, relays);
      expect(Math.min(stored, refused, hits)).toBeGreaterThan(10);
    }
  });

  it('follows a slot that moves behind a natMap, with no break', async () => {
    const cluster = await startCluster();
    const relays = await Promise.all(cluster.nodes.map(startRelay));
    const natMap = Object.fromEntries(
      cluster.nodes.map(({ port }, index) => [`127.0.0.1:${port}`, { host: '127.0.0.1', port: relays[index].port }]),
    );
    const [a, b] = await Promise.all(storesOf(cluster, { natMap }).map((store) => open(store)));
    await expectSharing(a, b);
    const owner = await cluster.ownerOf(keyOf('tag', 'x'));
    const handOver = await cluster.migrate(
      keyOf('tag', 'x'),
      cluster.nodes.find((node) => node !== owner),
    );
    for (const step of [() => {}, handOver]) {
      await step();
      for (const side of [a, b]) await side.cache.invalidate('x');
    }
    expect([...a.logs, ...b.logs]).toEqual([]);
  });

  it('follows slots that move, and takes in a new primary', async () => {
    const { nodes, addEmptyNode, ownerOf, migrate, a, b } = await startWithPair();
    for (const key of [keyOf('tag', 'x'), keyOf('entry', 'page')]) {
      await share(a, b, 'page', tagged);
      const owner = await ownerOf(key);
      const handOver = await migrate(
        key,
        nodes.find((node) => node !== owner),
      );
      for (const step of [() => {}, handOver]) {
        await step();
        await share(a, b, 'page', tagged);
        await a.cache.invalidate('x');
        await inStep(a, b);
        expect(await b.get('page', 'new', { ...tagged, keep: false })).toBe('new');
      }
    }
    expect([...a.logs, ...b.logs]).toEqual([]);

    await share(a, b, 'page', tagged);
    const handOver = await migrate(keyOf('tag', 'x'), await addEmptyNode());
    await handOver();
    await eventually(() => a.cache.invalidate('x'));
    await eventually(async () => expect(await b.get('page', 'new', tagged)).toBe('new'));
    await expectSharing(a, b);
  });

  it("brings nothing back from one node's snapshot, and follows a failover", async () => {
    const { addEmptyNode, ownerOf, a, b } = await startWithPair();
    await share(a, b, 'page', tagged);
    const owner = await ownerOf(keyOf('tag', 'x'));
    const old = heldFetch();
    const early = b.get('slow', old.fetch, tagged);
    await old.started;
    await owner.command('save');
    await a.cache.invalidate('x');
    await Promise.all([a.close(), owner.kill()]);
    await eventually(() => expect(b.topics.publish('news')).rejects.toMatchObject(unreachable));
    await owner.start();
    await eventually(async () => expect(await owner.command('exists', keyOf('tag', 'x'))).toBe(1));
    await inStep(b);
    old.finish('old');
    await early;
    expect([await b.get('page', 'new', tagged), await b.get('slow', 'new', tagged)]).toEqual(['new', 'new']);

    const replica = await addEmptyNode();
    await replica.command('cluster', 'replicate', owner.id);
    await inSync(replica);
    // So that the old primary gives no sign but that it has no slots left.
    await owner.command('config', 'set', 'cluster-allow-replica-migration', 'no');
    await replica.command('cluster', 'failover', 'takeover');
    await expectNoClients(owner);
    expect(await roleOf(replica)).toBe('master');
    await expectSharing(b, await open(storesOf({ seeds: [{ host: '127.0.0.1', port: owner.port }] })[0]));
  });

  it('says why no node can be reached', async () => {
    const seeds = [{ host: '127.0.0.1', port: await freePort() }];
    const { logs, get } = await open(redisStore({ client: () => new Cluster(seeds) }));
    expect(await get('page', 'made here')).toBe('made here');
    await eventually(() =>
      expect(logs).toEqual([expect.stringMatching(/^Redis Cluster is unreachable \(.*(ECONNREFUSED|closed)/)]),
    );
  });
});
