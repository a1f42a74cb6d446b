import { race } from '../harness/race.js';
import { atLeast, measure } from '../harness/report.js';
import { ratios } from '../harness/rounds.js';
import { dressedOn } from '../harness/storefront.js';

export const about = 'the dressed page with props on its cards, against the same without';

export async function run(children, plan) {
  const [withProps, without] = await race(
    [
      await dressedOn(children, 'Cards with props', 'brickpipe-dressed', '--props'),
      await dressedOn(children, 'Cards without', 'brickpipe-dressed'),
    ],
    plan,
  );
  return [measure('With props against without', ratios(withProps, without), 'x', atLeast(1))];
}
