import { checkPage } from '../harness/content.js';
import { race, raceLoops } from '../harness/race.js';
import { atMost, measure } from '../harness/report.js';
import { ratios } from '../harness/rounds.js';
import { cases } from '../sites/routes/table.js';

export const about = 'the last of 1,000 routes against the first';

export async function run(children, plan) {
  const places = ['first', 'last'];
  const loops = places.map((place) => ({ name: `Matching the ${place}`, script: 'loops/match', args: [place] }));
  const alone = await raceLoops(children, loops, plan);

  const server = await children.start('servers/brickpipe-routes');
  const contenders = [];
  for (const place of places) {
    const page = await checkPage(server.origin + cases[place].path, cases[place].answer);
    contenders.push({ name: `Requesting the ${place}`, server, page });
  }
  const overHttp = await race(contenders, plan);

  // The first's rate over the last's is the last's time over the first's.
  return [
    measure('Time of the last against the first, the match alone', ratios(...alone), 'x', atMost(1.2)),
    measure('Time of the last against the first, over HTTP', ratios(...overHttp), 'x', atMost(1.2)),
  ];
}
