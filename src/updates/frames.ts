import { setImmediate } from 'node:timers/promises';
import type { Brick } from '../brick/brick.js';
import type { Part } from '../brick/output.js';
import { startRun } from '../brick/run-state.js';
import type { Call, Run } from '../brick/run.js';
import type { Visit } from '../brick/visit.js';
import { formatEvent } from '../events/events.js';
import { isReading } from '../http/in-flight.js';
import { bodyOf } from '../page/body.js';
import { contain, startInclude } from '../page/include.js';
import { Printer, somePart } from '../page/printer.js';
import { keepFlash } from '../page/screen.js';
import { Deferred, type Frame } from '../page/streaming/deferred.js';
import { flush, holdForGuards, type Stream } from '../page/streaming/page-stream.js';
import { statusOf, toError } from '../util/errors.js';
import { EMPTY, type Scope } from '../util/scope.js';
import { brickNamed } from './admit.js';
import { type Instances, instancesOf, type Subject } from './instances.js';
import { isLive } from './live/tickets.js';
import { awaitsHidden, EndMark, type Place } from './marks.js';
import { sessionSaver } from './session.js';

/** Not `text/event-stream`, which is taken for an answer that never ends. */
const TYPE = 'text/x-brick-events; charset=utf-8';

/** HTML that the browser can show by itself: a page, or an instance that it has asked for. */
interface Root {
  readonly run: Run;
  /** Its number among what was asked for. */
  readonly id?: string;
  readonly part?: Part;
  isHeld?: () => boolean;
  /** It has something to say in the headers, which have gone. */
  isTooLate?: boolean;
}

/**
 * Sends instances, whoever wants them: lazy bricks, live ones or an action. What is ready all at once goes as plain
 * HTML. Otherwise each frame is an event, sent as soon as it is ready:
 *
 * - `html` has a page or an instance, and the tags of its assets. A deferred brick's has no `id`.
 * - `failed` has an instance's status. Below 500, it is to be asked for alone, where it can have its own answer.
 * - `done` comes last.
 */
export class Frames implements Stream {
  started = false;
  /** Asked when the page is ready. It tells whether it has answered in the page's place. */
  instead: (() => boolean) | undefined;
  readonly #visit: Visit;
  readonly #instances: Instances;
  readonly #subject: Subject;
  readonly #isOneByOne: boolean;
  readonly #saveSession: () => Promise<void>;
  readonly #giveBackFlash: (() => void) | undefined;
  readonly #roots = new Set<Root>();
  /** The places of deferred bricks that have been sent without them, each with its root. */
  readonly #late = new Map<Place, Root>();
  #assets: Printer | undefined;
  /** There once the page has ended. It ends when the last write has. */
  #writing: Promise<void> | undefined;
  #isDue = false;

  constructor(visit: Visit, subject: Subject) {
    const isPage = subject.wanted.length === 0;
    this.#visit = visit;
    this.#instances = instancesOf(visit);
    this.#subject = this.#instances.subject = subject;
    this.#isOneByOne = subject.changes !== undefined || subject.wanted.length > 1;
    this.#saveSession = sessionSaver(visit.req!, isPage || !isReading(visit.req!));
    // Flash messages wait for a page.
    this.#giveBackFlash = isPage ? undefined : keepFlash(visit);
  }

