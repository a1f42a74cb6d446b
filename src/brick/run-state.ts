import type { Context } from '../util/context.js';
import { BrickpipeError } from '../util/errors.js';
import { OwnContext, type Scope } from '../util/scope.js';
import { HTML, UNSEEN } from './model.js';
import type { Brick, Call, Failure, Manner, Output, Run, RunOptions, Status, Step, Wants } from './model.js';
import { Boundary, report } from './failure.js';
import type { Straight } from './straight.js';
import { Task, type Then } from './task.js';
import type { Visit } from './visit.js';

/** Starts a brick. One whose steps are all synchronous has ended by the time this returns. */
export function startRun(visit: Visit, options: RunOptions): Run {
  return new RunState(visit, options.parent, options.brick, options.scope, options, options).start();
}

/** The same for an include. A page has hundreds, which share their `manner`. */
export function startBelow(parent: Run, brick: Brick, scope: Scope, call: Call, manner: Manner): Run {
  return new RunState(parent.visit, parent, brick, scope, call, manner).start();
}

/** What is behind a `Run` and its `Task`s. A synchronous one makes no promise, timer or abort controller. */
export class RunState implements Run {
  // Declared only, since a field that is defined and then assigned costs twice.
  declare readonly kind: 'run';
  declare readonly brick: Brick;
  declare readonly visit: Visit;
  declare readonly parent: RunState | undefined;
  declare readonly group: Run['group'];
  declare readonly tie: Run['tie'];
  declare readonly args: Run['args'];
  declare readonly block: Run['block'];
  declare readonly fills: Run['fills'];
  declare wants: Wants;
  declare props: Context | undefined;
  declare shown: Brick;
  declare data: unknown;
  declare output: Output;
  declare working: boolean;
  declare rendering: boolean;
  declare prints: boolean;
  declare inPlace: boolean;
  declare status: Status | undefined;
  declare failure: Failure | undefined;
  declare passed: Run['passed'];
  declare expiresAt: number | undefined;
  /** The step whose answer is awaited. */
  declare task: Task | undefined;
  declare private readonly manner: Manner;
  declare private given: Scope;
  declare private own: OwnContext | undefined;
  declare readonly depth: number;
  declare steps: readonly Step[];
  declare stepsTaken: number;
  /** Its own steps, and each awaited child. */
  declare private unfinished: number;
  declare private pauses: number;
  declare private children: Run[] | undefined;
  declare private onIdle: ((run: Run) => void)[] | undefined;
  declare private ownBoundary: Boundary | undefined;
  declare private ownSignal: AbortSignal | undefined;

  constructor(visit: Visit, parent: Run | undefined, brick: Brick, scope: Scope, call: Call, manner: Manner) {
    this.kind = 'run';
    this.brick = this.shown = brick;
    this.visit = visit;
    this.parent = parent as RunState | undefined;
    this.manner = manner;
    this.tie = manner.tie;
    this.group = manner.group ?? parent?.group ?? visit.group;
    this.args = call.args;
    this.block = call.block;
    this.fills = call.fills;
    this.given = scope;
    this.wants = manner.wants ?? (!parent ? visit.wants : parent.wants.unseen ? UNSEEN : HTML);
    this.steps = manner.steps ?? brick.steps;
    this.depth = ((parent ?? visit.origin?.parent)?.depth ?? -1) + 1;
    // What has been printed there can't be taken back.
    this.inPlace = manner.inPlace === true && !brick.fallback;
    this.output = '';
    this.working = true;
    this.rendering = this.prints = false;
    this.unfinished = 1;
    this.stepsTaken = this.pauses = 0;
    this.props = this.data = this.status = this.failure = this.passed = this.expiresAt = this.task = undefined;
    this.own = this.children = this.onIdle = this.ownBoundary = this.ownSignal = undefined;
  }

  get scope(): Scope {
    return this.own ? this.own.snapshot() : this.given;
  }

  set scope(scope: Scope) {
    this.given = scope;
    this.own = undefined;
  }

  get context(): Context {
    // `structuredClone` refuses a proxy. It refuses a request's context anyway, for the functions in Express's locals.
    const asCopy = !this.own && !this.visit.req && this.given.isSmall();
    return (this.own ??= new OwnContext(this.given, this.brick.name, this.brick.habits.handlers, asCopy)).object;
  }

  get run(): Run {
    return this;
  }

  get takesBytes(): boolean {
    const { parent, tie, wants, visit } = this;
    // Of a view that is rendered for its parts only those are kept, and on the tape they need no markers.
    if (wants.parts) return true;
    return !wants.unseen && (parent ? parent.prints && tie === 'awaited' : visit.hooks.takesBytes === true);
  }

  get stopped(): boolean {
    return this.status !== undefined && this.status !== 'success';
  }

  get ownTimeout(): number | undefined {
    return this.brick.timeout ?? this.group.timeout;
  }

  get timeout(): number {
    return this.ownTimeout ?? this.visit.runtime.timeout;
  }

  get signal(): AbortSignal {
    return (this.ownSignal ??= this.boundary.newSignal());
  }

  /** Whether it may stop while its parent goes on. */
  private get isBoundary(): boolean {
    return !this.manner.failsParent || this.brick.fallback !== undefined;
  }

  get boundary(): Boundary {
    return (this.ownBoundary ??= this.isBoundary ? new Boundary() : this.parent!.boundary);
  }

