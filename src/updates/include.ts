import { type Brick, type Call, isLayout, type Part, rootOf, type Run } from '../brick/model.js';
import { SECRET } from '../engines/html/markers.js';
import { shownBy, trait } from '../page/graph.js';
import { startBelow } from '../brick/run-state.js';
import { IN_PLACE, includeWith, startInclude } from '../page/include.js';
import { isInside } from '../page/screen.js';
import { Deferred, type Frame, isDeferred } from '../page/streaming/deferred.js';
import { lazinessOf, ownerOf, type Sender, STAND_IN_ARGS, type Updates, updatesAlone } from '../page/updates.js';
import { siteLocalsOf } from '../page/vary.js';
import { type Context, isRecord, isThenable, merge } from '../util/context.js';
import { attempt, BrickpipeError } from '../util/errors.js';
import type { Scope } from '../util/scope.js';
import { Fixed, tape } from '../util/tape.js';
import { PARAMETER } from '../util/url.js';
import { idOf, propsOf } from './address.js';
import { type Instance, instancesOf, startMark } from './instances.js';
import { isLive } from './live/tickets.js';
import { END_MARK, endMark, EndMark, Place } from './marks.js';

const END = new Fixed(END_MARK);
const PENDING = endMark({ pending: true });

/** Starts an include between marks, or a lazy one's loading view, if the browser's script may have to find it. */
export const place: Updates['place'] = (parent, brick, scope, given, sender, inPlace) => {
  const lazy = brick.boundary && lazinessOf(brick, given.args);
  const defers = isDeferred(brick, given.args);
  if (!lazy && !updatesAlone(brick)) return defers ? placeDeferred(parent, brick, scope, given, sender) : undefined;

  const { visit } = parent;
  const instances = instancesOf(visit);
  const args = merge({}, given.args);
  let instance: Instance;
  try {
    instance = instances.add(parent, brick, args);
  } catch (error) {
    // The first step gives it its props, which its fallback sees.
    return includeWith(parent, brick, scope, given, [brick.steps[0]!, (task) => task.fail(error)]);
  }
  const steps = instances.stepsOf(instance);
  const call = { args, block: given.block, fills: given.fills, steps };
  // The caller's markup can't be rendered without the caller, so the forms of a brick that wraps some are sent plainly.
  const start = call.block === undefined ? instances.markOf(parent, instance) : undefined;
  if (start === undefined) {
    const deferred = instances.subject.isFramed ? undefined : sender.defer(parent, brick, scope, call);
    return deferred ?? includeWith(parent, brick, scope, call, steps);
  }

  // A list that lazily includes its own next page might never end.
  if (lazy && ((!steps && isInside(parent, brick)) || !sender.needsAllInPlace())) {
    const shared = sender.isShared ? siteLocalsOf(visit) : visit.shared;
    const waiting = [start, standIn(parent, brick, shared, propsOf(instance.kind)), endMark({ lazy })];
    const startAnyway = (): Part => Deferred.start(parent, brick, scope, call);
    return new Place(visit, startAnyway, () => waiting);
  }

  const hasNotes = steps !== undefined || isLive(brick);
  if (inPlace && !hasNotes && !defers) {
    tape.text(start);
    const run = startBelow(parent, brick, scope, call, IN_PLACE);
    if (run.status !== 'success' || run.output !== '') return [run, new EndMark(run)];
    tape.fixed(END);
    return '';
  }

  const frame: Frame = (run) => [start, run, !hasNotes && run.status === 'success' ? END_MARK : new EndMark(run)];
  const part = sender.defer(parent, brick, scope, call, frame);
  if (!(part instanceof Deferred && instances.subject.isFramed))
    return part ?? frame(startInclude(parent, brick, scope, call, steps));
  return new Place(visit, part, (isLate) => (isLate ? [start, part, PENDING] : [part]));
};

/** Whether a page may have an action, and so be loaded again. */
const mayAct = trait(
  ({ options, view }) => options.actions !== undefined || (typeof view === 'object' && view.hidesBricks === true),
  shownBy,
);

/** Such a brick is never fetched alone. Its marks only let an update leave it as it is until its new HTML comes. */
function placeDeferred(parent: Run, brick: Brick, scope: Scope, call: Call, sender: Sender): Part | undefined {
  const { visit } = parent;
  const instances = instancesOf(visit);
  const { isFramed } = instances.subject;
  if (isLayout(call) || !(isFramed || mayAct(rootOf(parent).shown, visit.runtime))) return undefined;
  if (parent.group !== visit.group || !instances.pageOf(parent))
    return isFramed ? includeWith(parent, brick, scope, call) : undefined;
  const { kind, nth } = instances.add(parent, brick, { digest: digestOf(call.args ?? {}, parent) });
  const start = startMark(`?${PARAMETER}=${Buffer.from(`{${idOf(kind, nth)}}`).toString('base64url')}`);
  const part = sender.defer(parent, brick, scope, call) ?? includeWith(parent, brick, scope, call);
  return new Place(visit, part, (isLate) => [start, part, isLate ? PENDING : END_MARK]);
}

/** One of the marks of a page that is itself an instance. An included brick's go around its fallback too. */
export function markOf(run: Run, which: 'start' | 'end'): Part {
  const instances = instancesOf(run.visit);
  const start = run.parent ? undefined : instances.markOf(run, instances.of(run));
  return start && which === 'end' ? new EndMark(run) : (start ?? '');
}

export function urlOf(run: Run, action: string, inHtml?: boolean): string {
  const owner = ownerOf(run)!;
  const url = instancesOf(owner.visit).urlOf(owner, action, inHtml);
  if (url !== undefined) return url;
  if (owner.visit.hooks.isPreview || run.wants.unseen || owner.stopped) return `?${PARAMETER}=none`;
  const message =
    `The forms of "${owner.brick.name}" can't work here: an action is sent to the URL of its page, and this HTML was ` +
    'made for no URL that answers GET. Give that URL a GET route, or redirect to a page that has one.';
  throw new BrickpipeError('BAD_ADDRESS', message);
}

/** An update must not turn one row into another, since its client would go on as the first one's. */
export function classOf(run: Run): string | undefined {
  // A cached copy is made in a visit of its own.
  const { brick, props = {} } = (run.parent ? undefined : run.visit.origin) ?? run;
  return updatesAlone(brick) || Object.keys(props).length === 0 ? undefined : `brk--${digestOf(props, run)}`;
}

/** Arguments need not be fit for the visitor to read. A record goes by its id, since an action may change the rest. */
function digestOf(args: Context, { visit }: Run): string {
  const names = Object.entries(args).map(([name, value]) => {
    const text = isRecord(value) ? value.id : value;
    return [name, typeof text === 'number' || (typeof text === 'string' && !text.includes(SECRET)) ? text : null];
  });
  return instancesOf(visit).site.signer.sign('arguments', JSON.stringify(names))[0].slice(0, 8);
}

/** Starts a lazy brick's `loading` view, which sees `shared`, and the props with their schema's defaults. */
function standIn(parent: Run, { loading, options }: Brick, shared: Scope, props: Context): Part {
  if (!loading) return '';
  const schema = (options.props as { '~standard'?: { validate(value: unknown): unknown } })['~standard'];
  // Props that the schema refuses fail the brick when it is fetched, where its fallback can show.
  const result = attempt(() => schema?.validate(props));
  if (isThenable(result)) result.then(undefined, () => {});
  const checked = isRecord(result) && !result.issues && isRecord(result.value) ? result.value : props;
  return includeWith(parent, loading, shared.withCopy(checked), { args: STAND_IN_ARGS });
}
