import { race } from '../harness/race.js';
import { atLeast, measure } from '../harness/report.js';
import { ratios } from '../harness/rounds.js';
import { dressedOn } from '../harness/storefront.js';

export const about = 'a page of 29 bricks with styles, 30 locals, an ETag and four async loads, against its peers';

export async function run(children, plan) {
  const [own, mounted, byHand, fastify, marko] = await race(
    [
      await dressedOn(children, 'brickpipe, own server', 'brickpipe-dressed'),
      await dressedOn(children, 'brickpipe, mounted in Express', 'brickpipe-dressed', '--mounted'),
      await dressedOn(children, 'Express + Handlebars by hand', 'express-dressed'),
      await dressedOn(children, 'Fastify + Handlebars', 'fastify-handlebars-dressed'),
      await dressedOn(children, 'Fastify + Marko', 'fastify-marko-dressed'),
    ],
    plan,
  );
  return [
    measure('Own server against Express by hand', ratios(own, byHand), 'x', atLeast(2.2)),
    measure('Own server against Fastify + Marko', ratios(own, marko), 'x', atLeast(1)),
    measure('Own server against Fastify + Handlebars', ratios(own, fastify), 'x'),
    measure('Mounted against Express by hand', ratios(mounted, byHand), 'x'),
  ];
}
