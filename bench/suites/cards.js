import { checkPage } from '../harness/content.js';
import { race } from '../harness/race.js';
import { atMost, measure } from '../harness/report.js';
import { shopModel } from '../peers/model.js';

export const about = 'the time for each card, at 2,400 cards against 24';

export async function run(children, plan) {
  const server = await children.start('servers/brickpipe');
  // Imported late, since the packages may not be installed when the suites are listed.
  const { compile } = await import('../peers/handlebars/index.js');
  const shop = compile('shop');
  const withCards = async (count) => ({
    name: `${count} cards`,
    server,
    page: await checkPage(`${server.origin}/shop?count=${count}`, shop(shopModel({ count }))),
  });
  const samples = await race([await withCards(0), await withCards(24), await withCards(2400)], plan);

  const [none, few, many] = samples.map((rounds) => rounds.map(({ speed }) => 1 / speed));
  const growth = (less) => many.map((time, round) => (time - less(round)) / 2400 / ((few[round] - less(round)) / 24));
  return [
    measure(
      'Time for each card, 2,400 against 24',
      growth(() => 0),
      'x',
      atMost(1.3),
    ),
    measure(
      'The same, less the time of a page with no cards',
      growth((round) => none[round]),
      'x',
    ),
  ];
}
