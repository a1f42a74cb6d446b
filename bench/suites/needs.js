import { checkPage } from '../harness/content.js';
import { atMost, measure } from '../harness/report.js';
import { timePages } from '../harness/timing.js';
import { criticalPath, PARTS } from '../sites/needs/graph.js';

export const about = `12 bricks with uneven delays, against their critical path of ${criticalPath()} ms`;

export async function run(children, plan) {
  const { origin } = await children.start('servers/brickpipe-needs');
  const parts = Object.entries(PARTS).map(([name, { needs }]) => `<p>${name}: ${needs.join(' ')}</p>`);
  const html = `<html><body>${parts.join('')}</body></html>`;
  const pages = [await checkPage(`${origin}/needs`, html), await checkPage(`${origin}/stages`, html)];

  const [needs, stages] = (await timePages(pages, plan)).map((rounds) => rounds.map(({ end }) => end));
  return [
    measure('With needs (the critical path, plus 5% and 3 ms)', needs, 'ms', atMost(criticalPath() * 1.05 + 3)),
    measure('In plain stages', stages, 'ms'),
  ];
}