  /** Starts the wanted instances as includes of a page that has nothing else, and gives what that prints. */
  startWanted(parent: Run): Part[] {
    const instances = this.#instances;
    return instances.subject.wanted.map((address, index) => {
      if (parent.stopped) return '';
      const [brick, args] = [brickNamed(address.brick, parent.visit.runtime)!, { ...address.props }];
      const instance = instances.add(parent, brick, args, address);
      const [start, steps] = [instances.markOf(parent, instance), instances.stepsOf(instance)];
      const framed = (run: Run): Part => (start ? [start, run, new EndMark(run)] : run);
      if (!this.#isOneByOne) return framed(startInclude(parent, brick, EMPTY, { args }, steps));
      const onEnd = (run: Run): void => contain(run, this.progress);
      const run = startRun(parent.visit, { brick, scope: EMPTY, args, steps, onEnd, parent });
      this.#roots.add({ run, id: String(index), part: framed(run) });
      return '';
    });
  }

  defer(parent: Run, brick: Brick, scope: Scope, call: Call, frame?: Frame): Part | undefined {
    const { isFramed, wanted } = this.#subject;
    // A live instance is fetched until it has named all its tags.
    const waits = !isFramed || (wanted.length > 0 && isInLive(parent));
    return waits ? undefined : Deferred.start(parent, brick, scope, call, frame);
  }

  follow(): void {}

  finish(page: Run): boolean {
    if (this.instead?.()) return true;
    if (!this.#isOneByOne) {
      if (!this.#instances.places.some(({ isLate }) => isLate)) return false;
      this.#roots.add({ run: page, id: '0' });
    }
    this.#writing = Promise.resolve();
    this.progress();
    return true;
  }

  readonly progress = (): void => {
    if (!this.#writing || this.#isDue) return;
    this.#isDue = true;
    this.#writing = this.#writing.then(() => this.#write()).catch((thrown) => this.#visit.hooks.lost!(toError(thrown)));
  };

  /** If the brick is in one of several instances, that is asked for again. */
  retries(run: Run): boolean {
    if (!this.#isOneByOne) return false;
    while (run.parent?.parent) run = run.parent;
    for (const root of this.#roots) root.isTooLate ||= root.run === run;
    run.cancel('It will be asked for alone.');
    return true;
  }

  stop(): void {
    this.#giveBackFlash?.();
  }

  breakOff(): void {
    this.stop();
    if (this.#subject.changes) this.#subject.changes.close();
    else this.#visit.res!.end();
  }

  async #write(): Promise<void> {
    const visit = this.#visit;
    const res = visit.res!;
    // Bricks that arrive together leave together.
    await setImmediate();
    this.#isDue = false;
    let events = visit.closed === undefined ? this.#takeLate() + this.#takeRoots() : '';
    const isDone = this.#roots.size + this.#late.size === 0;
    if (isDone) events += formatEvent('', { event: 'done' });
    if (events === '' || visit.closed !== undefined) return;
    this.#giveBackFlash?.();
    // The visitor may act on what they are shown, and a save at the end of this answer would undo that.
    await this.#saveSession();
    if (visit.closed !== undefined) return;
    if (this.#subject.changes) this.#subject.changes.send(events);
    else {
      if (!this.started) res.setHeader('Content-Type', TYPE).setHeader('X-Accel-Buffering', 'no');
      res[isDone ? 'end' : 'write'](events, 'utf8');
      if (!isDone) flush(res);
    }
    this.started = true;
    if (isDone) visit.close();
  }

  #takeLate(): string {
    let events = '';
    for (const [place, root] of this.#late) {
      if (place.isLate || awaitsHidden(root.run, this.progress)) continue;
      this.#late.delete(place);
      // What it adds to a slot, such as a title, is elsewhere in the page.
      if (this.#subject.wanted.length === 0 && somePart(place, ({ kind }) => kind === 'content')) this.#roots.add(root);
      else events += this.#eventOf({ run: root.run, part: place }, root);
    }
    return events;
  }

  #takeRoots(): string {
    let events = '';
    for (const root of this.#roots) {
      const { run, id } = root;
      // A fallback is the output of the brick that it stands in for.
      const [standIn] = run.stopped && Array.isArray(run.output) ? (run.output as Run[]) : [];
      const { status, stopped, failure } = standIn ?? run;
      if (status === undefined) continue;
      const isTooLate = root.isTooLate || Reflect.get(run.failure?.error ?? {}, 'code') === 'ERR_HTTP_HEADERS_SENT';
      if (stopped || isTooLate) {
        events += formatEvent(String(failure && !isTooLate ? statusOf(failure.error) : 0), { event: 'failed', id });
      } else {
        root.isHeld ??= holdForGuards(run, this.progress);
        if (root.isHeld() || awaitsHidden(run, this.progress)) continue;
        events += this.#eventOf(root, root);
      }
      this.#roots.delete(root);
    }
    return events;
  }

  #eventOf({ run, id, part }: Root, root: Root): string {
    const assets = (this.#assets ??= new Printer(this.#visit, ''));
    const html = part
      ? new Printer(this.#visit, run.output).print(part).takeText() + assets.printAssets().takeText()
      : bodyOf(run).join().toString();
    for (const place of this.#instances.places) if (place.isLate && !this.#late.has(place)) this.#late.set(place, root);
    return formatEvent(html, { event: 'html', id });
  }
}

const isInLive = (run: Run | undefined): boolean => run !== undefined && (isLive(run.brick) || isInLive(run.parent));
