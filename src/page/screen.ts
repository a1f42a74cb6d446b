import { randomBytes } from 'node:crypto';
import { STATUS_CODES } from 'node:http';
import { isDeepStrictEqual } from 'node:util';
import type { Response } from 'express';
import type { Context } from '../util/context.js';
import { isRedirect } from '../util/errors.js';
import type { Resource } from '../util/maps.js';
import { Scope } from '../util/scope.js';
import { DATA, isLayout, UNSEEN } from '../brick/model.js';
import type { Brick, Call, Output, Part, Run, Step, Use } from '../brick/model.js';
import { startBelow, startRun } from '../brick/run-state.js';
import type { Task } from '../brick/task.js';
import type { Visit } from '../brick/visit.js';
import { holdsMarker, idsIn } from '../engines/html/markers.js';
import { variantOf, visitOf } from './vary.js';
import { containsRefusals, type Gate, gateMapOf, gatesOf } from './gates.js';
import { MARKERS } from './markers.js';
import { lazinessOf, UPDATES } from './updates.js';

/*
 * What refuses a page refuses its fragment, its JSON and its addresses. Those leave parts of the page out, so these are
 * run unseen: just as on the page, but only as far as they may lead to a gate that the request has yet to pass, and
 * with nothing sent of them. Where the site's views lead to no such gate, nothing runs.
 */

/** The instances that a request's addresses are for. What is around them must let it in, even if that has a fallback. */
export interface Sought {
  readonly bricks: readonly string[];
  readonly count: number;
  /** Which of them an include is, or -1. */
  indexOf(brick: string, args: Context | undefined): number;
  /** The bricks whose `auth` and `guard` are asked in any case. */
  readonly asked: ReadonlySet<string>;
  /** A gate that may be around it is still open, so the page has to be run all the way to it. */
  isLookedFor?: boolean;
}

export const SOUGHT: Resource<Sought, Sought> = { open: (sought) => sought };

/** These stand in unseen HTML for the instance that is sought, and for what a layout goes around. */
const FOUND = randomBytes(12).toString('hex');
const INSIDE = randomBytes(12).toString('hex');

/** The gates in and below a brick's view that the request has not passed yet. `isFrame` is for a page or a layout. */
export function openGates(visit: Visit, brick: Brick, isFrame: boolean): Gate[] {
  const sought = visit.resources.peek(SOUGHT);
  const open = stillOpen(visit, gateMapOf(visit.runtime, sought?.bricks).below(brick, isFrame));
  if (sought && open.some(({ isAround }) => isAround)) sought.isLookedFor = true;
  return open;
}

function stillOpen({ req, runtime, resources }: Visit, gates: readonly Gate[]): Gate[] {
  const asked = resources.peek(SOUGHT)?.asked;
  return gates.filter(({ brick, by }) => {
    if (by === 'get' || !req) return true;
    return !asked?.has(brick.name) && !runtime.users.hasPassed(req, by === 'guard' ? brick.guard : undefined);
  });
}

/** Whether a layout, or anything that it leads to, could refuse some request. */
export function mayRefuse(visit: Visit, layout: Brick): boolean {
  return gatesOf(layout, true).length > 0 || gateMapOf(visit.runtime).below(layout, true).length > 0;
}

const foundMark = (index: number): string => `${FOUND}${index}.`;

export function showsSought(run: Run): boolean {
  const { count } = run.visit.resources.peek(SOUGHT)!;
  return Array.from({ length: count }).every((_none, index) => holds(run, foundMark(index)));
}

/** Whether one of them may be inside what the run would have shown. */
export function mayHideSought({ visit, brick, fills }: Run): boolean {
  const isLookedFor = visit.resources.peek(SOUGHT)?.isLookedFor === true;
  return isOnTheWayToSought(visit, brick) || (fills !== undefined && isLookedFor);
}

/** Starts an include or a layout unseen, if anything depends on it. `onEnd` is what would follow it on the page. */
export function screen(parent: Run, brick: Brick, scope: Scope, call: Call, onEnd: (run: Run) => void): Part {
  const sought = parent.visit.resources.peek(SOUGHT);
  const index = sought?.indexOf(brick.name, call.args) ?? -1;
  // One of several may be around another.
  const part =
    index >= 0 && sought!.count === 1 ? markupIn(call, parent.visit) : startUnseen(parent, brick, scope, call, onEnd);
  return index >= 0 ? [foundMark(index), part] : part;
}

