import { parseArgs } from 'node:util';
import { Children } from './harness/children.js';
import { describeMachine, pinSelf } from './harness/machine.js';
import { printMeasures, printSummary } from './harness/report.js';
import { buildLibrary, countOf, installPeers, requireTool, runCommand } from './harness/setup.js';
import { SUITES } from './suites/index.js';

const USAGE = `Usage: node bench/run.js [suite...] [--rounds N] [--seconds N] [--requests N] [--cpu]

${Object.entries(SUITES)
  .map(([name, { about }]) => `  ${name.padEnd(12)}${about}`)
  .join('\n')}

  --rounds    How many times each contender is measured, in turn. Default 9.
  --seconds   How long each measurement of a rate takes. Default 2.
  --requests  How many requests the memory suite sends. Default 500000.
  --cpu       Takes ratios from the CPU time of a request instead of the rate, which is steadier on a busy machine.

It measures dist/, so build after a change. It exits with 1 if a measurement fails; a missed target is only reported.
To profile one contender: node --cpu-prof bench/servers/<name>.js, put it under load, and press Ctrl-C.`;

await runCommand(async () => {
  const { values, positionals } = parseArgs({
    allowPositionals: true,
    options: {
      rounds: { type: 'string', default: '9' },
      seconds: { type: 'string', default: '2' },
      requests: { type: 'string', default: '500000' },
      cpu: { type: 'boolean', default: false },
      help: { type: 'boolean', short: 'h' },
    },
  });
  if (values.help) return console.log(USAGE);
  const plan = {
    rounds: countOf(values, 'rounds'),
    seconds: countOf(values, 'seconds'),
    requests: countOf(values, 'requests'),
    byCpu: values.cpu,
  };
  const unknown = positionals.find((name) => !Object.hasOwn(SUITES, name));
  if (unknown) throw new Error(`There is no suite "${unknown}". Choose from: ${Object.keys(SUITES).join(', ')}.`);

  requireTool('wrk', 'apt install wrk, or brew install wrk');
  buildLibrary();
  installPeers();
  pinSelf();
  console.log(describeMachine());
  console.log(`Rounds: ${plan.rounds} of ${plan.seconds} s. Figures are medians; ratios are taken within each round.`);
  if (plan.byCpu) console.log('Ratios of speed are taken from CPU time.');

  const results = [];
  for (const name of positionals.length > 0 ? positionals : Object.keys(SUITES)) {
    results.push(await runSuite(name, plan));
  }
  printSummary(results);
  if (results.some(({ error }) => error)) process.exitCode = 1;
});

async function runSuite(name, plan) {
  console.log(`\n## ${name}: ${SUITES[name].about}\n`);
  const children = new Children();
  try {
    const measures = await SUITES[name].run(children, plan);
    printMeasures(measures);
    return { name, measures };
  } catch (error) {
    console.log(`FAILED: ${error.message}`);
    return { name, measures: [], error };
  } finally {
    await children.stop();
  }
}
