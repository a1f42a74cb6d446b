import type { Brick, Call, Manner, Part, Parts, Run, Step, Wants } from '../brick/model.js';
import { startBelow } from '../brick/run-state.js';
import { shownBy, trait } from '../page/graph.js';
import { includeEnded } from '../page/include.js';
import { somePart } from '../page/printer.js';
import { checkpoints, hasOpenGates, isFetchedLater, markupIn, openGates, screen } from '../page/screen.js';
import { suggest } from '../util/check.js';
import { BrickpipeError } from '../util/errors.js';
import { addTo } from '../util/maps.js';
import type { Scope } from '../util/scope.js';
import { ALL_DATA, type Shape, type ShapeOf } from './shapes.js';

/** What `?include=` asks for, each split at its dots. Undefined stands for everything. */
export type Paths = readonly (readonly string[])[] | undefined;

const LONGEST_INCLUDE = 1000;
const DEEPEST_INCLUDE = 8;

/** The parts wanted of a brick. It is run unseen (see page/screen.ts), and each include of its view comes here. */
export class Selection implements Parts {
  readonly paths: Paths;
  readonly key: string;
  readonly withView: Wants = { data: true, view: true, layout: false, unseen: true, parts: this };
  readonly #forData: Manner = { onEnd: ended, tie: 'awaited', wants: { ...this.withView, view: false } };
  readonly #shapeOf: ShapeOf;
  /** For each brick that is named: what is wanted of it, under all its keys. */
  readonly #named = new Map<string, Paths>();
  /** Made on first use, since a brick may be a part of itself. */
  readonly #below = new Map<string, Selection>();

  constructor(shapeOf: ShapeOf, { parts }: Shape, paths?: Paths) {
    this.paths = paths;
    this.#shapeOf = shapeOf;
    for (const [key, { brick }] of parts) {
      const inner = pathsUnder(paths, key);
      if (inner?.length !== 0) this.#named.set(brick.name, inner && [...(this.#named.get(brick.name) ?? []), ...inner]);
    }
    this.key = JSON.stringify([...this.#named]);
  }

  include(parent: Run, brick: Brick, scope: Scope, call: Call, kept?: readonly Step[]): Part {
    const { visit } = parent;
    const { isTemplate } = brick.options;
    // A plain template is a partial: its includes are its caller's.
    const own = isTemplate ? this : this.#selectionOf(brick);
    const markup = markupIn(call, visit);
    const wraps =
      !isTemplate && markup !== '' && somePart(markup, ({ kind }) => kind === 'run' || kind === 'placeholder');
    if (!own && !wraps) {
      if (!visit.origin) return (screen(parent, brick, scope, call, includeEnded), '');
      if (!hasOpenGates(visit, brick, call)) return '';
    }
    // A cached copy leaves to each of its readers what may refuse them, and what may keep a part from them.
    const hole = visit.origin && visit.hooks.place!(parent, brick, scope, { ...call, unseen: !own || wraps });
    if (hole) return hole;

    const inner = own ?? new Selection(this.#shapeOf, ALL_DATA);
    const leadsOn = wraps || inner.#named.size > 0 || (!brick.isLeaf && openGates(visit, brick, false).length > 0);
    if (own && !leadsOn && !kept) return startBelow(parent, brick, scope, call, own.#forData);
    const steps = kept ?? (own ? undefined : wrapperSteps(brick, parent));
    return startBelow(parent, brick, scope, call, { onEnd: ended, tie: 'awaited', wants: inner.withView, steps });
  }

  #selectionOf(brick: Brick): Selection | undefined {
    const { name } = brick;
    const known = this.#below.get(name);
    if (known || !this.#named.has(name)) return known;
    return this.#below.set(name, new Selection(this.#shapeOf, this.#shapeOf(brick), this.#named.get(name))).get(name);
  }
}

function ended(run: Run): void {
  if (run.failure && !isFetchedLater(run.visit, run.brick, run)) includeEnded(run);
}

/** Whether a part is only `null` if it fails. */
export function failsAlone(run: Run): boolean {
  return (run.brick.fallback !== undefined && !run.brick.critical) || isFetchedLater(run.visit, run.brick, run);
}

const hasGates = trait(({ auth, guard }) => auth || guard !== undefined, shownBy);

/** A brick that isn't named, around parts that are. It is asked whether it shows them, if possible without its handlers. */
function wrapperSteps(brick: Brick, { visit: { runtime } }: Run): readonly Step[] {
  const { get, data, batch, needs } = brick.options;
  const toTheEnd =
    !(get ?? data ?? batch ?? needs) || shownBy(brick, runtime.find).some((one) => hasGates(one, runtime));
  return brick.stepsFor({ checkpoints: checkpoints({ handler: toTheEnd, data: toTheEnd }) });
}

/** Adds the runs in an output to the lists of the runs whose views included them, in the order of the page. */
export function findInstances(part: Part, found: Map<Run, Run[]>): void {
  if (typeof part === 'string') return;
  if (Array.isArray(part)) for (const inner of part) findInstances(inner, found);
  if (!('output' in part)) return;
  if (part.kind === 'run' && part.wants.parts && !part.passed) {
    let owner = part.parent!;
    while (owner.brick.options.isTemplate) owner = owner.parent!;
    addTo(found, owner, part);
  }
  findInstances(part.output, found);
}

/** The list is empty if the key isn't asked for. */
export function pathsUnder(paths: Paths, key: string): Paths {
  return paths?.filter(([first]) => first === key).map((path) => path.slice(1));
}

export function readInclude(asked: unknown, shape: Shape, shapeOf: ShapeOf): Paths {
  const refuse = (message: string): never => {
    const faults = [{ path: 'include', message }];
    throw new BrickpipeError('BAD_INPUT', `?include= ${message}`, { status: 400, faults });
  };
  const given = [asked].flat();
  if (given.some((one) => typeof one !== 'string')) refuse('must be names, with commas between them.');
  const text = given.join();
  if (text.length > LONGEST_INCLUDE) refuse(`is longer than the limit of ${LONGEST_INCLUDE} characters.`);
  const names = [...new Set(text.split(',').map((name) => name.trim()))].filter(Boolean).sort();
  return names.map((name) => {
    const path = name.split('.');
    if (path.length > DEEPEST_INCLUDE) refuse(`goes deeper than the limit of ${DEEPEST_INCLUDE} parts.`);
    path.reduce(({ parts }, key) => {
      if (!parts.has(key)) refuse(`has "${name}", but there is no part "${key}".${suggest(key, parts.keys())}`);
      return shapeOf(parts.get(key)!.brick);
    }, shape);
    return path;
  });
}
