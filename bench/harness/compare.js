// Compares servers by the CPU time of a request.
//
// A row is `{ id, title, ours, peers, target, services }`, and its figure is our rate over that of its fastest peer.
// A contender is `{ name, script, args, env, open }`. `open(origin)` resolves to the page to ask for, as `fetchPage` does.
// `services(children)` starts what the row's servers talk to, and resolves to their environment.
import { mkdirSync } from 'node:fs';
import path from 'node:path';
import { Children } from './children.js';
import { assertSameContent } from './content.js';
import { interleave } from './rounds.js';
import { BENCH } from './setup.js';
import { Load, stopLoads } from './wrk.js';

/** In ms of the server's CPU time. */
const ROUND = 120;
const PROFILE = 4000;
/** V8 optimises by the count of calls, and a heavy page makes many calls in few requests. */
const WARM_UP = { least: 600, requests: 30_000, most: 3000, rounds: 3 };
/** After Node 20 the heap may still grow at 30,000 requests, and where fresh memory is slow that doubles a round's cost. */
const LONG_WARM_UP = { ...WARM_UP, requests: 45_000, most: 6000 };
/** V8 would take a server that waits for its turn to be idle, and drop its heap and its optimised code. */
const FLAGS = ['--no-memory-reducer'];

export const contendersOf = (rows) => [
  ...new Set(rows.flatMap(({ ours, peers, base }) => [ours, ...peers, base ?? ours])),
];

const serverOf = ({ script, args, env }) => JSON.stringify([script, args, env]);

/** Resolves to a map from each contender to its `{ cpu, peakRss }` in each launch, or to none if one failed. */
export async function compare(rows, node, plan) {
  const results = new Map(contendersOf(rows).map((contender) => [contender, []]));
  const warming = node.name.startsWith('Node 20') ? WARM_UP : LONG_WARM_UP;
  for (const group of groupsOf(rows)) {
    const ids = group.map(({ id }) => id).join(', ');
    console.error(`${node.name}: ${ids}`);
    try {
      for (let count = 0; count < plan.launches; count++) {
        const children = new Children(node.file);
        const figures = await launch(group, children, plan, warming).finally(() => children.stop());
        for (const { contender, ...figure } of figures) results.get(contender).push(figure);
      }
    } catch (error) {
      stopLoads();
      // The other rows are still worth having.
      console.log(`FAILED on ${node.name}: ${ids}. ${error.message}\n`);
      for (const contender of contendersOf(group)) results.set(contender, []);
      process.exitCode = 1;
    }
  }
  return results;
}

/** Neighbours that share a server are measured together. */
function groupsOf(rows) {
  const groups = [];
  for (const row of rows) {
    const servers = contendersOf(groups.at(-1) ?? []).map(serverOf);
    if (contendersOf([row]).some((contender) => servers.includes(serverOf(contender)))) groups.at(-1).push(row);
    else groups.push([row]);
  }
  return groups;
}

async function launch(rows, children, { rounds, profile }, warming) {
  const entries = await start(rows, children);
  for (const entry of entries) await warmUp(entry, warming);
  await interleave(entries, warming.rounds, round);
  const samples = await interleave(entries, rounds, round);

  const figures = [];
  for (const [index, { contender, server }] of entries.entries()) {
    // Totals, since a median would leave out the rounds that pay for the collector.
    const total = (field) => samples[index].reduce((sum, sample) => sum + sample[field], 0);
    figures.push({ contender, cpu: total('cpu') / total('requests'), peakRss: (await server.ask('memory')).peakRss });
  }
  for (const { id, ours } of profile ? rows : []) {
    const { server, load } = entries.find(({ contender }) => contender === ours);
    mkdirSync(path.join(BENCH, '.generated'), { recursive: true });
    await load.during(() => server.ask('profile', PROFILE, path.join(BENCH, `.generated/${id}.cpuprofile`)));
  }
  await Promise.all(entries.map(({ load }) => load.end()));
  return figures;
}

/** Starts the servers, and checks that those of a row give the same content. */
async function start(rows, children) {
  const services = await rows[0].services?.(children);
  const [servers, entries] = [new Map(), new Map()];
  for (const contender of contendersOf(rows)) {
    const { script, args, env, open } = contender;
    const key = serverOf(contender);
    if (!servers.has(key))
      servers.set(key, await children.start(script, { flags: FLAGS, args, env: { ...services, ...env } }));
    const server = servers.get(key);
    await server.ask('holdConnections');
    const page = await open(server.origin);
    entries.set(contender, { contender, server, page, load: new Load(page) });
  }
  for (const row of rows) {
    const contentOf = (contender) => entries.get(contender).page.content ?? entries.get(contender).page.text;
    for (const other of contendersOf([row])) assertSameContent(other.name, contentOf(other), contentOf(row.ours));
  }
  return [...entries.values()];
}

async function warmUp(entry, { least, requests, most }) {
  for (let [spent, served] = [0, 0]; spent < least || (served < requests && spent < most); spent += 200) {
    served += (await round(entry, 200)).requests;
  }
}

async function round({ server, load }, ms = ROUND) {
  const before = await server.ask('usage');
  await load.during(() => server.ask('spend', ms));
  const after = await server.ask('usage');
  return { cpu: after.cpu - before.cpu, requests: after.requests - before.requests };
}
