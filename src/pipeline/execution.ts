import { type Context, fieldsOf, merge } from '../util/context.js';
import { BrickpipeError } from '../util/errors.js';
import { escapeHtml } from '../util/escape.js';
import { obtain } from '../util/maps.js';
import { BOTH, DATA, DATA_AND_UNSEEN, wantsHtml } from '../brick/model.js';
import type { Brick, Group, Part, Run, Step, Wants } from '../brick/model.js';
import { startRun } from '../brick/run-state.js';
import type { Runtime, Visit } from '../brick/visit.js';
import { allNeeds, assertOwnKeys, neededRuns, PIPELINE_DATA, shareData } from '../handlers/needs.js';
import { contain, include, includeWith } from '../page/include.js';
import { openGates } from '../page/screen.js';
import { API, markViews, noteLoose, notePiped, type PipedResult } from '../handlers/results.js';
import { pipedFor, renderView, viewStep } from '../handlers/view.js';
import { htmlOf } from '../page/render.js';
import type { Task } from '../brick/task.js';
import { eachContent } from '../page/printer.js';
import type { Outcome } from './types.js';

const GIVEN_UP = 'The pipeline has been given up.';
const GIVING_UP: Step[] = [({ run }) => run.cancel(GIVEN_UP)];
const SHARING = [shareData, viewStep];
const MOST_LINKS = 32;

/** A key that is made anew has to be hashed anew. */
const VIEW_KEYS = new WeakMap<Brick, string>();
const viewKeyOf = (brick: Brick): string => obtain(VIEW_KEYS, brick, ({ key }) => `${key}View`);

export interface Stages {
  /** The parameters, to which each stage adds its results. */
  data: Context;
  outcomes: Record<string, Outcome>;
  stages: Brick[][];
  /** The bricks that others need, whose data is fetched once even if they are piped as well. */
  needed: Set<Brick>;
  /** Each copies a value from the result under its key into the data. */
  tops: { key: string; copy(result: unknown, data: Context): void }[];
  visit: Visit;
  /** The brick that it runs inside, unless it is the whole of its visit. */
  caller: Run | undefined;
  group: Group;
}

type Result = { run: Run; data: unknown; html: string; outcome: Outcome };

/** Runs a pipeline's stages. `onDone` gets an error if a critical brick has failed. */
export function execute(plan: Stages, onDone: (error?: Error) => void): void {
  const { data, outcomes, stages, needed, tops, visit, caller, group } = plan;
  const outer = caller?.scope ?? visit.locals;
  const viewKeys: string[] = [];
  const noted: PipedResult[] = [];
  /** What the next stage sees, and how many stages have each added a link to it. */
  let [scope, links] = [outer.withCopy(data), 0];
  let error: Error | undefined;

  /** Runs stages for as long as they end at once, and is called again by the last brick of one that doesn't. */
  function advance(from: number): void {
    for (let stage = from; stage < stages.length && !error; stage++)
      if (!runStage(stages[stage]!, () => advance(stage + 1))) return;
    if (viewKeys.length > 0) markViews(data, viewKeys);
    for (const one of noted) one.data = data[one.run.brick.key];
    if (caller) notePiped(visit, noted);
    else noteLoose(data, noted);
    onDone(error);
  }

  /** True if it has ended at once. */
  function runStage(bricks: Brick[], later: () => void): boolean {
    const [runs, results]: [Run[], Result[]] = [[], []];
    let waiting = bricks.length + 1;
    const isLast = (): boolean => --waiting === 0 && (mergeStage(results), true);
    function ended(result: Result): void {
      const { run, outcome } = result;
      if (!error && outcome.status !== 'success' && isCritical(run)) {
        error = outcome.error;
        for (const other of [...runs, ...neededRuns(group)])
          other.cancel(`The critical brick "${run.brick.name}" has failed.`);
      }
      if (isLast()) later();
    }
    bricks.forEach((brick, index) => {
      const startedAt = performance.now();
      const onEnd = (run: Run): void =>
        contain(run, (last) => ended((results[index] = resultOf(run, last, startedAt))));
      const steps = error ? GIVING_UP : needed.has(brick) ? SHARING : brick.steps;
      const run = startRun(visit, { brick, scope, onEnd, parent: caller, steps, wants: wantsOf(brick, plan), group });
      if (error) run.cancel(GIVEN_UP);
      else runs.push(run);
    });
    return isLast();
  }

  /** In the order of piping, so that the data doesn't depend on who was quickest. */
  function mergeStage(results: Result[]): void {
    const added: Context = {};
    for (const { run, data: own, html, outcome } of results) {
      const { key, options } = run.brick;
      added[key] = own;
      outcomes[key] = outcome;
      if (typeof (options.json ?? true) !== 'boolean' || run.failure)
        noted.push({ run, data: own, error: outcome.status === 'success' ? undefined : outcome.error });
      if (run.shown.view === undefined) continue;
      if (caller) handToCaller(run, caller);
      if (!wantsHtml(run.wants)) continue;
      added[viewKeyOf(run.brick)] = html;
      viewKeys.push(viewKeyOf(run.brick));
    }
    merge(data, added);
    const due = tops.filter(({ key }) => results.some(({ run }) => run.brick.key === key));
    for (const { key, copy } of due) copy(added[key], data);
    [scope, links] = due.length > 0 ? [outer.withCopy(data), 0] : [scope.with(added), links + 1];
    // Like a carry in counting, so that neither copying nor looking up costs the square of a pipeline's length.
    for (let count = links; count > 0 && count % MOST_LINKS === 0; count /= MOST_LINKS)
      scope = scope.joined(MOST_LINKS);
  }

  group.resources.set(PIPELINE_DATA, data);
  advance(0);
}

