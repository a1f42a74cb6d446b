import type { Context } from '../util/context.js';
import type { Resources } from '../util/resources.js';
import type { Scope } from '../util/scope.js';
import type { Brick, Step } from './brick.js';
import type { Failure } from './failure.js';
import type { Output, Part } from './output.js';
import type { Visit } from './visit.js';

export type Status = 'success' | 'fail' | 'timeout' | 'cancelled';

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
  /** If its view is reached at once, and it has no fallback, it may print on the tape where its parent has got to, and leave that there. */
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

export const partOf = (run: Run): Part => (run.status && typeof run.output === 'string' ? run.output : run);
