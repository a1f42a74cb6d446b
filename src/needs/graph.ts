import { BrickpipeError } from '../base/errors.js';
import type { Brick } from '../brick/brick.js';

/** Every brick that these need, directly or not. Throws if the needs go round in a circle. */
export function allNeeds(bricks: Iterable<Brick>, needsOf: (brick: Brick) => Brick[]): Set<Brick> {
  const found = new Set<Brick>();
  const follow = (trail: Brick[]): void => {
    for (const need of needsOf(trail.at(-1)!)) {
      if (trail.includes(need)) {
        const circle = [...trail.slice(trail.indexOf(need)), need].map(({ name }) => name).join(' > ');
        throw new BrickpipeError('BAD_BRICK', `"needs" form a cycle: ${circle}. Remove one of them.`);
      }
      if (found.has(need)) continue;
      follow([...trail, need]);
      found.add(need);
    }
  };
  for (const brick of bricks) follow([brick]);
  return found;
}
