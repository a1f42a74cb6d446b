import { median } from './rounds.js';

export const atLeast = (limit) => ({ words: 'at least', limit, isMet: (value) => value >= limit });
export const atMost = (limit) => ({ words: 'at most', limit, isMet: (value) => value <= limit });

export const whole = (number) => Math.round(number).toLocaleString('en');
export const microseconds = (time) => `${time < 100 ? time.toPrecision(3) : whole(time)} µs`;
export const megabytes = (bytes) => `${(bytes / 2 ** 20).toFixed(1)} MB`;

/** A figure: the median of `values`, which has one for each round. With no target, it is there for comparison. */
export function measure(name, values, unit, target) {
  const value = median(values);
  return { name, values, unit, target, value, missed: target !== undefined && !target.isMet(value) };
}

export function printMeasures(measures) {
  const rows = measures.map(({ name, values, unit, target, value, missed }) => [
    name,
    `${value.toFixed(2)} ${unit}`,
    values.length > 1 ? `${Math.min(...values).toFixed(2)} to ${Math.max(...values).toFixed(2)}` : '',
    target ? `${target.words} ${target.limit} ${unit}` : '',
    target ? (missed ? 'MISSED' : 'met') : '',
  ]);
  printTable(['Measure', 'Result', 'Range', 'Target', ''], rows);
}

export function printSummary(results) {
  const judged = results.flatMap(({ measures }) => measures).filter(({ target }) => target);
  const met = judged.filter(({ missed }) => !missed);
  console.log(`\n${met.length} of ${judged.length} targets met, in ${whole(process.uptime())} s.`);
  for (const { name: suite, measures, error } of results) {
    if (error) console.log(`FAILED  ${suite}`);
    for (const { name } of measures.filter(({ missed }) => missed)) console.log(`MISSED  ${suite}: ${name}`);
  }
}

/** The first column is set to the left, and the others to the right. */
export function printTable(head, rows) {
  const widths = head.map((_, column) => Math.max(...[head, ...rows].map((row) => row[column].length)));
  for (const row of [head, ...rows]) {
    const cells = row.map((cell, column) => (column === 0 ? cell.padEnd(widths[0]) : cell.padStart(widths[column])));
    console.log(cells.join('   ').trimEnd());
  }
  console.log();
}
