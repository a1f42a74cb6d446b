// The core's vocabulary: a brick, one running of it, and what that prints.
import type { Request } from 'express';
import type { Context } from '../util/context.js';
import type { Habit, Scope } from '../util/scope.js';
import type { Code, View } from '../engines/html/view.js';
import type { Resources } from '../util/maps.js';
import type { Entities } from '../engines/html/markers.js';
import type { Straight } from './straight.js';
import type { Task } from './task.js';
import type { Visit } from './visit.js';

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
  /** What it has been seen to do. It `goesStraight` if all its steps can, until it has had to wait. */
  readonly habits: { readonly handlers: Habit; readonly view: Habit; goesStraight: boolean };
}

export type Status = 'success' | 'fail' | 'timeout' | 'cancelled';

/** An error, and the brick where it began. It is logged there once, however far up it then goes. */
export interface Failure {
  error: Error;
  origin: Run;
}

/** What the caller wants of a brick. What it doesn't want isn't made. */
export interface Wants {
  readonly data: boolean;
  readonly view: boolean;
  readonly layout: boolean;
  /** Its view is rendered only to find out whether anything in it refuses the request. See page/screen.ts. */
  readonly unseen?: boolean;
  /** Its data is for JSON, which some of its includes are parts of. */
  readonly parts?: Parts | undefined;
}

/** Decides what becomes of each include of a view that is rendered for JSON. See api/parts.ts. */
export interface Parts {
  /** The same for two that would run the same bricks. */
  readonly key: string;
  /** `kept` are the steps of a part that has run before, and only has to give its data again. */
  include(parent: Run, brick: Brick, scope: Scope, call: Call, kept?: readonly Step[]): Part;
}

export const HTML: Wants = { data: false, view: true, layout: true };
export const FRAGMENT: Wants = { data: false, view: true, layout: false };
export const DATA: Wants = { data: true, view: false, layout: false };
export const BOTH: Wants = { data: true, view: true, layout: true };
export const UNSEEN: Wants = { ...HTML, unseen: true };
export const DATA_AND_UNSEEN: Wants = { ...BOTH, unseen: true };

export const wantsHtml = ({ view, unseen }: Wants): boolean => view && !unseen;

/** The bricks of one page, or of one pipeline. */
export interface Group {
  readonly timeout: number | undefined;
  readonly concurrency: number;
  readonly resources: Resources;
  /** Its first run is a document that the site's own code has asked for, as with `site.render`. */
  isDocument?: boolean;
}

export interface Call {
  readonly args?: Context | undefined;
  /** The HTML that it goes around. */
  readonly block?: Output | undefined;
  /** More of that, by name. It is there, though it may be empty, unless the brick is a layout. */
  readonly fills?: Readonly<Record<string, Output>> | undefined;
  /** It is the layout of a fragment, which prints nothing, but may still refuse the request. */
  readonly unseen?: boolean | undefined;
}

export const isLayout = ({ block, fills }: Call): boolean => block !== undefined && fills === undefined;

export interface RunOptions extends Call, Manner {
  readonly brick: Brick;
  readonly scope: Scope;
  readonly parent?: Run | undefined;
}

export interface Manner {
  readonly onEnd: (run: Run) => void;
  /** The parent ends no sooner than this run; or this run goes on even if the parent stops. */
  readonly tie?: 'awaited' | 'detached' | undefined;
  /** `onEnd` hands its failure to its parent, unless it has a fallback. */
  readonly failsParent?: boolean;
  /** If its view is reached at once, it may print on the tape where its parent has got to, and leave that there. */
  readonly inPlace?: boolean | undefined;
  /** By default, the brick's own. */
  readonly steps?: readonly Step[] | undefined;
  /** By default, HTML below a parent, which is unseen if the parent is, and otherwise what the visit wants. */
  readonly wants?: Wants | undefined;
  /** By default, the parent's. */
  readonly group?: Group | undefined;
}

