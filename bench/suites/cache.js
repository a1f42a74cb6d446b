import { race } from '../harness/race.js';
import { atLeast, measure } from '../harness/report.js';
import { ratios } from '../harness/rounds.js';
import { constantOn, storefrontOn } from '../harness/storefront.js';

export const about = 'the storefront with its cards and reviews cached, and the rest rendered for each request';

export async function run(children, plan) {
  const [cached, constant] = await race(
    [await storefrontOn(children, 'brickpipe, catalogue cached', 'brickpipe-cached'), await constantOn(children)],
    plan,
  );
  return [measure('Cached against the constant', ratios(cached, constant), 'x', atLeast(0.5))];
}
