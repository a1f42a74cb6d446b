import type { StandardSchemaV1 } from '@standard-schema/spec';
import { report } from '../brick/failure.js';
import type { Run } from '../brick/model.js';
import { holdsMarker } from '../engines/html/markers.js';
import { NOT_PROPS } from '../handlers/props.js';
import { type PipedResult, pipedIn, type Producer, publicForm } from '../handlers/results.js';
import { MARKERS } from '../page/markers.js';
import { hidesData, refusalWith } from '../page/screen.js';
import { type Context, isPlainData, isRecord, isThenable, merge, mergeResult } from '../util/context.js';
import { attempt, BrickpipeError, statusOf, toError, toFault } from '../util/errors.js';
import { encodeValue } from '../util/escape.js';
import { addTo } from '../util/maps.js';
import { failsAlone, findInstances, type Paths, pathsUnder, type Selection } from './parts.js';
import type { Shape, ShapeOf } from './shapes.js';

/** In characters. Proxies commonly take 4 kB for all of an answer's headers. */
const LONGEST_HEADER = 1000;

/** If anything has failed, `failed` is the header that tells of it. */
export type Answer = { value: unknown; failed: string | undefined };

type Place = { readonly up: Place; readonly key: string | number } | undefined;

const keysOf = (place: Place): (string | number)[] => (place ? [...keysOf(place.up), place.key] : []);

/** Makes the JSON of a run that has ended: its data through its filter, with its parts and its piped bricks through theirs. */
export class Composer {
  readonly #shapeOf: ShapeOf;
  readonly #instances = new Map<Run, Run[]>();
  /** By their data, since a handler may have put that anywhere. */
  readonly #piped = new Map<unknown, PipedResult[]>();
  /** Each object that has been searched for piped results, and what was made of it. */
  #searched: Map<unknown, unknown> | undefined;
  /** What asynchronous schemas have said. Once they all have, the answer is made again. */
  #checked: Map<Producer, StandardSchemaV1.Result<unknown>> | undefined;
  #waiting: Promise<unknown>[] = [];
  #failed: [Place, Error][] = [];

