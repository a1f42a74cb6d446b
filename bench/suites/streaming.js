import { assertSameContent, checkPage } from '../harness/content.js';
import { atMost, measure, printTable } from '../harness/report.js';
import { medianOf } from '../harness/rounds.js';
import { storefrontHtml } from '../harness/storefront.js';
import { BROWSER, timePages } from '../harness/timing.js';

export const about = 'the storefront with one 500 ms brick, deferred or streamed, against the page without it';

const SLOW = '<aside>A teapot</aside>';

export async function run(children, plan) {
  const { origin } = await children.start('servers/brickpipe-streaming');
  const html = storefrontHtml('guest');
  await checkPage(`${origin}/shop`, html, BROWSER);
  await checkPage(`${origin}/streamed`, html.replace('</main>', `${SLOW}</main>`), BROWSER);
  await checkDeferred(`${origin}/deferred`, html);

  // Deferred, the slow brick stands above the cards, and "the rest" is all else. Streamed, the page comes in order:
  // it stands below the reviews, and "the rest" is all that is above it.
  const pages = [
    { name: 'Without the slow brick', url: `${origin}/shop`, mark: '</footer>' },
    { name: 'defer', url: `${origin}/deferred`, mark: '</footer>' },
    { name: 'stream', url: `${origin}/streamed`, mark: '</section>' },
  ];
  const samples = await timePages(pages, plan);
  printTable(
    ['', 'First byte', 'The rest', 'Last byte'],
    pages.map(({ name }, index) => [
      name,
      ...['firstByte', 'marked', 'end'].map((field) => `${medianOf(samples[index], field).toFixed(1)} ms`),
    ]),
  );

  const [without, deferred, streamed] = samples;
  const later = (name, rounds, field) =>
    measure(
      name,
      rounds.map((sample, round) => sample[field] - without[round][field]),
      'ms',
      atMost(10),
    );
  return [
    later('defer: first byte later by', deferred, 'firstByte'),
    later('defer: the rest of the page later by', deferred, 'marked'),
    later('stream: first byte later by', streamed, 'firstByte'),
    later('stream: all above the slow brick later by', streamed, 'marked'),
  ];
}

/** The page with the loading view in place, and after it the slow brick. */
async function checkDeferred(url, html) {
  const body = await (await fetch(url, { headers: BROWSER })).text();
  const [late = ''] = /<script>[^]*(?=<\/body>)/.exec(body) ?? [];
  if (!late.includes(SLOW)) throw new Error(`${url} does not send the slow brick after the rest.`);
  const early = body.replace(late, '').replace(/<!--.*?-->/g, '');
  assertSameContent(url, early, html.replace('<ul', '<aside>Looking</aside><ul'));
}
