import { race } from '../harness/race.js';
import { atLeast, measure } from '../harness/report.js';
import { ratios } from '../harness/rounds.js';
import { dressedOn } from '../harness/storefront.js';

export const about = 'the dressed page in Pug and in Liquid, against Express with the same engine';

export async function run(children, plan) {
  const [pug, pugByHand, liquid, liquidByHand] = await race(
    [
      await dressedOn(children, 'brickpipe, Pug', 'brickpipe-dressed', '--engine=pug'),
      await dressedOn(children, 'Express + Pug by hand', 'express-dressed', '--engine=pug'),
      await dressedOn(children, 'brickpipe, Liquid', 'brickpipe-dressed', '--engine=liquid'),
      await dressedOn(children, 'Express + liquidjs by hand', 'express-dressed', '--engine=liquid'),
    ],
    plan,
  );
  return [
    measure('Pug against Express by hand', ratios(pug, pugByHand), 'x', atLeast(1.5)),
    measure('Liquid against Express by hand', ratios(liquid, liquidByHand), 'x'),
  ];
}
