import { race } from '../harness/race.js';
import { atLeast, measure } from '../harness/report.js';
import { ratios } from '../harness/rounds.js';
import { constantOn, storefrontOn } from '../harness/storefront.js';

export const about = 'the plain page cached whole, or only its cards and reviews, against a constant';

export async function run(children, plan) {
  const [whole, catalogue, constant] = await race(
    [
      await storefrontOn(children, 'Wholly cached, with its ETag', 'brickpipe', 'sites/whole', '--etag'),
      await storefrontOn(children, 'Cards and reviews cached', 'brickpipe', 'sites/cached'),
      await constantOn(children),
    ],
    plan,
  );
  return [
    measure('Wholly cached, with its ETag, against the constant', ratios(whole, constant), 'x', atLeast(0.75)),
    measure('Cards and reviews cached, against the constant', ratios(catalogue, constant), 'x'),
  ];
}