/** What a brick's view and its includes have to know of it. See straight.ts for one that has no run. */
export interface Position extends Call, Pick<RunOptions, 'brick' | 'inPlace'> {
  readonly visit: Visit;
  readonly group: Group;
  readonly wants: Wants;
  readonly depth: number;
  /** The brick whose view it shows: itself, unless its handler names another. */
  readonly shown: Brick;
  /** What it sees now. */
  readonly scope: Scope;
  /** The same as an object, for the step that it is taking. What is written to it is in `scope` from then on. */
  readonly context: Context;
  /** It is taking its steps. */
  readonly working: boolean;
  /** Its HTML is wanted as bytes. Whatever else takes HTML would only make text of it again. */
  readonly takesBytes: boolean;
  /** Its view has begun to print those, on the tape. */
  readonly prints: boolean;
  readonly run: Run;
}

/** One running of one brick, as others see it. Only its steps move it on. */
export interface Run extends Position, Pick<RunOptions, 'parent' | 'tie'> {
  readonly kind: 'run';
  /** For a brick with a boundary: what has been let in. */
  readonly props: Context | undefined;
  /** What the brick itself produced, if that is wanted. */
  readonly data: unknown;
  readonly output: Output;
  /** Its data is complete, and its view has begun. */
  readonly rendering: boolean;
  readonly status: Status | undefined;
  /** It failed, timed out or was cancelled. */
  readonly stopped: boolean;
  readonly failure: Failure | undefined;
  /** Where its handler sent the request with `next()`. */
  readonly passed: 'route' | 'router' | undefined;
  readonly timeout: number;
  /** The timeout that the brick or its pipeline asked for, as opposed to the site's default. */
  readonly ownTimeout: number | undefined;
  readonly signal: AbortSignal;
  /** Calls back once its own steps are over, for whatever reason. */
  whenIdle(listener: (run: Run) => void): void;
  /** Takes over a failure that has been logged already. */
  failWith(failure: Failure): void;
  cancel(reason: string): void;
  /** Puts something else in the place of a run that has ended with nothing to show. */
  replaceWith(output: Output): void;
}

export const rootOf = (run: Run): Run => (run.parent ? rootOf(run.parent) : run);

export const partOf = (run: Run): Part => (run.status && typeof run.output === 'string' ? run.output : run);

/** A brick's HTML: plain text when all of it is known, else a list of parts. */
export type Output = string | Part[];

/** A `Run` stands for that brick's own output, and a `Buffer` is HTML that is already encoded. */
export type Part = Output | Buffer | Run | Content | Slot | Escaped | Placeholder;

/** What `contentFor` captured. It prints nothing where it stands. */
export interface Content {
  readonly kind: 'content';
  readonly slot: string;
  /** Of a slot's entries with one key, only the last of those made in the fewest `layouts` shows. */
  readonly keyed?: { readonly key: string; readonly layouts: number } | undefined;
  readonly output: Output;
}

/** A place that is filled from the whole page: with what `contentFor` captured, or with the tags of assets. */
export type Slot = { readonly kind: 'slot'; readonly name: string } | { readonly kind: 'assets' };

/** HTML that a template has printed as text before it was known: with its engine's entities, or inside TSX's code. */
export interface Escaped {
  readonly kind: 'escaped';
  readonly by: { readonly entities: Entities } | Code;
  readonly output: Output;
}

/** A part of a feature's own. To everyone else it is its `output`. */
export interface Placeholder {
  readonly kind: 'placeholder';
  readonly output: Output;
  /** The output only stands in for what is still to come. */
  readonly pending?: boolean;
}

/** The style and script of the brick called `name`, or one of another service's files at the URL `name`. */
export interface Asset {
  kind: 'brick' | 'style' | 'script' | 'module';
  name: string;
  /** More of the tag for another service's file, as HTML with a space before each. */
  attributes?: string;
  /** The brick has a client, which may run while the page is still arriving. */
  client?: boolean;
}
