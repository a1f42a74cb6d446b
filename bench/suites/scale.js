import { raceLoops } from '../harness/race.js';
import { atMost, measure, whole } from '../harness/report.js';
import { ratios } from '../harness/rounds.js';

export const about = 'the time for ten times the slots, holes or pipeline stages';

const COUNTS = { slots: [400, 4000], holes: [400, 4000], stages: [100, 1000], 'whole-data stages': [100, 1000] };

export async function run(children, plan) {
  const measures = [];
  for (const [kind, [few, many]] of Object.entries(COUNTS)) {
    const loopOf = (count) => ({ name: `${whole(count)} ${kind}`, script: 'loops/scale', args: [kind, String(count)] });
    const samples = await raceLoops(children, [loopOf(few), loopOf(many)], plan);
    measures.push(measure(`Time of ${whole(many)} ${kind} against ${few}`, ratios(...samples), 'x', atMost(15)));
  }
  return measures;
}