  constructor(shapeOf: ShapeOf, run: Run) {
    this.#shapeOf = shapeOf;
    if (run.wants.parts) findInstances(run.output, this.#instances);
    for (const piped of pipedIn(run.visit)) {
      addTo(this.#piped, piped.data, piped);
      if (piped.run.wants.parts) findInstances(piped.run.output!, this.#instances);
    }
  }

  answer(run: Run, shape: Shape, data: unknown): Answer | Promise<Answer> {
    this.#searched = this.#piped.size > 0 ? new Map() : undefined;
    this.#failed = [];
    const value = this.#compose(run, shape, data, (run.wants.parts as Selection | undefined)?.paths, undefined);
    if (this.#waiting.length > 0) return Promise.all(this.#waiting.splice(0)).then(() => this.answer(run, shape, data));
    const hasFailed = this.#failed.length > 0 || pipedIn(run.visit).some(({ error }) => error);
    return { value, failed: hasFailed ? headerOf(this.#failed, value) : undefined };
  }

  #compose(run: Producer, shape: Shape, data: unknown, paths: Paths, place: Place, isPiped = false): unknown {
    const waiting = this.#waiting.length;
    const inner = !this.#searched ? data : isPiped ? this.#inside(data, place) : this.#withPiped(data, place);
    const own = this.#waiting.length > waiting ? {} : this.#filter(run, shape, inner);
    if (shape.parts.size === 0) return own;
    if (!isRecord(own)) throw badJson(run, 'must give an object, for the parts of its "include" to go in.');

    const whole = merge({}, publicForm(own) as Context);
    const found = this.#instances.get(run as Run) ?? [];
    // Only through a marker can a view print one twice.
    const instances = found[0]?.visit.resources.peek(MARKERS) ? [...new Set(found)] : found;
    for (const [key, { brick, isList }] of shape.parts) {
      const wanted = pathsUnder(paths, key);
      const up = { up: place, key };
      const runs = instances.filter((one) => one.brick.name === brick.name);
      // A field of that name must not pass for a part that isn't sent.
      if (!run.wants.parts || wanted?.length === 0) delete whole[key];
      else if (isList) whole[key] = runs.map((one, index) => this.#part(one, wanted, { up, key: index }));
      else whole[key] = runs[0] ? this.#part(runs[0], wanted, up) : null;
    }
    return whole;
  }

  #part(run: Run, paths: Paths, place: Place): unknown {
    let error = run.failure?.error ?? (hidesData(run) ? refusalWith(run.visit.res!.statusCode) : undefined);
    try {
      if (!error) return this.#compose(run, this.#shapeOf(run.brick), withProps(run, run.data ?? {}), paths, place);
    } catch (thrown) {
      if (!failsAlone(run)) throw thrown;
      report(run, (error = toError(thrown)), 'could not be sent');
    }
    this.#failed.push([place, error]);
    return null;
  }

  #filter(run: Producer, { schema, pick }: Shape, data: unknown): unknown {
    if (!schema) {
      const picked = pick ? pick(data as never) : data;
      if (picked === data || !isThenable(picked)) return picked;
      picked.then(undefined, () => {});
      throw badJson(run, 'returned a promise. Fetch in the data handler, and only pick here.');
    }
    // A field that the schema doesn't name may throw when it is read.
    const shown = attempt(() => publicData(data, new Map())) ?? publicForm(data);
    const result = this.#checked?.get(run) ?? schema['~standard'].validate(shown);
    if (isThenable(result)) {
      const checking = Promise.resolve(result).catch((thrown: unknown) => ({ issues: [toError(thrown)] }));
      this.#waiting.push(checking.then((checked) => (this.#checked ??= new Map()).set(run, checked)));
      return {};
    }
    if (!result.issues) return result.value;
    const faults = result.issues.slice(0, 5).map(toFault);
    throw badJson(run, `doesn't fit its data. ${faults.map(({ path, message }) => `${path}: ${message}`).join('; ')}`);
  }

  /** A piped result that is no object is known only together with its key. */
  #withPiped(value: unknown, place: Place): unknown {
    const same = this.#piped.get(value);
    const isObject = typeof value === 'object' && value !== null;
    const piped = same?.findLast(({ run }) => run.brick.key === place?.key) ?? (isObject ? same?.at(-1) : undefined);
    if (piped?.error) this.#failed.push([place, piped.error]);
    if (!piped || value === null) return this.#inside(value, place);
    const shape = this.#shapeOf(piped.run.brick);
    return this.#compose(piped.run, shape, shape.schema ? withProps(piped.run, value) : value, undefined, place, true);
  }

  #inside(given: unknown, place: Place): unknown {
    const [searched, value] = [this.#searched!, isPlainData(given) ? publicForm(given) : given];
    if (!isPlainData(value) || searched.has(value)) return searched.get(value) ?? value;
    // It may hold itself.
    searched.set(value, value);
    const one = (inner: unknown, key: string | number): unknown => this.#withPiped(inner, { up: place, key });
    const entries = (): [string, unknown][] => Object.entries(value).map(([key, inner]) => [key, one(inner, key)]);
    return searched.set(value, Array.isArray(value) ? value.map(one) : Object.fromEntries(entries())).get(value);
  }
}

/** The data with each model in it as its `toJSON` gives it, since a schema reads fields and copies them. */
function publicData(value: unknown, seen: Map<unknown, unknown>): unknown {
  if (typeof value !== 'object' || value === null || seen.has(value)) return seen.get(value) ?? value;
  const shown = publicForm(value) as Context;
  let copy = shown;
  for (const key of Array.isArray(shown) ? shown.keys() : isPlainData(shown) ? Object.keys(shown) : []) {
    if (typeof shown[key] !== 'object') continue;
    // It may hold itself.
    seen.set(value, copy);
    const inner = publicData(shown[key], seen);
    if (inner === shown[key]) continue;
    if (copy === shown) seen.set(value, (copy = (Array.isArray(shown) ? [...shown] : { ...shown }) as Context));
    copy[key] = inner;
  }
  return copy;
}

/** Its props, or for a brick that has none its arguments, under its data. An include among them is HTML, and no data. */
export function withProps({ props, args, parent }: Producer, data: unknown): unknown {
  const given = props ?? (parent && (publicForm(args) as Context));
  if (!given || !isRecord(data)) return data;
  let all: Context | undefined;
  for (const name in given)
    if (!NOT_PROPS.includes(name) && !holdsMarker(given[name])) (all ??= {})[name] = given[name];
  return all ? mergeResult(all, publicForm(data)) : data;
}

/** A piped brick that a filter has left out must not be given away by its failure. */
function headerOf(failed: [Place, Error][], answer: unknown): string {
  const names = failed
    .map(([place, error]) => [keysOf(place), error] as const)
    .filter(([keys]) => keys.reduce((value: unknown, key) => (value as Context | null)?.[key], answer) === null)
    .map(([keys, error]) => `${encodeValue(keys.join('.'))};status=${statusOf(error)}`);
  let length = 0;
  const told = names.filter((name) => (length += name.length + 2) <= LONGEST_HEADER);
  return (told.length < names.length ? [...told, `*;count=${names.length - told.length}`] : told).join(', ');
}

export function badJson({ brick }: Producer, problem: string): BrickpipeError {
  return new BrickpipeError('BAD_ROUTE', `The "json" of "${brick.name}" ${problem}`);
}
