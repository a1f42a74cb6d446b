// node bench/loops/scale.js <slots | holes | stages | whole-data stages> <count>
import { loop } from '../harness/child.js';
import assert from 'node:assert/strict';
import { Brick, Lego } from '../../dist/index.js';
import { assertSameContent } from '../harness/content.js';
import { loadSite } from '../harness/site.js';
import { itemsOf } from '../sites/scale/items.js';

const [kind, count] = [process.argv[2], Number(process.argv[3])];

/** A page of so many slots, each filled once, or a cached one with so many holes. */
async function page() {
  const site = await loadSite('sites/scale');
  const render = () => site.render(kind, { count });
  const paragraphs = itemsOf(count).map(({ id }) => `<p>${id}</p>`);
  for (const visit of ['first', 'second']) assertSameContent(`The ${visit} page`, await render(), paragraphs.join(''));
  return render;
}

/** So many stages of one brick. Each reads the one before it by a computed key, itself or in a function that it calls. */
async function pipeline() {
  const bricks = Array.from({ length: count }, (_, index) => {
    const previous = `step${index}`;
    const byKey = async (data) => ({ total: data[previous].total + 1 });
    const handingOn = async (data) => byKey(data);
    return Brick.create(`step${index + 1}`, kind === 'stages' ? byKey : handingOn);
  });
  const run = () => bricks.reduce((lego, brick) => lego.pipe(brick), new Lego().start({ step0: { total: 0 } })).done();
  assert.equal((await run())[`step${count}`].total, count);
  return run;
}

const action = await (kind.endsWith('stages') ? pipeline() : page());
await loop(
  async () => {
    await action();
    await new Promise(setImmediate);
  },
  { batch: 1 },
);
