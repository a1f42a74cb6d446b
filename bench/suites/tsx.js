import { race } from '../harness/race.js';
import { atLeast, measure } from '../harness/report.js';
import { ratios } from '../harness/rounds.js';
import { dressedOn } from '../harness/storefront.js';

export const about = 'the dressed page in TSX, against Express with Handlebars and Hono with its own JSX';

export async function run(children, plan) {
  const [own, byHand, hono] = await race(
    [
      await dressedOn(children, 'brickpipe, TSX', 'brickpipe-dressed', '--engine=tsx'),
      await dressedOn(children, 'Express + Handlebars by hand', 'express-dressed'),
      await dressedOn(children, 'Hono + hono/jsx', 'hono-dressed'),
    ],
    plan,
  );
  return [
    measure('TSX against Express + Handlebars by hand', ratios(own, byHand), 'x', atLeast(1.5)),
    measure('TSX against Hono + hono/jsx', ratios(own, hono), 'x', atLeast(1)),
  ];
}
