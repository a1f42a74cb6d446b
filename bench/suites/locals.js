import { race } from '../harness/race.js';
import { atMost, measure } from '../harness/report.js';
import { ratios } from '../harness/rounds.js';
import { dressedOn } from '../harness/storefront.js';

export const about = 'the dressed page with 200 site locals, against 5';

export async function run(children, plan) {
  const [few, many] = await race(
    [
      await dressedOn(children, '5 site locals', 'brickpipe-dressed', '--locals=5'),
      await dressedOn(children, '200 site locals', 'brickpipe-dressed', '--locals=200'),
    ],
    plan,
  );
  return [measure('Time of a request, 200 locals against 5', ratios(few, many), 'x', atMost(1.3))];
}
