import { raceLoops } from '../harness/race.js';
import { atLeast, measure } from '../harness/report.js';
import { ratios } from '../harness/rounds.js';

export const about = '3 stages of 4 async bricks with a timeout, against Promise.all and p-timeout';

export async function run(children, plan) {
  const [lego, byCall, byStage] = await raceLoops(
    children,
    [
      { name: 'Lego', script: 'loops/pipeline', args: ['lego'] },
      { name: 'By hand, a timeout for each call', script: 'loops/pipeline', args: ['by-call'] },
      { name: 'By hand, one timeout for a whole stage', script: 'loops/pipeline', args: ['by-stage'] },
    ],
    plan,
  );
  return [
    measure('Lego against a timeout for each call', ratios(lego, byCall), 'x', atLeast(1)),
    measure('Lego against one timeout for a whole stage', ratios(lego, byStage), 'x'),
  ];
}
