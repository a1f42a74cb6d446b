import { setImmediate } from 'node:timers/promises';
import type { Part, Run } from '../brick/model.js';
import { startRun } from '../brick/run-state.js';
import type { Visit } from '../brick/visit.js';
import { formatEvent } from '../events/events.js';
import { isReading } from '../http/in-flight.js';
import { sessionSaver } from '../http/session.js';
import { bodyOf } from '../page/body.js';
import { contain, startInclude } from '../page/include.js';
import { Printer, somePart } from '../page/printer.js';
import { keepFlash } from '../page/screen.js';
import { Deferred } from '../page/streaming/deferred.js';
import { flush, holdForGuards, type Stream } from '../page/streaming/page-stream.js';
import { merge } from '../util/context.js';
import { statusOf, toError } from '../util/errors.js';
import { EMPTY } from '../util/scope.js';
import { brickNamed } from './admit.js';
import { instancesOf, type Subject } from './instances.js';
import { isLive } from './live/tickets.js';
import { awaitsHidden, EndMark, type Place } from './marks.js';

/** Not `text/event-stream`, which is taken for an answer that never ends. */
const TYPE = 'text/x-brick-events; charset=utf-8';

/** HTML that the browser can show by itself: a page, or an instance that it has asked for. */
interface Root {
  readonly run: Run;
  readonly id: string;
  readonly part?: Part;
  isHeld?: () => boolean;
  /** It has something to say in the headers, which have gone. */
  isTooLate?: boolean;
}

export type Frames = Stream & { startWanted(parent: Run): Part[] };

/**
 * Sends instances, whoever wants them: lazy bricks, live ones or an action. What is ready all at once goes as plain
 * HTML. Otherwise each frame is an event, sent as soon as it is ready:
 *
 * - `html` has a page or an instance, and its assets. The `id` is its number in the request. A deferred brick has none.
 * - `failed` has an instance's status. Below 500, it is to be asked for alone, where it can have its own answer.
 * - `done` comes last.
 */
export function framesFor(visit: Visit, subject: Subject): Frames {
  const { wanted, isFramed, changes } = subject;
  const instances = Object.assign(instancesOf(visit), { subject });
  const [req, res] = [visit.req!, visit.res!];
  const isPage = wanted.length === 0;
  const isOneByOne = changes !== undefined || wanted.length > 1;
  const saveSession = sessionSaver(req, isPage || !isReading(req));
  // Flash messages wait for a page.
  const giveBackFlash = isPage ? () => {} : keepFlash(visit);
  const roots = new Set<Root>();
  /** The places of deferred bricks that have been sent without them, each with its root. */
  const late = new Map<Place, Root>();
  const assets = new Printer(visit, '');
  /** There once the page has ended. It ends when the last write has. */
  let writing: Promise<void> | undefined;
  let isDue = false;

  /** Starts the wanted instances as includes of a page that has nothing else, and gives what that prints. */
  function startWanted(parent: Run): Part[] {
    return wanted.map((address, index) => {
      if (parent.stopped) return '';
      const [brick, args] = [brickNamed(address.brick, visit.runtime)!, merge({}, address.props)];
      const instance = instances.add(parent, brick, args, address);
      const [start, steps] = [instances.markOf(parent, instance), instances.stepsOf(instance)];
      const framed = (run: Run): Part => (start ? [start, run, new EndMark(run)] : run);
      if (!isOneByOne) return framed(startInclude(parent, brick, EMPTY, { args }, steps));
      const run = startRun(visit, { brick, scope: EMPTY, args, steps, parent, onEnd: (one) => contain(one, progress) });
      roots.add({ run, id: String(index), part: framed(run) });
      return '';
    });
  }

  // A live instance is fetched until it has named all its tags.
  const defer: Stream['defer'] = (parent, ...rest) =>
    isFramed && (isPage || !isInLive(parent)) ? Deferred.start(parent, ...rest) : undefined;

  function finish(page: Run): boolean {
    if (!isOneByOne && !instances.places.some(({ isLate }) => isLate)) return false;
    if (!isOneByOne) roots.add({ run: page, id: '0' });
    writing = Promise.resolve();
    progress();
    return true;
  }

  function progress(): void {
    if (!writing || isDue) return;
    isDue = true;
    writing = writing.then(write).catch((thrown) => visit.hooks.lost!(toError(thrown)));
  }

  /** If the brick is in one of several instances, that is asked for again. */
  function retries(run: Run): boolean {
    if (!isOneByOne) return false;
    while (run.parent?.parent) run = run.parent;
    for (const root of roots) root.isTooLate ||= root.run === run;
    run.cancel('It will be asked for alone.');
    return true;
  }

  function breakOff(): void {
    giveBackFlash();
    if (changes) changes.close();
    else res.end();
  }

  async function write(): Promise<void> {
    // Bricks that arrive together leave together.
    await setImmediate();
    isDue = false;
    if (visit.closed !== undefined) return;
    let events = [...late].map(lateEvent).join('') + [...roots].map(rootEvent).join('');
    const isDone = roots.size + late.size === 0;
    if (isDone) events += formatEvent('', { event: 'done' });
    if (events === '' || visit.closed !== undefined) return;
    giveBackFlash();
    // The visitor may act on what they are shown, and a save at the end of this answer would undo that.
    await saveSession();
    if (visit.closed !== undefined) return;
    if (changes) changes.send(events);
    else {
      if (!frames.started) res.setHeader('Content-Type', TYPE).setHeader('X-Accel-Buffering', 'no');
      res[isDone ? 'end' : 'write'](events, 'utf8');
      if (!isDone) flush(res);
    }
    frames.started = true;
    if (isDone) visit.close();
  }

  function lateEvent([place, root]: [Place, Root]): string {
    if (place.isLate || awaitsHidden(root.run, progress)) return '';
    late.delete(place);
    // What it adds to a slot, such as a title, is elsewhere in the page.
    const fillsSlot = isPage && somePart(place, ({ kind }) => kind === 'content');
    if (fillsSlot) roots.add(root);
    return fillsSlot ? '' : htmlEvent(root, place, undefined);
  }

  function rootEvent(root: Root): string {
    const { run, id } = root;
    // A fallback is the output of the brick that it stands in for.
    const [standIn] = run.stopped && Array.isArray(run.output) ? (run.output as Run[]) : [];
    const { status, stopped, failure } = standIn ?? run;
    if (status === undefined) return '';
    const isTooLate = root.isTooLate || Reflect.get(run.failure?.error ?? {}, 'code') === 'ERR_HTTP_HEADERS_SENT';
    const hasFailed = stopped || isTooLate;
    if (!hasFailed && ((root.isHeld ??= holdForGuards(run, progress))() || awaitsHidden(run, progress))) return '';
    roots.delete(root);
    if (!hasFailed) return htmlEvent(root, root.part, id);
    return formatEvent(String(failure && !isTooLate ? statusOf(failure.error) : 0), { event: 'failed', id });
  }

  function htmlEvent(root: Root, part: Part | undefined, id: string | undefined): string {
    const html = part
      ? new Printer(visit, root.run.output).print(part).takeText() + assets.printAssets().takeText()
      : bodyOf(root.run).join().toString();
    for (const place of instances.places) if (place.isLate && !late.has(place)) late.set(place, root);
    return formatEvent(html, { event: 'html', id });
  }

  const stop = giveBackFlash;
  const frames = { started: false, startWanted, defer, follow() {}, finish, progress, retries, stop, breakOff };
  return frames;
}

const isInLive = (run: Run | undefined): boolean => run !== undefined && (isLive(run.brick) || isInLive(run.parent));
