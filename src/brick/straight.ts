import type { Context } from '../util/context.js';
import { OwnContext, type Scope } from '../util/scope.js';
import { HTML, partOf } from './model.js';
import type { Brick, Call, Group, Manner, Output, Part, Position, Wants } from './model.js';
import { RunState } from './run-state.js';
import { scopeWith, Task } from './task.js';
import type { Visit } from './visit.js';

/**
 * An include that has had no need of a run so far. Most never have: their steps end at once, and nothing asks about
 * them. Asking for `run` or for a task makes it, at the step that has been reached, and from there all goes as usual.
 */
export class Straight implements Position {
  // Declared only, since a field that is defined and then assigned costs twice.
  declare readonly visit: Visit;
  declare readonly brick: Brick;
  declare readonly group: Group;
  declare readonly depth: number;
  declare readonly args: Call['args'];
  declare readonly block: Call['block'];
  declare readonly fills: Call['fills'];
  declare scope: Scope;
  declare own: OwnContext | undefined;
  declare props: Context | undefined;
  declare step: number;
  declare prints: boolean;
  declare private readonly above: Position;
  declare private readonly manner: Manner;
  declare private output: Output | undefined;
  declare private made: RunState | undefined;
  /** That of the step in which the run was made. */
  declare private task: Task | undefined;

  constructor(above: Position, brick: Brick, scope: Scope, call: Call, manner: Manner) {
    this.visit = above.visit;
    this.brick = brick;
    this.group = above.group;
    this.depth = above.depth + 1;
    this.args = call.args;
    this.block = call.block;
    this.fills = call.fills;
    this.above = above;
    this.manner = manner;
    this.scope = scope;
    this.step = -1;
    this.prints = false;
    this.own = this.props = this.output = this.made = this.task = undefined;
  }

  start(): Part {
    this.next(this.scope);
    if (this.output !== undefined) return this.output;
    const run = this.run.settle();
    if (run.working) this.brick.habits.goesStraight = false;
    return partOf(run);
  }

  get shown(): Brick {
    return this.brick;
  }

  get wants(): Wants {
    return HTML;
  }

  get active(): boolean {
    return this.made ? this.task!.active : this.working;
  }

  get context(): Context {
    if (this.made) return this.made.context;
    const asCopy = !this.own && !this.visit.req && this.scope.isSmall();
    return (this.own ??= new OwnContext(this.scope, this.brick.name, this.brick.habits.handlers, asCopy)).object;
  }

  get working(): boolean {
    return this.made ? this.made.working : this.output === undefined && this.above.working;
  }

  /** Even with a fallback, since nothing can fail it after its view without having made its run. */
  get inPlace(): boolean {
    return this.made ? this.made.inPlace : this.manner.inPlace === true;
  }

  get takesBytes(): boolean {
    return this.above.prints;
  }

  get run(): RunState {
    if (this.made) return this.made;
    const run = (this.made = new RunState(this.visit, this.above.run, this.brick, this.scope, this, this.manner));
    this.task = new Task(run);
    run.takeOver(this, this.output === undefined ? this.task : undefined);
    return run;
  }

  /** The task of one of its steps, which is over unless the run was made during that step. */
  taskOf(step: number = this.step): Task {
    const { run } = this;
    return step === this.step ? this.task! : new Task(run);
  }

  /** Whether it is taking that step, and still has no run. */
  isAt(step: number): boolean {
    return this.made === undefined && this.step === step && this.working;
  }

  next(scope: Scope): void {
    // A getter of a handler's result may have asked for the run.
    if (this.made) return this.task!.next(scope);
    const step = ++this.step;
    this.scope = scope;
    this.own = undefined;
    try {
      this.brick.steps[step]!.straight!(this);
    } catch (thrown) {
      this.taskOf(step).fail(thrown);
    }
  }

  nextWith(result: unknown): void {
    const { brick, own, scope, step } = this;
    this.next(scopeWith(own ? own.snapshot() : scope, result, brick.isLeaf && step === brick.steps.length - 2));
  }

  await<Value>(value: Value | PromiseLike<Value>, then: (task: Task, value: Value) => void): void {
    this.taskOf().await(value, then);
  }

  beginPrinting(): void {
    this.prints = true;
  }

  finish(output: Output = ''): void {
    if (this.made) this.task!.finish(output);
    else this.output = output;
  }
}
