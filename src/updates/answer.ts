import type { NextFunction } from 'express';
import onHeaders from 'on-headers';
import type { Part, Step } from '../brick/model.js';
import type { Visit } from '../brick/visit.js';
import { renewCopies } from '../cache/step.js';
import { missing } from '../http/dispatch.js';
import { runAlone } from '../http/guards/auth.js';
import { negotiate } from '../http/negotiate.js';
import { type Page, Reply } from '../http/reply.js';
import type { Route } from '../http/routes/route.js';
import { textOf } from '../http/session.js';
import { keepFlash } from '../page/screen.js';
import { defineBrick } from '../pipeline/define/brick.js';
import { BrickpipeError } from '../util/errors.js';
import { lazily } from '../util/maps.js';
import type { Scope } from '../util/scope.js';
import { actionStep, type Outcome, refusal, sendResult } from './action.js';
import { idOf, kindOf } from './address.js';
import { admit, type Exchange, type Target } from './admit.js';
import { formAfter, type Form, sealForm, unsealForm } from './form.js';
import { type Frames, framesFor } from './frames.js';
import type { Subject } from './instances.js';
import { asGet, staleAddress } from './request.js';

/** Errors that the script reads out. A schema can find thousands. */
const MOST_FAULTS_TOLD = 20;
/** In seconds. For so long after an action, what its page fetches is made without older cached copies. */
const AFTER_ACTION = 60;
const MOST_SUBMITS_KEPT = 10_000;
/** The name of the page that only includes the instances that are wanted. */
export const HOLDER = '_brick';

const NO_VIEW = { render: () => '', references: [], mayFillSlots: false };
const holder = lazily(() => defineBrick({ name: HOLDER, view: NO_VIEW }));
/** An error page can't be made again, so without scripts its instance is shown by itself. */
const PLAIN_PAGE: Part = ['<!DOCTYPE html><meta charset="utf-8">', { kind: 'assets' }];

export async function answer(exchange: Exchange, target: Target): Promise<void> {
  const { site, sent, req, res } = exchange;
  if (sent.watch && !site.streams) throw staleAddress(res);
  const scope = await admit(exchange, target);
  const changes = sent.watch && (await site.streams!.answer(exchange));
  if (sent.watch && !(changes && sent.wanted.length > 0)) return;
  const asked = target.action ? await act(exchange, target, scope) : { changes };
  if (!asked) return;
  // The browser may have heard of a change from another process, before this one has dropped its cached copy.
  const isBehind = site.streams && !(await site.streams.changes.catchUp(req));
  reply(exchange, target.route, { isBehind, ...asked });
}

/** Runs an action. Gives what is then to be rendered, unless it has answered without that. */
async function act(exchange: Exchange, target: Target, scope: Scope | undefined): Promise<Partial<Subject> | void> {
  const { site, sent, req, res } = exchange;
  const { brick, action, address, route } = target;
  const { submits, replies } = site;
  // A browser sends a request again by itself, if a connection that it had kept open closes with no answer.
  const id = req.get('Brick-Submit')?.slice(0, 32);
  if (id && submits.size === submits.add(id).size) {
    const headers = { 'Brick-Done': 'maybe', 'Brick-After': receipt(exchange) };
    throw new BrickpipeError('BAD_ADDRESS', 'This form has been sent already.', { status: 409, headers });
  }
  if (submits.size > MOST_SUBMITS_KEPT) submits.delete(submits.values().next().value!);

  let outcome: Outcome | undefined;
  // An answer before the outcome is the action's own doing, unless it follows from a failure, as one to sign in does.
  onHeaders(res, () => {
    if (outcome || replies.stateOf(req).logged || res.statusCode >= 400) return;
    res.setHeader('Brick-Done', 'own').setHeader('Brick-After', receipt(exchange));
  });
  const isProgram = sent.script === undefined && negotiate(req, true) === 'json';
  const step = actionStep(action!, isProgram, (given) => (outcome = given));
  // The first step gives a brick its props.
  const steps = scope ? [step] : [brick.steps[0]!, step];
  const run = await runAlone(replies, req, res, { brick, args: address.props, scope, steps });

  const { faults, result } = (outcome ??= {});
  const own = { id: idOf(kindOf(address), address.nth), form: formAfter(action!.name, outcome.typed, faults, result) };
  const hasNews = faults !== undefined || result !== undefined;
  if (faults) res.status(422);
  else res.setHeader('Brick-Done', 'true');
  // Nobody is left to read the answer, but a session is saved only when one ends.
  if (res.closed) return void res.end();

  if (sent.script === undefined) {
    // htmx swaps in what it is given.
    const isBare = req.headers['hx-request'] === 'true' && negotiate(req, false) === 'fragment';
    if (isBare) return { sent: own, isBare };
    if (isProgram && faults) throw refusal(faults);
    if (isProgram) return sendResult(run, action!, result);
    if (!hasNews) return sent.sendToPage(res, replies.runtime.base);
    return { sent: own, wanted: route ? [] : sent.wanted };
  }

  const sealed = hasNews ? sealForm(own, sent.place, site.signer) : undefined;
  if (sent.isFramed && !faults && action!.refresh === 'page' && (address.status ?? 200) < 500) {
    res.setHeader('Brick-After', receipt(exchange));
    // An error page has no route to be given the form.
    if (sealed && route) res.setHeader('Brick-Form', sealed);
    if (sent.script === 'page' && (!hasNews || (sealed && route))) return void res.status(204).end();
  }
  return { sent: { sealed, faults: faults?.slice(0, MOST_FAULTS_TOLD), ...own } };
}

