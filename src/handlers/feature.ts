import type { Check } from '../util/check.js';
import type { Context } from '../util/context.js';
import type { Mistakes } from '../util/mistakes.js';
import type { Brick, FindBrick, Step } from '../brick/model.js';
import type { View } from '../engines/html/view.js';
import type { Source } from './data.js';

/** A brick's steps while they are being chosen. */
export interface Plan {
  source: Source | undefined;
  /** Its very first step, which makes its context of its props. */
  boundary?: { step: Step; names: readonly string[] | undefined };
  needs?: Step;
  /** Comes just before whatever may call a back end. */
  breaker?: Step;
  /** Makes one step of the breaker, the source and the view, to run them in its own way. */
  wrap?: (steps: Step[]) => Step;
  /** Comes before them in a run that does without `wrap`. */
  unwrapped?: Step;
  view: Step;
  perRequest: boolean;
  uses?: (find: (name: string) => Brick) => Brick[];
}

/** A loaded site, for the checks that look beyond one brick. */
export interface LoadedSite {
  readonly bricks: ReadonlyMap<string, Brick>;
  /** Every compiled template, by its file. */
  readonly views: ReadonlyMap<string, View>;
  readonly folders: ReadonlyMap<
    string,
    { brick: Brick; router?: object | undefined; files: { data?: string; router?: string; view?: string } }
  >;
  readonly find: FindBrick;
}

/** Something that a brick can ask for. pipeline/define/features.ts lists them all. */
export interface Feature<Options = Context> {
  /** The exports of `data.ts` that it reads, and what each must be. */
  readonly checks?: Readonly<Record<string, Check>>;
  /** Is called once for every brick, whether or not that has the feature's option. */
  apply?(definition: Options & { name: string; isolated?: boolean }, plan: Plan): void;
  verify?(site: LoadedSite, mistakes: Mistakes): void;
}
