import { deserialize, serialize } from 'node:v8';
import fc from 'fast-check';
import { expect } from 'vitest';
import { eventually } from '../../support/cli.js';
import { MINUTE, open } from './open.js';

/** One site's hold on a store, with no memory cache in front of it. */
export async function connect(store) {
  const heard = [];
  const { cache, logs } = await open(store);
  const { shared, invalidations } = cache;
  cache.onInvalidate((tag) => tag && heard.push(tag));
  await eventually(() => shared.send({ type: 'publish', topic: 'connected', json: '' }));

  /** On a busy machine a look-up can be given up, so it is tried until it is answered. */
  const lookUp = (key, tags = [], ttl = MINUTE) =>
    eventually(async () => {
      const began = invalidations.now;
      const { copy, fill } = await shared.lookUp(key, { ttl, stale: 0, tags });
      return {
        copy: copy && { ...copy, value: deserialize(copy.bytes) },
        fill: (value, extra) => fill(serialize(value), extra, () => invalidations.since(began, extra)),
      };
    });
  return { invalidate: (tag) => cache.invalidate(tag), heard, logs, lookUp };
}

const TAGS = ['a', 'b', 'c', 'd', 'e', 'f'];

const step = fc.record({
  action: fc.constantFrom('begin', 'begin', 'finish', 'finish', 'invalidate', 'read', 'read', 'hold', 'release'),
  side: fc.nat(1),
  page: fc.nat(2),
  pick: fc.nat(),
  tags: fc.subarray(TAGS, { maxLength: 3 }),
});

/**
 * Has two sides fetch, fill, invalidate and read in a seeded order, while the relays keep messages back for a while.
 * A value is the version that each of its tags had when its fetch began, so a stale one gives itself away.
 * Resolves to how many values were `stored` and `refused`, and how many reads were `hits`.
 */
export async function interleave(seed, sides, relays) {
  const versions = Object.fromEntries(TAGS.map((tag) => [tag, 0]));
  const named = (name) => `${seed} ${name}`;
  const isCurrent = (value) => Object.entries(value).every(([tag, version]) => versions[tag] === version);
  const lookUp = (side, page) => sides[side].lookUp(named(page), [named(TAGS[page])]);
  const release = () => relays.forEach((relay) => relay.releaseMessages());
  const fetches = [];
  const fills = [];
  const counts = { stored: 0, refused: 0, hits: 0 };

  const actions = {
    async begin({ side, page }) {
      const entry = await lookUp(side, page);
      fetches.push({ entry, page, seen: { ...versions } });
    },
    finish({ pick, tags }) {
      if (fetches.length === 0) return;
      const [{ entry, page, seen }] = fetches.splice(-1 - (pick % Math.min(3, fetches.length)), 1);
      const value = Object.fromEntries([TAGS[page], ...tags].map((tag) => [tag, seen[tag]]));
      const wasCurrent = isCurrent(value);
      // Not awaited, so that the next steps race with it.
      fills.push(entry.fill(value, tags.map(named)).then((stored) => ({ stored, wasCurrent })));
    },
    async invalidate({ side, pick }) {
      const tag = TAGS[pick % TAGS.length];
      versions[tag]++;
      await sides[side].invalidate(named(tag));
    },
    async read({ side, page }) {
      const { copy } = await lookUp(side, page);
      if (copy === undefined) return;
      counts.hits++;
      expect(isCurrent(copy.value), `seed ${seed}: a stale copy was given out`).toBe(true);
      expect(copy.tags).toEqual(Object.keys(copy.value).slice(1).map(named));
    },
    hold: () => relays.forEach((relay) => relay.holdMessages()),
    release,
  };

  for (const next of fc.sample(step, { seed, numRuns: 600, unbiased: true })) await actions[next.action](next);
  release();
  for (const { stored, wasCurrent } of await Promise.all(fills)) {
    expect(stored && !wasCurrent, `seed ${seed}: a stale value was stored`).toBe(false);
    counts[stored ? 'stored' : 'refused']++;
  }
  return counts;
}
