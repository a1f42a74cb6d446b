import type { Request } from 'express';
import type { Context } from '../util/context.js';
import type { Habit } from '../util/scope.js';
import type { Asset } from './output.js';
import type { Straight } from './straight.js';
import type { Task } from './task.js';
import type { View } from '../engines/html/view.js';

/** One thing that a brick does. It ends by telling its task so, at once or later, or by throwing. */
export interface Step {
  (task: Task): void;
  /** The same for a brick that has no run yet. It leaves all but the usual case to a task. */
  straight?: ((straight: Straight) => void) | undefined;
}

/** How a brick is run, where that is not as an include. */
export interface Use {
  /** As the page of a route, which has its own handler, and says itself where it asks for a user. */
  readonly route?: { readonly handler: Step | undefined; readonly authAfterHandler: boolean } | undefined;
  /** With nothing wrapped around its source and its view. */
  readonly fresh?: boolean;
  /** For a run that is only asked whether it lets the request in. Each of these may end it there. */
  readonly checkpoints?: { readonly afterGuard: Step; readonly afterHandler: Step };
}

/** A brick's own steps, as opposed to those that a feature makes up for it. */
export type Steps = readonly Step[] & { readonly use: Use };

/** Throws `UNKNOWN_BRICK` unless the name is a brick's or a plain template's, as `from` would mean it. */
export type FindBrick = (name: unknown, from?: Brick) => Brick;

/** A brick, whether it came from a folder, from `Brick.create` or from a plain template. */
export interface Brick {
  readonly name: string;
  /** The name that its result has in a pipeline's data, or in another brick's context. */
  readonly key: string;
  /** What it does when it is included, extended or piped. */
  readonly steps: readonly Step[];
  /** The same, if it can begin them without a run. */
  readonly straight: readonly NonNullable<Step['straight']>[] | undefined;
  stepsFor(use: Use): Steps;
  /** A compiled view, or a path in the views folder of whichever site runs the brick. */
  readonly view: View | string | undefined;
  /** The view of a brick made in code sees that brick's data alone. */
  readonly isolated: boolean;
  readonly fallback: Brick | undefined;
  readonly loading: Brick | undefined;
  readonly timeout: number | undefined;
  readonly critical: boolean;
  /** It sees nothing of its parent's context. `names` are those of its props, where they are known. */
  readonly boundary: { readonly names: readonly string[] | undefined } | undefined;
  /** It asks for a user wherever it is shown. */
  readonly auth: boolean;
  /** Says, wherever it is shown, whether the request may see it. */
  readonly guard: ((req: Request, res: object) => unknown) | undefined;
  /** Goes on with `then` if those two, or `only` one, let the task's request in, and otherwise ends its run. */
  admit(task: Task, then: (task: Task) => void, only?: 'auth' | 'guard'): void;
  /** What it shows may differ from one request to the next, whatever its context. */
  readonly perRequest: boolean;
  readonly rootClass: string | undefined;
  readonly asset: Asset | undefined;
  /** What its author wrote. Each feature reads its own option here. */
  readonly options: Readonly<Context>;
  /** The bricks whose results it starts from. */
  uses(find: FindBrick): Brick[];
  /** Its view is over as soon as it has begun, and leads to no other brick. */
  readonly isLeaf: boolean;
  /** What it has been seen to do. One that `waits` will need a run anyway. */
  readonly habits: { readonly handlers: Habit; readonly view: Habit; waits: boolean };
}
