import { race } from '../harness/race.js';
import { atLeast, atMost, measure } from '../harness/report.js';
import { ratios } from '../harness/rounds.js';
import { constantOn, storefrontOn } from '../harness/storefront.js';

export const about = 'the plain page: no styles, locals or ETag, and nothing async';

export async function run(children, plan) {
  const [own, mounted, byHand, fastify, marko, constant] = await race(
    [
      await storefrontOn(children, 'brickpipe, own server', 'brickpipe'),
      await storefrontOn(children, 'brickpipe, mounted in Express', 'brickpipe', '--mounted'),
      await storefrontOn(children, 'Express + Handlebars by hand', 'express-handlebars'),
      await storefrontOn(children, 'Fastify + Handlebars', 'fastify-handlebars'),
      await storefrontOn(children, 'Fastify + Marko', 'fastify-marko'),
      await constantOn(children),
    ],
    plan,
  );
  return [
    measure('Own server against Express by hand', ratios(own, byHand), 'x'),
    measure('Own server against Fastify + Handlebars', ratios(own, fastify), 'x'),
    measure('Own server against Fastify + Marko', ratios(own, marko), 'x', atLeast(1.15)),
    measure('Own server against the constant', ratios(own, constant), 'x'),
    measure('Mounted against Express by hand', ratios(mounted, byHand), 'x', atLeast(1.1)),
    measure('Peak RSS against Express by hand', ratios(own, byHand, 'peakRss').slice(-1), 'x', atMost(1.3)),
  ];
}