function startUnseen(parent: Run, brick: Brick, scope: Scope, call: Call, onEnd: (run: Run) => void): Part {
  const { visit } = parent;
  const sought = visit.resources.peek(SOUGHT);
  const isLazy = isFetchedLater(visit, brick, call);
  const isOnTheWay = isOnTheWayToSought(visit, brick) && !(isLazy && isInside(parent, brick));
  const mayWrapSought = sought?.isLookedFor === true && call.fills !== undefined;
  if (!isOnTheWay && !mayWrapSought && (isLazy || !hasOpenGates(visit, brick, call))) return markupIn(call, visit);

  const giveBackFlash = keepFlash(visit);
  function ended(run: Run): void {
    // A lazy brick fails by itself, and not its page.
    if (isLazy) return;
    if (isLayout(run) && !run.stopped && !run.passed && run.shown !== brick && !holds(run, INSIDE))
      return parent.failWith({ error: refusalWith(403), origin: run });
    if (!run.stopped) giveBackFlash();
    onEnd(run);
  }
  const own = isLayout(call) ? { ...call, block: [INSIDE, call.block!] } : call;
  const steps = brick.stepsFor({ checkpoints: checkpoints() });
  return startBelow(parent, brick, scope, own, { tie: 'awaited', wants: UNSEEN, steps, onEnd: ended });
}

export function hasOpenGates(visit: Visit, brick: Brick, call: Call): boolean {
  const isContained = !isLayout(call) && containsRefusals(brick);
  const open = [...stillOpen(visit, gatesOf(brick, isLayout(call))), ...openGates(visit, brick, isLayout(call))];
  return open.some(({ by }) => by === 'guard' || !isContained);
}

function isOnTheWayToSought({ resources, runtime }: Visit, brick: Brick): boolean {
  const sought = resources.peek(SOUGHT);
  return sought?.isLookedFor === true && gateMapOf(runtime, sought.bricks).leadsToSought(brick);
}

/** How far an outermost run has to go in any case. */
export interface Depth {
  readonly handler?: boolean | undefined;
  readonly data?: boolean | undefined;
  /** The views that it may have shown, if its handler doesn't run to tell. */
  readonly views?: readonly Brick[];
  /** Is called after its handler, if that runs. It may end the run. */
  handled?(task: Task): void;
}

/** The steps that end an unseen run as soon as no more of it could refuse the request. */
export function checkpoints(depth: Depth = {}): NonNullable<Use['checkpoints']> {
  let statusBefore: number | undefined;
  const isFrame = (run: Run): boolean => isLayout(run) || !(run.parent ?? run.args);
  const stop = (task: Task): void => task.finish(markupIn(task.run, task.run.visit));
  const leadsOn = ({ parent, visit, brick }: Run): boolean => parent !== undefined && isOnTheWayToSought(visit, brick);

  function afterGuard(task: Task): void {
    const { run } = task;
    const { brick, visit } = run;
    statusBefore = visit.res?.statusCode;
    if (depth.handler || (isLayout(run) && !brick.guard && brick.options.get) || leadsOn(run)) return task.next();
    const open = [brick, ...(depth.views ?? [])].flatMap((view) => openGates(visit, view, isFrame(run)));
    if (open.length === 0) return stop(task);
    // A guard stands for its brick's handlers, so it is worth trying to do without them.
    if (!brick.guard || open.some(({ isGuess }) => isGuess)) return task.next();
    task.pauseClock();
    task.await(passesAll(visit, open), (_task, passes) => (passes ? stop(task) : task.next()));
  }

  function afterHandler(task: Task): void {
    const { run } = task;
    const { brick, shown, visit } = run;
    const status = visit.res?.statusCode ?? 200;
    if (isLayout(run) && brick.options.get && status >= 400 && status !== statusBefore) throw refusalWith(status);
    depth.handled?.(task);
    const goesOn = depth.data || shown !== brick || leadsOn(run) || openGates(visit, brick, isFrame(run)).length > 0;
    if (goesOn) task.next();
    else stop(task);
  }
  return { afterGuard, afterHandler };
}

/** Whether a page's handler has refused with another view. A form that is shown again with its errors is no refusal. */
export function showsRefusal({ brick, shown, visit: { req, res } }: Run): boolean {
  const status = res?.statusCode ?? 200;
  return shown !== brick && (status === 403 || (status >= 400 && (req?.method === 'GET' || req?.method === 'HEAD')));
}

