import type { NextFunction, Request, Response } from 'express';
import { type Brick, DATA, type Run, UNSEEN } from '../brick/model.js';
import type { Runtime, Visit } from '../brick/visit.js';
import type { Task } from '../brick/task.js';
import { missing } from '../http/dispatch.js';
import { runAlone } from '../http/guards/auth.js';
import type { ReplySetup } from '../http/reply.js';
import type { DeclaredAction, DeclaredActions } from '../http/routes/actions.js';
import type { Route } from '../http/routes/route.js';
import { putFlashBack } from '../http/session.js';
import { gateMapOf, gatesOfNeed } from '../page/gates.js';
import * as screen from '../page/screen.js';
import { codeBricks, innerOf } from '../pipeline/create.js';
import type { Context } from '../util/context.js';
import { attempt } from '../util/errors.js';
import type { Scope } from '../util/scope.js';
import { type Address, kindOf } from './address.js';
import type { UpdatingSite } from './index.js';
import { pageTag } from './page.js';
import { type AddressRequest, asGet, staleAddress } from './request.js';

export type Exchange = { site: UpdatingSite; sent: AddressRequest; req: Request; res: Response; next: NextFunction };

/** What a request's first address leads to. An action has no other, and an error page has no route. */
export type Target = { route: Route | undefined; address: Address; brick: Brick; action: DeclaredAction | undefined };

/** Undefined if an address is not for this route, or names something that a deploy has since removed. */
export function targetOf(sent: AddressRequest, route: Route | undefined, runtime: Runtime): Target | undefined {
  const { address, addresses } = sent;
  if (!address || address.page !== (route && pageTag(route))) return undefined;
  const lookUp = (name: string): Brick | undefined => brickNamed(name, runtime, route);
  const names = addresses.flatMap(({ brick, view = brick, views = [], around = [] }) => [view, ...views, ...around]);
  if (!names.every(lookUp) || !addresses.every((one) => lookUp(one.brick)?.boundary)) return undefined;

  const brick = lookUp(address.brick)!;
  const actions = brick.options.actions as DeclaredActions | undefined;
  const action = address.action === undefined ? undefined : actions?.get(address.action);
  const isSound = (action ? sent.isSubmit && !sent.watch : address.action === undefined) || !sent.hasRightMethod;
  return isSound && (address.props || brick === route?.brick) ? { address, route, brick, action } : undefined;
}

export const brickNamed = (name: string, { find }: Runtime, route?: Route): Brick | undefined =>
  name === route?.brick.name ? route.brick : (attempt(() => find(name)) ?? innerOf(codeBricks.get(name)));

/** Asks all that the page would: see page/screen.ts. Gives an action's scope. Never settles if a guard answers. */
export async function admit({ site, sent, req, res }: Exchange, target: Target): Promise<Scope | undefined> {
  const { replies } = site;
  const { runtime } = replies;
  const { address, route, brick } = target;
  const { props, status, view = brick.name } = address;
  const find = (name: string): Brick => brickNamed(name, runtime, route)!;
  const page: Brick | undefined = route?.brick ?? find('error');
  const around = [...new Set(sent.addresses.flatMap((one) => one.around ?? []))].map(find);
  const onPage = { brick: page, views: address.views?.map(find), status, sought: soughtBy(sent.addresses, around) };
  let scope: Scope | undefined;

  await putFlashBack(req, res);
  if (route) {
    const depth = { handler: !page.guard || (!props && sent.isSubmit), data: !page.guard };
    const isRenderedNext = !props && !sent.isSubmit && !sent.watch;
    scope = await pass(replies, req, res, { route, isRenderedNext, ...onPage, ...depth });
  } else if (page) {
    // An error page can't be made again, so it is asked as the page of any error with that status.
    const error = { status: status ?? 500, message: screen.refusalWith(status ?? 500).message };
    await pass(replies, req, res, { args: { error }, ...onPage });
  }

  const gates = new Set(around.flatMap((one) => gatesOfNeed(one, runtime.find)).map((gate) => gate.brick));
  const steps = Array.from(gates, (gate) => (task: Task) => gate.admit(task, () => task.next()));
  if (gates.size > 0) await runAlone(replies, req, res, { brick, steps });

  if (!props || !sent.isSubmit) return scope;
  const hasOwnSay = brick.auth || brick.guard || brick.options.get || brick.options.needs || view !== brick.name;
  if (route && gates.size === 0 && !hasOwnSay && gateMapOf(runtime).below(brick, false).length === 0) return undefined;
  return pass(replies, req, res, { brick, args: props, views: [find(view)], handler: true, isInclude: true });
}

