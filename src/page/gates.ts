import { addTo, link, memoized, type Resource } from '../util/maps.js';
import type { Brick, FindBrick } from '../brick/model.js';
import type { Runtime } from '../brick/visit.js';
import type { Reference } from '../engines/html/view.js';
import { hidesBricks, referencesOf } from './graph.js';

/** Something on a page that may refuse a visitor. Only running the page tells whether it is there for this one. */
export interface Gate extends Way {
  readonly brick: Brick;
  /** A layout's `get` counts where the layout has no guard. */
  readonly by: 'auth' | 'guard' | 'get';
  readonly isLayout: boolean;
}

interface Way {
  /** Its failure doesn't fail the page, so only a redirect or an answer of its own could refuse that. */
  readonly isContained: boolean;
  /** Its failure doesn't fail the page either, but may hide the brick that is sought. */
  readonly isAround: boolean;
  /** A view on the way computes a name, and this is only one of the bricks that it could mean. */
  readonly isGuess: boolean;
}

type Role = 'include' | 'layout' | 'need';

const DIRECT: Way = { isContained: false, isAround: false, isGuess: false };

/** Reads from a site's views, without running any, which gates a brick may lead to. */
export class GateMap {
  readonly #runtime: Pick<Runtime, 'find' | 'bricks'>;
  /** The names of the bricks that may show the one that is sought. */
  readonly #leading = new Set<string>();
  readonly #found = { include: new WeakMap<Brick, Gate[]>(), layout: new WeakMap<Brick, Gate[]>() };

  constructor(runtime: Pick<Runtime, 'find' | 'bricks'>, sought: readonly string[]) {
    this.#runtime = runtime;
    if (sought.length === 0) return;
    const shownIn = new Map<string, string[]>();
    for (const brick of new Set(runtime.bricks())) {
      if (hidesBricks(brick) || hidesBricks(brick.fallback)) this.#leading.add(brick.name);
      for (const { name } of [...referencesOf(brick), ...referencesOf(brick.fallback)])
        addTo(shownIn, runtime.find(name).name, brick.name);
    }
    for (const name of sought.flatMap((one) => shownIn.get(one) ?? [])) this.#leading.add(name);
    for (const name of this.#leading) for (const above of shownIn.get(name) ?? []) this.#leading.add(above);
  }

  leadsToSought({ name }: Brick): boolean {
    return this.#leading.has(name);
  }

  /** The gates among a brick's needs and in its view. `isFrame` is for a page or a layout. */
  below(start: Brick, isFrame: boolean): readonly Gate[] {
    const known = this.#found[isFrame ? 'layout' : 'include'];
    return known.get(start) ?? known.set(start, this.#search(start, isFrame)).get(start)!;
  }

  #search(start: Brick, isFrame: boolean): Gate[] {
    const { find, bricks } = this.#runtime;
    const gates: Gate[] = [];
    const seen = new Map<Brick | Role, Set<string>>();

    const enter = (brick: Brick, role: Role, way: Way): void => {
      if (!link(seen, brick, JSON.stringify([role, way]))) return;
      gates.push(...gatesOf(brick, role === 'layout', way));
      descend(brick, role, way);
      if (role === 'include' && brick.fallback) descend(brick.fallback, role, way);
    };

    const include = (brick: Brick, way: Way, reference?: Reference, mayWrapSought = false): void => {
      const isLazy = reference !== undefined && isAlwaysLazy(brick, reference);
      const isCutOff = isLazy || containsRefusals(brick);
      if (!way.isContained && (mayWrapSought || this.leadsToSought(brick)))
        enter(brick, 'include', { ...way, isAround: way.isAround || isCutOff });
      else if (!isLazy) enter(brick, 'include', { ...way, isContained: way.isContained || isCutOff });
    };

    const descend = (brick: Brick, role: Role, way: Way): void => {
      for (const need of brick.uses(find)) enter(need, 'need', need.critical ? way : { ...way, isContained: true });
      if (role === 'need') return;
      const leads = this.leadsToSought(brick);
      for (const reference of referencesOf(brick)) {
        if (reference.layout) enter(find(reference.name), 'layout', way);
        else include(find(reference.name), way, reference, leads && reference.wraps);
      }
      if (!hidesBricks(brick) || !link(seen, role, JSON.stringify(way))) return;
      const guess = { ...way, isGuess: true };
      for (const other of bricks()) {
        include(other, guess, undefined, leads);
        const mayBeLayout = typeof other.view !== 'object' || other.view.printsBlock !== false;
        if (role === 'layout' && mayBeLayout) enter(other, 'layout', guess);
      }
    };

    descend(start, isFrame ? 'layout' : 'include', DIRECT);
    return gates;
  }
}

/** A visitor can ask for many sets of bricks. */
const MOST_MAPS = 1000;

const GATE_MAPS: Resource<(sought: string) => GateMap, Runtime> = {
  open: (runtime) => memoized((sought) => new GateMap(runtime, sought ? sought.split('\n') : []), MOST_MAPS),
};

/** Whatever may be around a brick that is named in `sought` counts even if it has a fallback. */
export function gateMapOf(runtime: Runtime, sought: readonly string[] = []): GateMap {
  return runtime.resources.get(GATE_MAPS, runtime)(sought.join('\n'));
}

export function gatesOf(brick: Brick, isLayout: boolean, way: Way = DIRECT): Gate[] {
  const gates: Gate[] = [];
  if (brick.auth && !way.isContained) gates.push({ ...way, brick, isLayout, by: 'auth' });
  if (brick.guard) gates.push({ ...way, brick, isLayout, by: 'guard' });
  else if (isLayout && brick.options.get && !way.isContained) gates.push({ ...way, brick, isLayout, by: 'get' });
  return gates;
}

/** The gates that a brick can't give its data without: its own, and those of its critical needs. */
export function gatesOfNeed(brick: Brick, find: FindBrick): Gate[] {
  const critical = brick.uses(find).filter((need) => need.critical);
  return [...gatesOf(brick, false), ...critical.flatMap((need) => gatesOfNeed(need, find))];
}

/** Whether the page goes on, whatever this include refuses. A fallback that includes more may refuse in its turn. */
export function containsRefusals({ fallback, critical }: Brick): boolean {
  return fallback !== undefined && !critical && !hidesBricks(fallback) && referencesOf(fallback).length === 0;
}

function isAlwaysLazy({ options, boundary }: Brick, { args, moreArgs, wraps }: Reference): boolean {
  return Boolean(options.lazy && boundary && args && !args.includes('lazy') && !moreArgs && !wraps);
}