/** Whether a page's handler has rendered a refusal, so that what its data handler gives is not for the visitor. */
export function hidesData(run: Run): boolean {
  const { brick, shown, visit } = run;
  const status = visit.res?.statusCode;
  const isRefusal = status === 401 || status === 403 || showsRefusal(run);
  return isRefusal && shown.view !== undefined && (brick.options.data ?? brick.options.batch) !== undefined;
}

export function refusalWith(status: number): Error {
  return Object.assign(new Error(STATUS_CODES[status]), { status });
}

/**
 * Whether the request would pass each of these gates, found without their page. They may not be on it, so none is
 * allowed to answer, and one that tries to, or that looks at the context that the page would give it, counts as a no.
 */
export async function passesAll(visit: Visit, gates: readonly Gate[]): Promise<boolean> {
  const tried = new Set<Brick>();
  for (const gate of gates) {
    // Unlike a guard, a `get` leaves no verdict behind.
    if (gate.by === 'get' && tried.size === tried.add(gate.brick).size) continue;
    if (stillOpen(visit, [gate]).length > 0 && !(await tryGate(visit, gate))) return false;
  }
  return true;
}

const HARMLESS = /^(get|has|set|append|remove|header|vary|cookie|clearCookie|on|off)/;
const SILENCE = { error() {}, warn() {}, flush() {} };

function tryGate(page: Visit, { brick, by, isContained }: Gate): Promise<boolean> {
  return new Promise((resolve) => {
    const giveUp = (): void => trial.close('It was only being tried.');
    const res: Response | undefined =
      page.res &&
      new Proxy(page.res, {
        get(real, key) {
          const member: unknown = Reflect.get(real, key);
          if (typeof member !== 'function' || key === 'app') return member;
          return HARMLESS.test(String(key)) ? member.bind(real) : () => (giveUp(), res);
        },
        set: (real, key, value) => (key === 'statusCode' ? (giveUp(), true) : Reflect.set(real, key, value)),
      });
    const { req, base, locals } = page;
    const options = { req, res, base, locals, shared: () => page.shared, hooks: { wants: DATA } };
    const trial = visitOf({ ...page.runtime, log: SILENCE }, variantOf(page), options);

    const steps: Step[] =
      by === 'get'
        ? [(task) => task.next(new Scope(unreadable(giveUp))), brick.options.get as Step]
        : [(task) => brick.admit(task, () => task.next(), isContained ? undefined : by)];
    function onEnd({ failure, stopped, shown }: Run): void {
      resolve(failure ? isContained && !isRedirect(failure.error) : !stopped && shown === brick);
      trial.close();
    }
    startRun(trial, { brick, scope: locals, steps, onEnd });
  });
}

function unreadable(onRead: () => void): Context {
  const has = (): false => (onRead(), false);
  return new Proxy<Context>({}, { has, getOwnPropertyDescriptor: () => void onRead(), ownKeys: () => (onRead(), []) });
}

const FLASH: Resource<() => void, Visit> = {
  open({ req }) {
    const { session } = (req ?? {}) as { session?: { flash?: unknown } };
    if (!session) return () => {};
    const flash = structuredClone(session.flash);
    return () => {
      if (flash !== undefined) session.flash = structuredClone(flash);
      // Reading none leaves an empty object, for which the session would be saved, perhaps over a newer one.
      else if (isDeepStrictEqual(session.flash, {})) delete session.flash;
    };
  },
};

/** The flash messages that unseen bricks read have not been shown. The result puts them back into the session. */
export function keepFlash(visit: Visit): () => void {
  return visit.resources.get(FLASH, visit);
}

export function isFetchedLater({ runtime }: Visit, brick: Brick, { args, block }: Call): boolean {
  return Boolean(lazinessOf(brick, args) && brick.boundary && block === undefined && runtime.resources.peek(UPDATES));
}

export function isInside(run: Run | undefined, brick: Brick): boolean {
  return run !== undefined && (run.brick === brick || isInside(run.parent, brick));
}

/** What stands for a brick that isn't rendered: the markup that it would go around, and the includes among its arguments. */
export function markupIn({ block = '', fills, args }: Call, { resources }: Visit): Output {
  let markup = fills ? [block, ...Object.values(fills)] : block;
  for (const name in args) {
    if (!holdsMarker(args[name])) continue;
    markup = [markup, ...idsIn(String(args[name])).map((id) => resources.peek(MARKERS)!.partOf(id))];
  }
  return markup;
}

function holds(part: Part, text: string): boolean {
  if (typeof part === 'string') return part.includes(text);
  return Array.isArray(part) ? part.some((inner) => holds(inner, text)) : 'output' in part && holds(part.output, text);
}
