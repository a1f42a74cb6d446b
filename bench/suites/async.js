import { race } from '../harness/race.js';
import { atLeast, measure } from '../harness/report.js';
import { ratios } from '../harness/rounds.js';
import { storefrontOn } from '../harness/storefront.js';

export const about = 'the storefront with every handler awaiting setImmediate';

export async function run(children, plan) {
  const [own, byHand] = await race(
    [
      await storefrontOn(children, 'brickpipe, own server', 'brickpipe', 'sites/async'),
      await storefrontOn(children, 'Express with Promise.all by hand', 'express-async'),
    ],
    plan,
  );
  return [measure('Own server against Promise.all by hand', ratios(own, byHand), 'x', atLeast(1.5))];
}
