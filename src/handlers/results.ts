import type { Request } from 'express';
import { type Context, isRecord, mergeResult } from '../util/context.js';
import { obtain, type Resource } from '../util/maps.js';
import { type Brick, type Run, type Wants, wantsHtml } from '../brick/model.js';
import type { Task } from '../brick/task.js';

/** What the folders below api/ ask of it. */
export interface Api {
  /** What is wanted of a brick whose JSON has parts. `json` is its own by default, and `req` may narrow the parts. */
  wantsOf(brick: Brick, json?: unknown, req?: Request): Wants | undefined;
  /** The JSON of a run that has ended. The response is told of what has failed in it. */
  textOf(run: Run, json: unknown, data: unknown): string | Promise<string>;
}

/** Only a site has this, so it is for `peek` alone. */
export const API: Resource<Api, never> = { name: 'api', open: (none) => none };

/** Registered, since two copies of brickpipe may meet. */
const VIEW_KEYS = Symbol.for('brickpipe.viewKeys');

/** All that JSON asks of a run. A cached copy knows this much of the bricks that were piped for it. */
export type Producer = Pick<Run, 'brick' | 'wants'> & Partial<Pick<Run, 'props' | 'args' | 'parent' | 'output'>>;

/** The result of a piped brick that has a `json` of its own, or that has failed. */
export interface PipedResult {
  run: Producer;
  data: unknown;
  error: Error | undefined;
}

/** They go with a visit, or else with their pipeline's data. */
const piped = new WeakMap<object, PipedResult[]>();
/** Spares a process with no such pipeline the search of each result. */
let hasLoose = false;
const NONE: readonly PipedResult[] = [];

export function addResult(task: Task, result: unknown): void {
  const { run } = task;
  if (result === undefined || !(run.wants.data || run.brick.isolated)) return;
  const { data: earlier, visit } = run;
  adoptLoose(visit, result);
  const forJson = !wantsHtml(visit.wants) && !visit.origin;
  const own = forJson ? withoutViews(result) : result;
  if (earlier === undefined || (isRecord(earlier) && Object.keys(earlier).length === 0)) return task.setData(own);
  const isSentNext = forJson && (!run.parent || run.wants.parts);
  task.setData(merged(isSentNext ? [earlier, own].map(publicForm) : [earlier, own]));
}

export const isModel = (value: unknown): value is { toJSON(): unknown } =>
  typeof (value as Context | undefined)?.toJSON === 'function' && isRecord(value);

export const publicForm = (result: unknown): unknown => (isModel(result) ? result.toJSON() : result);

/** All their fields in one object, whose JSON still lacks what a model's `toJSON` hides. */
export function merged(results: unknown[]): Context {
  const all = results.reduce(mergeResult, {});
  if (!results.some(isModel)) return all;
  const first = { ...all };
  function toJSON(): Context {
    const json = results.map(publicForm).reduce(mergeResult, {});
    for (const name in { ...first, ...all }) if (!Object.is(all[name], first[name])) json[name] = all[name];
    return json;
  }
  return Object.defineProperty(all, 'toJSON', { value: toJSON, enumerable: false });
}

/** Makes the pipelines that are part of no visit, and whose data is in this result, the visit's own. */
export function adoptLoose(visit: object, result: unknown): void {
  if (!hasLoose) return;
  for (const one of [result, ...(isRecord(result) ? Object.values(result) : [])]) notePiped(visit, pipedIn(one));
}

export const markViews = (data: Context, value: string[]): Context => Object.defineProperty(data, VIEW_KEYS, { value });

/** A pipeline's data without its HTML. Anything else comes back as it is. */
export function withoutViews(data: unknown): unknown {
  const keys = isRecord(data) && (data as { [VIEW_KEYS]?: string[] })[VIEW_KEYS];
  return keys
    ? Object.fromEntries(Object.entries(publicForm(data) as Context).filter(([key]) => !keys.includes(key)))
    : data;
}

/** For a pipeline that is part of no visit. A handler may yet return its data, a copy of that, or one of its results. */
export function noteLoose(data: Context, results: readonly PipedResult[]): void {
  hasLoose ||= results.length > 0;
  notePiped(data, results);
  for (const result of results) if (Object(result.data) === result.data) notePiped(result.data as object, [result]);
}

export function notePiped(owner: object, results: readonly PipedResult[]): void {
  for (const result of results) obtain(piped, owner, () => []).push(result);
}

export const pipedIn = (owner: unknown): readonly PipedResult[] => piped.get(owner as object) ?? NONE;
