// node bench/loops/pipeline.js [lego | by-call | by-stage]
import { loop } from '../harness/child.js';
import assert from 'node:assert/strict';
import pTimeout from 'p-timeout';
import { Brick, Lego } from '../../dist/index.js';

const TIMEOUT = 1000;

// The calls wait for nothing, so what is timed is the orchestration. Each stage reads the one before it.
const calls = {
  user: async ({ id }) => ({ id, name: 'Ada' }),
  shop: async () => ({ currency: 'EUR' }),
  flags: async () => ({ offers: true }),
  locale: async () => ({ language: 'en' }),
  orders: async ({ user }) => [{ by: user.id }],
  basket: async ({ user }) => ({ owner: user.id, items: 2 }),
  prices: async ({ shop }) => ({ in: shop.currency }),
  texts: async ({ locale }) => ({ in: locale.language }),
  invoices: async ({ orders }) => ({ count: orders.length }),
  shipping: async ({ basket }) => ({ parcels: basket.items }),
  offers: async ({ flags, prices }) => ({ shown: flags.offers, in: prices.in }),
  greeting: async ({ user, texts }) => ({ to: user.name, in: texts.in }),
};

const bricks = Object.entries(calls).map(([name, call]) => Brick.create(name, call));
const [first, second, third] = [bricks.slice(0, 4), bricks.slice(4, 8), bricks.slice(8)];

function withLego(id) {
  return new Lego({ timeout: TIMEOUT })
    .start({ id })
    .pipe(...first)
    .pipe(...second)
    .pipe(...third)
    .done();
}

async function byHand(id, stage) {
  const data = { id };
  [data.user, data.shop, data.flags, data.locale] = await stage([
    calls.user(data),
    calls.shop(data),
    calls.flags(data),
    calls.locale(data),
  ]);
  [data.orders, data.basket, data.prices, data.texts] = await stage([
    calls.orders(data),
    calls.basket(data),
    calls.prices(data),
    calls.texts(data),
  ]);
  [data.invoices, data.shipping, data.offers, data.greeting] = await stage([
    calls.invoices(data),
    calls.shipping(data),
    calls.offers(data),
    calls.greeting(data),
  ]);
  return data;
}

const limited = (promise) => pTimeout(promise, { milliseconds: TIMEOUT });
/** What a pipeline does: a call that fails or is late gives null, and the others stand. */
const eachLimited = (promises) => Promise.all(promises.map((promise) => limited(promise).catch(() => null)));
/** Cheaper, and does less: one call that fails or is late loses everything. */
const allLimited = (promises) => limited(Promise.all(promises));

const pipeline = {
  lego: withLego,
  'by-call': (id) => byHand(id, eachLimited),
  'by-stage': (id) => byHand(id, allLimited),
}[process.argv[2] ?? 'lego'];

assert.deepEqual({ ...(await pipeline(7)) }, await byHand(7, (promises) => Promise.all(promises)));

await loop(
  async (count) => {
    for (let id = 0; id < count; id++) await pipeline(id);
    // As between requests: lets timers and ticks run, so that whatever was put off is paid for.
    await new Promise(setImmediate);
  },
  { batch: 100 },
);
