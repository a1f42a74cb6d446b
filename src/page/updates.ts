import type { Asset, Brick, Call, Output, Part, Placeholder, Run } from '../brick/model.js';
import type { Context } from '../util/context.js';
import type { Task } from '../brick/task.js';
import type { Visit } from '../brick/visit.js';
import { BrickpipeError } from '../util/errors.js';
import type { Resource } from '../util/maps.js';
import { suggest } from '../util/check.js';
import type { Scope } from '../util/scope.js';
import { MARKERS } from './markers.js';
import type { Frame } from './streaming/deferred.js';

/** What a page asks of updates/, the home of lazy bricks, actions and live bricks. */
export interface Updates {
  /** May put an instance between its marks in the place of an include. */
  place(parent: Run, brick: Brick, scope: Scope, call: Call, sender: Sender, inPlace: boolean): Part | undefined;
  classOf(run: Run): string | undefined;
  addForm(task: Task): void;
  urlOf(run: Run, action: string, inHtml?: boolean): string;
  markOf(page: Run, which: 'start' | 'end'): Part;
  /** Whether the page has to wait for lazy bricks that no script could find. Each calls `onReady` as it arrives. */
  awaits(page: Run, onReady: () => void): boolean;
  tailOf(visit: Visit, hasAssetSlot: boolean): string;
  close(): void;
}

export interface Sender {
  /** All visitors may be given the same copy of it. */
  readonly isShared: boolean;
  /** Whether its reader won't fetch lazy bricks. Is asked only when there is one. */
  needsAllInPlace(): boolean;
  /** Starts the brick as a deferred one, if it is that. */
  defer(parent: Run, brick: Brick, scope: Scope, call: Call, frame?: Frame): Part | undefined;
}

/** Only a site that uses addresses has this, so it is for `peek` alone. */
export const UPDATES: Resource<Updates, never> = { name: 'updates', open: (none) => none, close: (it) => it.close() };

export const updatesOf = ({ runtime }: Visit): Updates | undefined => runtime.resources.peek(UPDATES);

/** The browser's script. It is linked as a brick's client is, under a name that no brick can have. */
export const SCRIPT: Asset = { kind: 'brick', name: '_brickpipe' };

/** Whether each instance of the brick gets an address, however it is included. */
export function updatesAlone({ boundary, options }: Brick): boolean {
  return boundary !== undefined && Boolean(options.actions ?? options.live);
}

/** The classes that a run's root has yet to be given: `classes`, and for a brick with a client one that names its props. */
export function withPropsClass(classes: string | undefined, run: Run): string | undefined {
  const { shown, visit } = run;
  const own = shown.asset?.client && shown.rootClass ? updatesOf(visit)?.classOf(run) : undefined;
  return classes && own ? `${classes} ${own}` : (classes ?? own);
}

/** Those of a loading view that stands in for a lazy brick. */
export const STAND_IN_ARGS: Context = Object.freeze({});

export function lazinessOf(brick: Brick, args: Context | undefined): boolean | 'visible' {
  const asked = args?.lazy === undefined ? brick.options.lazy : args.lazy;
  return asked === 'visible' ? asked : Boolean(asked);
}

export const isLazyStandIn = (run: Run): boolean => run.args === STAND_IN_ARGS;

/** What a view's HTML holds of an address: the URL of an action, or a mark. This is a stored format: see docs/cache.md. */
export type StoredAddress = { kind: 'address'; action: string } | { kind: 'address'; mark: 'start' | 'end' };

/** Keeps the place of one in HTML that is rendered for many pages, each of which has addresses of its own. */
const placeholderOf = (stored: StoredAddress) => ({ kind: 'placeholder', output: '', stored }) as Placeholder;

export function fillIn(stored: StoredAddress, run: Run): Part {
  if (run.visit.origin) return placeholderOf(stored);
  const updates = updatesOf(run.visit);
  if ('action' in stored) return updates!.urlOf(run, stored.action, true);
  return updates?.markOf(run, stored.mark) ?? '';
}

/** A page's marks go inside its layout. */
export function withPageMarks(output: Output, run: Run): Output {
  return [fillIn({ kind: 'address', mark: 'start' }, run), output, fillIn({ kind: 'address', mark: 'end' }, run)];
}

/** The run whose actions a view can name: its own, or the nearest whose context it sees. */
export function ownerOf(run: Run | undefined): Run | undefined {
  if (!run || run.brick.options.actions) return run;
  const { brick, parent, visit } = run;
  return brick.boundary || brick.options.isStandIn ? undefined : ownerOf(parent ?? visit.origin?.parent);
}

export function unknownAction(brick: string, name: string, actions: unknown): string {
  if (actions instanceof Map) return `"${brick}" has no action "${name}".${suggest(name, actions.keys())}`;
  return `"${brick}" has no action "${name}". Export "actions" from its router.ts, and "props" from its data.ts.`;
}

export function actionIn(run: Run, action: string, inHtml?: boolean): string {
  const { name, options } = (ownerOf(run) ?? run).brick;
  const actions = options.actions as Map<string, unknown> | undefined;
  if (!actions?.has(action)) throw new BrickpipeError('BAD_TEMPLATE', unknownAction(name, action, actions));
  if (!run.visit.origin) return updatesOf(run.visit)!.urlOf(run, action, inHtml);
  const placeholder = placeholderOf({ kind: 'address', action });
  return run.visit.resources.get(MARKERS, undefined).markText(placeholder, run.group);
}

export const placeInstance: Updates['place'] = (parent, brick, scope, call, sender, inPlace) => {
  const updates = updatesOf(parent.visit);
  if (!updates && brick.boundary && lazinessOf(brick, call.args)) {
    const problem = `"${brick.name}" was rendered with its page: nothing at load said that it may be lazy.`;
    parent.visit.runtime.warn(`${problem} Export "lazy" from its data.ts, or give the site a "secret".`);
  }
  return updates?.place(parent, brick, scope, call, sender, inPlace);
};
