import { type Context, copy, merge, mergeResult } from '../base/context.js';
import { BrickpipeError } from '../base/errors.js';
import { escapeHtml } from '../base/escape.js';
import type { Brick } from '../brick/brick.js';
import type { Group } from '../brick/group.js';
import type { Output, Part } from '../brick/output.js';
import { BOTH, DATA, Run } from '../brick/run.js';
import { markViews } from '../brick/view-keys.js';
import type { Visit } from '../brick/visit.js';
import { contain } from '../page/include.js';
import { eachContent } from '../page/printer.js';
import { htmlOf } from '../page/render.js';
import { viewStep } from '../page/view-step.js';
import { allNeeds, awaitShared } from '../steps/needs.js';
import { readPath, writePath } from './paths.js';
import type { Outcome } from './types.js';

export interface Plan {
  params: Context;
  stages: Brick[][];
  tops: { key: string; from: string[]; to: string[] }[];
}

/** What a piped brick left behind. */
interface Result {
  data: unknown;
  html: string;
  outcome: Outcome;
  run: Run;
}

/** One running of a pipeline's stages, inside a brick's run or as the whole of a visit. */
export class Execution {
  readonly data: Context;
  readonly outcomes: Record<string, Outcome> = {};
  /** Set when a critical brick has failed. */
  error: Error | undefined;
  readonly #plan: Plan;
  readonly #above: Run | Visit;
  readonly #visit: Visit;
  readonly #group: Group;
  readonly #onDone: () => void;
  /** The bricks that others need, whose data is fetched once even if they are piped as well. */
  readonly #needed: Set<Brick>;
  readonly #viewKeys: string[] = [];
  readonly #owners = new Map<string, Brick>();
  #stage = 0;
  #runs: Run[] = [];
  #results: Result[] = [];
  #waiting = 0;

  constructor(plan: Plan, above: Run | Visit, group: Group, onDone: () => void) {
    this.data = merge({}, plan.params);
    this.#plan = plan;
    this.#above = above;
    this.#visit = above instanceof Run ? above.visit : above;
    this.#group = group;
    this.#onDone = onDone;
    this.#needed = allNeeds(plan.stages.flat(), (brick) => brick.needs(this.#visit.runtime));
    for (const brick of this.#needed) this.#claim(brick.key, brick);
  }

  #claim(key: string, brick: Brick): void {
    const owner = this.#owners.get(key) ?? brick;
    this.#owners.set(key, brick);
    if (owner === brick) return;
    const message = `The bricks "${owner.name}" and "${brick.name}" of one pipeline both have the key "${key}"`;
    this.#visit.runtime.warn(`${message}, so one hides the other. Rename one of them.`);
  }

  /** Runs stages for as long as they end at once, and is called again by the last brick of one that doesn't. */
  advance(): void {
    while (this.#stage < this.#plan.stages.length && !this.error) {
      const bricks = this.#plan.stages[this.#stage++]!;
      this.#runs = [];
      this.#results = [];
      this.#waiting = bricks.length + 1;
      bricks.forEach((brick, index) => this.#start(brick, index));
      if (--this.#waiting > 0) return;
      this.#mergeStage();
    }
    if (this.#viewKeys.length > 0) markViews(this.data, this.#viewKeys);
    this.#onDone();
  }

  #start(brick: Brick, index: number): void {
    const above = this.#above;
    const context = merge(copy(above instanceof Run ? above.context : above.locals), this.data);
    const startedAt = performance.now();
    const run = new Run(brick, above, context, () => contain(run, (last) => this.#ended(run, last, index, startedAt)));
    run.group = this.#group;
    run.wants = this.#visit.dataOnly ? DATA : BOTH;
    if (this.#needed.has(brick)) run.steps = [shareData, viewStep];
    this.#runs.push(run);
    if (this.error || run.parent?.stopped) run.cancel('The pipeline has been given up.');
    else run.start();
  }

  #ended(run: Run, last: Run, index: number, startedAt: number): void {
    const result = (this.#results[index] = resultOf(run, last, performance.now() - startedAt));
    const fatal = result.outcome.status !== 'success' && this.#isCritical(run);
    if (fatal && !this.error) {
      this.error = result.outcome.error;
      const reason = `The critical brick "${run.brick.name}" has failed.`;
      for (const other of [...this.#runs, ...(this.#group.needed?.values() ?? [])]) other.cancel(reason);
    }
    if (--this.#waiting > 0) return;
    this.#mergeStage();
    this.advance();
  }

  #isCritical({ brick, failure }: Run): boolean {
    const needed = [...(this.#group.needed?.values() ?? [])];
    const stoppedIt = (need: Run): boolean =>
      need === this.#visit.answeredBy || (!!failure && need.failure === failure);
    return brick.critical || needed.some((need) => need.brick.critical && stoppedIt(need));
  }

  /** In the order of piping, so that the data doesn't depend on who was quickest. */
  #mergeStage(): void {
    for (const { run, data, html, outcome } of this.#results) {
      const { key } = run.brick;
      const { view } = run.shown;
      this.#claim(key, run.brick);
      this.data[key] = data;
      this.outcomes[key] = outcome;
      if (view === undefined) continue;
      this.#claim(`${key}View`, run.brick);
      if (!run.wants.view) {
        if (run.parent && !run.passed) (run.parent.unrendered ??= []).push(run);
        continue;
      }
      this.data[`${key}View`] = html;
      this.#viewKeys.push(`${key}View`);
      if (run.parent && typeof run.output !== 'string') hoist(run.output, run.parent);
    }
    for (const { key, from, to } of this.#plan.tops) {
      const result = this.#results.find(({ run }) => run.brick.key === key);
      if (result) writePath(this.data, to, readPath(result.data, from));
    }
  }
}

/** Hands what a view captured to the brick that piped it. Content brings along whatever was captured inside it. */
function hoist(output: Output, caller: Run): void {
  const inner = new Set<Part>();
  eachContent(output, (part) => {
    if (part.kind !== 'content' || inner.has(part)) return;
    (caller.hoisted ??= []).push(part);
    eachContent(part.output, (nested) => inner.add(nested));
  });
}

function shareData(run: Run): void {
  awaitShared(run, [run.brick], (shared) => {
    if (shared.failure) return run.failWith(shared.failure);
    if (shared.stopped) return run.cancel('The pipeline has been given up.');
    run.shown = shared.shown;
    run.produce(shared.data);
    run.context = mergeResult(copy(shared.context), shared.data);
    if (shared.passed) run.finish();
  });
}

function resultOf(run: Run, last: Run, duration: number): Result {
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
