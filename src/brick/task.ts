import { type Context, fieldsOf, isThenable, withGetters } from '../util/context.js';
import { toError } from '../util/errors.js';
import type { Scope } from '../util/scope.js';
import type { Brick, Output, Run, Wants } from './model.js';
import { reportLate } from './failure.js';
import type { RunState } from './run-state.js';

export type Then<Value, More = undefined> = (task: Task, value: Value, more: More) => void;

/** One step's say over its run. Once the step is over every call does nothing, so none has to ask whether it is too late. */
export class Task {
  readonly #run: RunState;

  constructor(run: RunState) {
    this.#run = run;
  }

  get run(): Run {
    return this.#run;
  }

  get active(): boolean {
    return this.#run.task === this;
  }

  next(scope?: Scope): void {
    if (!this.active) return;
    if (scope) this.#run.scope = scope;
    this.#run.next();
  }

  nextWith(scope: Scope, result: unknown): void {
    const { brick, shown, parent, steps, stepsTaken } = this.#run;
    const isViewNext = stepsTaken === steps.length - 1;
    this.next(scopeWith(scope, result, brick.isLeaf && shown === brick && isViewNext && parent !== undefined));
  }

  finish(output: Output = '', passed?: Run['passed']): void {
    if (!this.active) return;
    this.#run.output = output;
    this.#run.passed = passed;
    this.#run.finish();
  }

  /** An error that comes too late to fail the run is logged, unless it only echoes what stopped the run. */
  fail(thrown: unknown): void {
    if (this.active) this.#run.fail(toError(thrown));
    else reportLate(this.#run, thrown);
  }

  /** Ends the run, and the page with it, because the step has taken the response. Returns what aborts its signal. */
  answer(): (reason: string) => void {
    if (this.active) this.#run.answer();
    return (reason) => this.#run.boundary.abort(reason);
  }

  await<Value, More = undefined>(
    value: Value | PromiseLike<Value>,
    then: Then<Value, More>,
    otherwise: (task: Task, thrown: unknown) => void = fail,
    more?: More,
  ): void {
    if (!isThenable(value)) return then(this, value, more!);
    value.then(
      (result) => this.active && this.#run.attempt(then, this, result as Value, more),
      (thrown: unknown) => this.#run.attempt(otherwise, this, thrown),
    );
  }

  /** Stops the timeout, but not the page's deadline, until the step ends or the result is called. */
  pauseClock(): () => void {
    if (this.active) this.#run.pause(1);
    return () => this.active && this.#run.pause(-1);
  }

  setScope(scope: Scope, props: Context | undefined = this.#run.props): void {
    if (!this.active) return;
    this.#run.scope = scope;
    this.#run.props = props;
  }

  setData(data: unknown): void {
    if (this.active) this.#run.data = data;
  }

  /** A page that had no view of its own may then be wanted in another form. */
  showViewOf(brick: Brick): void {
    if (!this.active) return;
    const run = this.#run;
    run.shown = brick;
    if (!run.parent) run.wants = run.visit.hooks.viewChosen?.(brick) ?? run.wants;
  }

  /** Changes what is wanted of the run, from its next step on. */
  want(wants: Wants): void {
    if (this.active) this.#run.wants = wants;
  }

  /** Says that the data is complete, so that whatever fails from here on is the view. */
  beginView(scope?: Scope): void {
    if (scope) this.setScope(scope);
    this.#run.rendering ||= this.active;
  }

  beginPrinting(): void {
    this.#run.prints ||= this.active;
  }
}

/** A handler's result is copied, unless all who will read it do so at once. */
export function scopeWith(scope: Scope, result: unknown, isReadAtOnce: boolean): Scope {
  const fields = fieldsOf(result);
  return isReadAtOnce && !scope.watching ? scope.with(withGetters(fields)) : scope.withCopy(fields);
}

const fail = (task: Task, thrown: unknown): void => task.fail(thrown);
