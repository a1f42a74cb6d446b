import { checkPage } from '../harness/content.js';
import { race } from '../harness/race.js';
import { atLeast, measure } from '../harness/report.js';
import { ratios } from '../harness/rounds.js';
import { fragmentHtml, NAMES, pageHtml } from '../sites/remote/page.js';

export const about = 'a page of 6 remote fragments, against @podium/layout and node-tailor';

const VISITS = 20;

export async function run(children, plan) {
  const fragments = await children.start('servers/fragments', { role: 'backEnd' });
  const html = pageHtml(NAMES.map(fragmentHtml).join(''));

  async function composer(name, script) {
    const server = await children.start(`servers/${script}`, { env: { FRAGMENTS: fragments.origin } });
    const page = await checkPage(`${server.origin}/`, html);
    const before = await fragments.ask('counts');
    for (let visit = 0; visit < VISITS; visit++) await checkPage(page.url, html);
    const after = await fragments.ask('counts');
    if (after.requests - before.requests !== VISITS * NAMES.length) {
      throw new Error(`${name} does not fetch each fragment once for each page.`);
    }
    if (after.connections - before.connections >= VISITS) throw new Error(`${name} does not keep connections alive.`);
    return { name, server, page };
  }

  const [own, podium, tailor] = await race(
    [
      await composer('brickpipe', 'brickpipe-remote'),
      await composer('@podium/layout', 'podium'),
      await composer('node-tailor', 'tailor'),
    ],
    plan,
  );
  const faster = podium.map((sample, round) => (sample.speed > tailor[round].speed ? sample : tailor[round]));
  return [
    measure('Against the faster of the two', ratios(own, faster), 'x', atLeast(1.5)),
    measure('Against @podium/layout', ratios(own, podium), 'x'),
    measure('Against node-tailor', ratios(own, tailor), 'x'),
  ];
}
