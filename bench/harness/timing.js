import { get } from 'node:http';
import { interleave, medianOf } from './rounds.js';

const WARM_UP = { waves: 3, visits: 100 };
const VISITS_A_ROUND = 3;

/**
 * Times one visit at a time to each `{ url, mark }`. Resolves to a sample a round for each, in ms from the request:
 * `firstByte` of the body, `marked` when the text `mark` has come, and `end`.
 */
export async function timePages(pages, { rounds }) {
  for (const page of pages) {
    for (let wave = 0; wave < WARM_UP.waves; wave++) {
      await Promise.all(Array.from({ length: WARM_UP.visits }, () => visit(page)));
    }
  }
  return interleave(pages, rounds, async (page) => {
    const visits = [];
    while (visits.length < VISITS_A_ROUND) visits.push(await visit(page));
    return Object.fromEntries(['firstByte', 'marked', 'end'].map((field) => [field, medianOf(visits, field)]));
  });
}

// A crawler would get the page in one piece.
export const BROWSER = { 'user-agent': 'Mozilla/5.0 (X11; Linux x86_64; rv:128.0) Gecko/20100101 Firefox/128.0' };

async function visit({ url, mark = '</html>' }) {
  const start = performance.now();
  const response = await new Promise((resolve, reject) => get(url, { headers: BROWSER }, resolve).on('error', reject));
  const times = {};
  let html = '';
  for await (const chunk of response.setEncoding('utf8')) {
    times.firstByte ??= performance.now() - start;
    html += chunk;
    if (html.includes(mark)) times.marked ??= performance.now() - start;
  }
  if (response.statusCode !== 200) throw new Error(`${url} answered ${response.statusCode}.`);
  if (times.marked === undefined) throw new Error(`${url} has no "${mark}".`);
  return { ...times, end: performance.now() - start };
}
