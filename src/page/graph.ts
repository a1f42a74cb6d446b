import { obtain, type Resource } from '../util/maps.js';
import type { Brick, FindBrick } from '../brick/model.js';
import type { Runtime } from '../brick/visit.js';
import type { Reference } from '../engines/html/view.js';

export function referencesOf(brick: Brick | undefined): Reference[] {
  return typeof brick?.view === 'object' ? brick.view.references.filter(({ kind }) => kind === 'brick') : [];
}

export function shownBy(brick: Brick, find: FindBrick): Brick[] {
  return [...referencesOf(brick).map(({ name }) => find(name)), ...(brick.fallback ? [brick.fallback] : [])];
}

/** Whether it may show others too. The view of a brick made in code is compiled only when it is used. */
export function hidesBricks(brick: Brick | undefined): boolean {
  const view = brick?.view;
  return typeof view === 'string' || view?.hidesBricks === true;
}

/** These, and all that they lead to, once each. */
export function reachable<Node>(starts: Iterable<Node>, next: (node: Node) => Iterable<Node>): Node[] {
  const found = new Set(starts);
  // A set is also walked through what is added to it.
  for (const node of found) for (const other of next(node)) found.add(other);
  return [...found];
}

/** Tests whether a brick has a quality, or leads to one that has. Each site works that out once for each brick. */
export function trait(
  has: (brick: Brick) => boolean,
  next: (brick: Brick, find: FindBrick, runtime: Runtime) => Brick[],
): (brick: Brick, runtime: Runtime) => boolean {
  const answers: Resource<WeakMap<Brick, boolean>> = { open: () => new WeakMap() };
  return (brick, runtime) => {
    const known = runtime.resources.get(answers, undefined);
    return obtain(known, brick, () => reachable([brick], (one) => next(one, runtime.find, runtime)).some(has));
  };
}
