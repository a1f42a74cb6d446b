import { race } from '../harness/race.js';
import { atLeast, measure } from '../harness/report.js';
import { ratios } from '../harness/rounds.js';
import { storefrontOn } from '../harness/storefront.js';

export const about = 'the plain page with its list cached and a hole for each card, against the same uncached';

export async function run(children, plan) {
  const pair = async (name, site) => [
    await storefrontOn(children, `${name}, cached`, 'brickpipe', site),
    await storefrontOn(children, `${name}, uncached`, 'brickpipe', site, '--uncached'),
  ];
  const [cards, cardsUncached, buttons, buttonsUncached] = await race(
    [
      ...(await pair('Cards with a get', 'sites/card-holes')),
      ...(await pair('Buttons with a get', 'sites/button-holes')),
    ],
    plan,
  );
  return [
    measure('Each card is a hole, against uncached', ratios(cards, cardsUncached), 'x'),
    measure("Each card's button is a hole, against uncached", ratios(buttons, buttonsUncached), 'x', atLeast(1.3)),
  ];
}