  start(): this {
    const { visit } = this;
    visit.tracer?.started(this);
    if (visit.tracer?.stepsFor) this.steps = visit.tracer.stepsFor(this, this.steps);
    if (!this.join()) return this;
    if (visit.count(this.depth)) this.next();
    else this.refuse();
    return this.settle();
  }

  /** Goes on from where an include has got to without a run. With no task, that has ended. */
  takeOver({ own, props, step, prints }: Straight, task: Task | undefined): void {
    this.own = own;
    this.props = props;
    this.prints = prints;
    this.stepsTaken = step + 1;
    this.rendering = this.stepsTaken === this.steps.length;
    this.task = task;
    if (task) return void this.join();
    [this.working, this.status] = [false, 'success'];
    // So that what it starts now is cancelled with the page.
    this.siblings.push(this);
  }

  /** Its caller is about to go on. */
  settle(): this {
    this.inPlace = false;
    if (this.working) this.startClock();
    else if (this.status && !this.children?.length && this.siblings.at(-1) === this) this.siblings.pop();
    return this;
  }

  /** Takes its place below its parent, and says whether it is still wanted there. */
  private join(): boolean {
    const { visit, parent, tie } = this;
    if (tie === 'awaited') parent!.unfinished++;
    if (visit.closed !== undefined) this.cancel(visit.closed);
    else if (parent?.stopped && tie !== 'detached') this.cancel(`Brick "${parent.brick.name}" has stopped.`);
    else this.siblings.push(this);
    return this.working;
  }

  private get siblings(): Run[] {
    return this.parent && this.tie !== 'detached' ? (this.parent.children ??= []) : this.visit.runs;
  }

  next(): void {
    const step = this.steps[this.stepsTaken++];
    if (!step) return this.finish();
    // A handler may keep its object, and change it later.
    if (this.own) this.scope = this.own.snapshot();
    // A pause ends with the step that asked for it.
    if (this.pauses > 0) this.pause(-this.pauses);
    this.attempt(step, (this.task = new Task(this)));
  }

  attempt<Value, More>(step: Then<Value, More>, task: Task, value?: Value, more?: More): void {
    const { tracer } = this.visit;
    try {
      if (tracer) tracer.within(this, step.bind(undefined, task, value!, more!));
      else step(task, value!, more!);
    } catch (thrown) {
      task.fail(thrown);
    }
  }

  finish(): void {
    this.idle();
    this.release();
  }

  whenIdle(listener: (run: Run) => void): void {
    if (this.working) (this.onIdle ??= []).push(listener);
    else listener(this);
  }

  pause(change: number): void {
    const wasPaused = this.pauses > 0;
    this.pauses += change;
    if (wasPaused !== this.pauses > 0) this.startClock();
  }

  fail(error: Error): void {
    report(this, error);
    this.failWith({ error, origin: this });
  }

  failWith(failure: Failure): void {
    if (this.status) return;
    this.failure = failure;
    this.visit.hooks.failed?.(this);
    const code = failure.error instanceof BrickpipeError && failure.error.code;
    this.stop(code === 'TIMEOUT' || code === 'DEADLINE' ? 'timeout' : 'fail', failure.error);
  }

  cancel(reason: string): void {
    if (!this.status) this.stop('cancelled', reason);
    // A brick that has ended may have left running some that it didn't wait for.
    else if (this.children) for (const child of this.children.splice(0)) child.cancel(reason);
  }

  replaceWith(output: Output): void {
    if (this.status) this.output = output;
  }

  answer(): void {
    this.status = 'success';
    this.task = undefined;
    this.visit.tracer?.ended(this);
    // Before the bricks that wait for this one hear of it, since it may be their guard.
    this.visit.close(`Brick "${this.brick.name}" has answered the request.`, this);
    this.idle();
    // A pipeline must still come to its end, but a page has nothing left to send.
    if (this.parent) this.manner.onEnd(this);
  }

  private startClock(): void {
    if (this.working) this.visit.clock.watch(this, this.pauses > 0 ? Infinity : this.timeout);
  }

  /** A runaway page must not be kept going by fallbacks, so a limit fails all of it. */
  private refuse(): void {
    const { depth, bricks } = this.visit.runtime.limits;
    const message =
      this.depth > depth
        ? `Includes are nested more than ${depth} deep. Does "${this.brick.name}" include itself without end? If not, raise "limits.depth".`
        : `The page has more than ${bricks} bricks. Show fewer items at a time, or raise "limits.bricks".`;
    const failure = { error: new BrickpipeError('LIMIT', message), origin: this };
    report(this, failure.error);
    this.visit.failWith(failure);
    this.failWith(failure);
  }

  private stop(status: Status, reason: Error | string): void {
    this.status = status;
    this.output = '';
    if (this.working) this.idle();
    const why = typeof reason === 'string' ? reason : `Brick "${this.brick.name}" has failed.`;
    this.cancel(why);
    // Any other failure goes on up, and aborts the signal once all who share it have stopped.
    if (this.isBoundary) this.boundary.abort(status === 'timeout' || !this.rendering ? reason : why);
    this.end(status);
  }

  private idle(): void {
    this.working = false;
    this.task = undefined;
    if (this.onIdle) for (const listener of this.onIdle) listener(this);
    this.visit.hooks.progress?.();
  }

  private release(): void {
    if (--this.unfinished === 0 && !this.status) this.end('success');
  }

  private end(status: Status): void {
    this.status = status;
    this.visit.tracer?.ended(this);
    this.manner.onEnd(this);
    if (this.tie === 'awaited') this.parent!.release();
  }
}