/** A brick that must let a request in, and must still show its own view, or else one of `views`. */
interface Trial extends screen.Depth {
  brick: Brick;
  args?: Context;
  route?: Route;
  /** An error's status that is no refusal, since the page had it before. */
  status?: number | undefined;
  sought?: screen.Sought;
  isInclude?: boolean;
  /** Its fragment is about to be rendered, which asks all that follows its handler. */
  isRenderedNext?: boolean;
}

/** Runs a brick unseen. If its handler runs, this gives what its data handler would get. */
export async function pass(replies: ReplySetup, req: Request, res: Response, trial: Trial): Promise<Scope | undefined> {
  const { brick, args, sought, isInclude, views = [brick] } = trial;
  // With `viewChosen`, middleware has its last word on the view's context, as it has for the page.
  const hooks = { request: asGet(req), wants: DATA, failed, viewChosen() {} };
  let scope: Scope | undefined;
  let refusal: Error | undefined;
  let giveBackFlash: () => void;

  function before(visit: Visit): void {
    giveBackFlash = screen.keepFlash(visit);
    if (sought) visit.resources.set(screen.SOUGHT, sought);
  }
  function failed(run: Run): void {
    if (screen.mayHideSought(run)) refusal ??= run.failure!.error;
  }
  function handled(task: Task): void {
    const { visit, shown } = task.run;
    assertStatus();
    if (!views.some(({ name }) => name === shown.name))
      throw sought || isInclude ? staleAddress(res) : screen.refusalWith(403);
    scope = task.run.scope;
    if (trial.isRenderedNext) task.finish();
    else if (screen.openGates(visit, shown, !isInclude).length > 0) task.want(UNSEEN);
  }
  function assertStatus(): void {
    if (res.statusCode >= 400 && res.statusCode !== trial.status) throw screen.refusalWith(res.statusCode);
  }

  const checkpoints = screen.checkpoints({ handler: trial.handler, data: trial.data, views, handled });
  const steps = brick.stepsFor({ route: trial.route?.steps.use.route, checkpoints });
  const run = await runAlone(replies, req, res, { brick, args, steps, hooks, before });
  if (run.passed) throw args ? missing(req) : run.passed;
  if (refusal && !screen.showsSought(run)) throw (replies.stateOf(req).logged = refusal);
  assertStatus();
  // What described the page is false of one instance, and could make a changed one look unchanged.
  for (const name of ['ETag', 'Last-Modified', 'Content-Type', 'Content-Disposition']) res.removeHeader(name);
  res.statusCode = 200;
  giveBackFlash!();
  return scope;
}

function soughtBy(addresses: readonly Address[], around: Brick[]): screen.Sought {
  const bricks = [...new Set(addresses.map(({ brick }) => brick))].sort();
  const kinds = [...new Set(addresses.map(kindOf))];
  // A brick's own gates are asked as it is rendered, which doesn't stop another.
  const asked = new Set([...(bricks.length === 1 ? bricks : []), ...around.map(({ name }) => name)]);
  // Props that make `kindOf` throw have no address.
  const indexOf = (brick: string, props: Context = {}): number =>
    bricks.includes(brick) ? kinds.indexOf(attempt(() => kindOf({ brick, props }))!) : -1;
  return { bricks, count: kinds.length, asked, indexOf };
}
