import { setTimeout } from 'node:timers/promises';
import { Brick } from '../../../../../dist/index.js';
import { PARTS, STAGES } from '../../graph.js';

/** It shows the names in the results that it was given, so a part that starts too early spoils the page. */
function part(name, options) {
  const { delay, needs } = PARTS[name];
  async function data(params) {
    const given = needs.map((need) => params[need].name).join(' ');
    await setTimeout(delay);
    return { name, given };
  }
  return Brick.create({ name, data, view: 'part.hbs', ...options });
}

const names = Object.keys(PARTS);
const stages = STAGES.map((stage) => stage.map((name) => part(name)));
const withNeeds = new Map();
for (const name of names) {
  withNeeds.set(name, part(name, { needs: PARTS[name].needs.map((need) => withNeeds.get(need)) }));
}

const pageOf = (data) => ({ parts: names.map((name) => data[`${name}View`]) });

export const routes = { 'get /needs': 'byNeeds', 'get /stages': 'byStages' };

export async function byNeeds(_req, res) {
  res.render(
    pageOf(
      await res
        .lego()
        .pipe(...withNeeds.values())
        .done(),
    ),
  );
}

export async function byStages(_req, res) {
  res.render(pageOf(await stages.reduce((lego, stage) => lego.pipe(...stage), res.lego()).done()));
}