/** Throws if one result would hide another. */
export function needsOfAll(piped: Brick[], { find }: Runtime): Set<Brick> {
  const needed = allNeeds(piped, (brick) => brick.uses(find));
  const keys = [...needed, ...piped].map((brick): [string, Brick] => [brick.key, brick]);
  for (const brick of piped) if (brick.view !== undefined) keys.push([viewKeyOf(brick), brick]);
  assertOwnKeys(keys, 'of one pipeline both have the key', 'BAD_ARGUMENT');
  return needed;
}

/** Without HTML, a brick still fails if something in its view refuses the request. */
function wantsOf(brick: Brick, { visit, caller }: Stages): Wants {
  if (wantsHtml(visit.wants) && !caller?.wants.unseen) return BOTH;
  if (brick.view === undefined) return DATA;
  const withParts = caller?.wants.data ? visit.runtime.resources.peek(API)?.wantsOf(brick) : undefined;
  return withParts ?? (openGates(visit, brick, false).length > 0 ? DATA_AND_UNSEEN : DATA);
}

function isCritical({ brick, failure, group, visit: { answeredBy } }: Run): boolean {
  // A need that answers at once does so before it is among the needed runs.
  const answering = answeredBy?.tie === 'detached' && answeredBy.group === group ? [answeredBy] : [];
  const failing = neededRuns(group).filter((need) => failure && need.failure === failure);
  return brick.critical || [...answering, ...failing].some((need) => need.brick.critical);
}

/** `last` is the run's fallback if that has run, and else the run itself. */
function resultOf(run: Run, last: Run, startedAt: number): Result {
  const duration = performance.now() - startedAt;
  const html = last.stopped ? '' : htmlOf(last);
  // A brick that took the response has no result, any more than those that it cancelled.
  if (!run.stopped && run !== run.visit.answeredBy)
    return { run, html, data: run.data ?? null, outcome: { status: 'success', duration } };

  const error = run.failure?.error ?? new BrickpipeError('CANCELLED', run.visit.closed ?? 'The pipeline was given up.');
  if (run.rendering && run.failure?.origin === run) {
    const stack =
      run.visit.runtime.debug && last === run ? `<pre>${escapeHtml(error.stack ?? error.message)}</pre>` : html;
    return { run, html: stack, data: run.data ?? null, outcome: { status: 'success', duration, error } };
  }
  return { run, html, data: null, outcome: { status: run.status === 'timeout' ? 'timeout' : 'fail', duration, error } };
}

/** Leaves what a piped brick's view has captured, or else the way to render that view, for the caller's own view. */
function handToCaller(run: Run, caller: Run): void {
  if (!wantsHtml(run.wants)) {
    if (!run.passed) pipedFor(caller).unrendered.push({ key: run.brick.key, render: () => renderLate(run, caller) });
    return;
  }
  // Content brings along whatever was captured inside it.
  const inner = new Set<Part>();
  eachContent(run.output, (part) => {
    if (part.kind !== 'content' || inner.has(part)) return;
    pipedFor(caller).contents.push(part);
    eachContent(part.output, (nested) => inner.add(nested));
  });
}

function renderLate({ brick, shown, scope, data, failure }: Run, caller: Run): Part {
  // The pipeline has screened its view already.
  if (caller.wants.unseen) return '';
  const own = scope.withCopy(fieldsOf(data));
  if (failure) return brick.fallback ? include(caller, brick.fallback, own) : '';
  function show(task: Task): void {
    task.showViewOf(shown);
    task.setData(data);
    renderView(task, own);
  }
  return includeWith(caller, brick, own, {}, [show]);
}