export function reply(exchange: Exchange, route: Route | undefined, asked?: Partial<Subject>): void {
  const { site, sent, req, res, next } = exchange;
  // The browser's script hands back the `form` that it has kept from an action.
  const form = asked?.sent ?? unsealForm(req.get('Brick-Form'), sent.place, site.signer);
  const subject: Subject = { wanted: sent.wanted, isFramed: sent.isFramed, sent: form, ...asked };
  const isForPlainForm = sent.isSubmit && sent.script === undefined && !subject.isBare;
  let frames: Frames;
  const hold: Step = (task) => task.finish([isForPlainForm ? PLAIN_PAGE : '', frames.startWanted(task.run)]);
  const isHeld = subject.wanted[0]?.props !== undefined;
  const [brick, usual, cdn] = isHeld ? [holder(), [hold]] : [route!.brick, route!.steps, route!.cdn];
  // A cached copy has no `form`.
  const hasForm = !isHeld && form?.id === kindOf({ brick: brick.name });
  const steps = hasForm ? brick.stepsFor({ fresh: true, ...route!.steps.use }) : usual;

  function streamFor(visit: Visit): Frames {
    const [until, signature = ''] = req.get('Brick-After')?.split('.') ?? [];
    const isRecent = Number(until) * 1000 > Date.now();
    if (isRecent && site.signer.verifies(`after ${req.hostname}`, until!, signature)) renewCopies(visit);
    frames = framesFor(visit, subject);
    if (isForPlainForm && 'result' in form!.form) frames.finish = backIfUnread(exchange, visit, form!.form);
    return frames;
  }
  const leave: NextFunction = (signal?: unknown) => {
    const isBadProps = signal instanceof BrickpipeError && signal.code === 'BAD_PROPS';
    if (isBadProps && !sent.isSubmit && !sent.isReload && !res.headersSent) res.setHeader('Brick-Stale', 'true');
    // Another route must not get an action that has run.
    next(sent.isSubmit && (signal === 'route' || signal === 'router') ? missing(req) : signal);
  };
  const format = isForPlainForm || sent.isReload ? 'page' : 'fragment';
  // The form that was sent without scripts may be inside a lazy brick.
  const inPlace = sent.isReload ? undefined : subject.wanted.length === 0;
  const request = asGet(req);
  const page: Page = { brick, steps, cdn, json: false, stream: false, format, request, inPlace, streamFor };
  // No cache keeps what the script is sent.
  new Reply(sent.isFramed ? { ...site.replies, etag: false } : site.replies, page, req, res, leave).start();
}

/** Proves that an action has run lately. It is good all over its host, since htmx may put a form on any page. */
function receipt({ site, req }: Exchange): string {
  const until = String(Math.ceil(Date.now() / 1000) + AFTER_ACTION);
  return `${until}.${site.signer.sign(`after ${req.hostname}`, until)[0]}`;
}

/** A reload would send the form again, so if no view reads the result and the session is as it was, this redirects. */
function backIfUnread({ sent, req, res }: Exchange, visit: Visit, form: Form): () => boolean {
  let isRead = false;
  for (const name of ['action', 'result'] as const) {
    const value = form[name];
    Object.defineProperty(form, name, { get: () => ((isRead = true), value) });
  }
  const giveBackFlash = keepFlash(visit);
  const session = textOf(req, { flash: undefined });
  return () => {
    if (isRead || textOf(req, { flash: undefined }) !== session) return false;
    giveBackFlash();
    visit.close();
    sent.sendToPage(res, visit.runtime.base);
    return true;
  };
}
