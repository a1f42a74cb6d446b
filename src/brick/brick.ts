import type { Asset } from './output.js';
import type { Run } from './run.js';
import type { Runtime } from './runtime.js';
import type { View } from './view.js';

/** One thing that a brick does. It ends by calling `run.next()` or `run.fail()`, at once or later, or by throwing. */
export type Step = (run: Run) => void;

/** A brick, whether it came from a folder, from `Brick.create` or from a plain template. */
export interface Brick {
  name: string;
  /** The name that its result has in a pipeline's data, or in the context of a brick that needs it. */
  key: string;
  /** What it does when it is included, extended or piped. */
  steps: Step[];
  /** The same steps around another router handler, for a route, which says where it asks for a user. */
  stepsAround(handler: Step | undefined, authAfterHandler: boolean): Step[];
  /** It asks for a user wherever it is shown. */
  auth: boolean;
  makePrivate(): void;
  /** It, or something that it names, has `auth`. */
  mayAskForUser: boolean;
  /** A compiled view, or a path in the views folder of whichever site runs the brick. */
  view: View | string | undefined;
  /** Its view is a template, and not the one that its source brings. */
  hasOwnView: boolean;
  /** The view of a brick made in code sees that brick's data alone. */
  isolated: boolean;
  fallback: Brick | undefined;
  loading: Brick | undefined;
  needs(runtime: Runtime): Brick[];
  timeout: number | undefined;
  critical: boolean;
  defer: boolean;
  /** The class for its root element, if it gets one. */
  rootClass: string | undefined;
  asset: Asset | undefined;
  /** Inside a cached brick it stays a hole, filled for each request. */
  perRequest: boolean;
  /** It, or something that it includes, may call `contentFor`. */
  mayFillSlots: boolean;
}
