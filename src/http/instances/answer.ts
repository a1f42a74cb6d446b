import type { NextFunction, Request, Response } from 'express';
import onHeaders from 'on-headers';
import { acceptedForm, refusedForm, sealForm, unsealForm } from '../../actions/form.js';
import { refusal } from '../../actions/invalid.js';
import type { ActionOutcome } from '../../actions/run.js';
import type { Form } from '../../actions/types.js';
import { ADDRESSES } from '../../address/addresses.js';
import { keyOf, type Subject } from '../../address/instances.js';
import { linkTo } from '../../address/url.js';
import type { Context } from '../../base/context.js';
import { BrickpipeError } from '../../base/errors.js';
import type { Brick } from '../../brick/brick.js';
import { defineBrick } from '../../define/brick.js';
import type { ViewHost } from '../../html/view.js';
import { negotiate } from '../negotiate.js';
import { type Page, Reply, type ReplySetup } from '../reply.js';
import { Gates } from './gates.js';
import { HEADERS } from './headers.js';
import { stepsOf } from './steps.js';
import { staleAddress, type Target } from './target.js';
import { WATCHER } from './watcher.js';

/** Errors that the script reads out. A schema can find thousands. */
const MOST_FAULTS_TOLD = 20;
/** The name of the page that only includes an instance. */
export const HOLDER = '_brick';

/** The last step of a request to an address. */
export function answer(setup: ReplySetup, target: Target, req: Request, res: Response, next: NextFunction): void {
  const { sent, address, route, action } = target;
  const { signer } = setup.runtime.resources.peek(ADDRESSES)!;
  const gates = new Gates(setup, target, req, res, next);
  const identity = `${sent.url.path} ${keyOf(address)}`;
  const backToPage = (): void => res.redirect(303, linkTo(sent.url.path, sent.url.query));
  // htmx swaps in what it is given, so it gets the instance too.
  const isForHtmx = !sent.isFromScript && req.headers['hx-request'] === 'true' && negotiate(req, false) === 'fragment';

  function reply(alone: boolean, form: Form | undefined, notes?: Context): void {
    const subject = { instance: address, alone: alone || !route, bare: isForHtmx, form, notes };
    const leave: NextFunction = (signal?: unknown) => {
      gates.showSubmit();
      if (signal instanceof BrickpipeError && signal.code === 'BAD_PROPS' && !form)
        res.setHeader(HEADERS.stale, 'true');
      // Another route must not get an action that has run.
      const isPassed = sent.isSubmit && (signal === 'route' || signal === 'router');
      next(isPassed ? new BrickpipeError('NOT_FOUND', 'Not Found', { status: 404 }) : signal);
    };
    gates.hideSubmit();
    onHeaders(res, gates.showSubmit);
    new Reply(setup, pageFor(target, subject, alone), req, res, leave).start();
  }

  function conclude({ faults, result }: ActionOutcome): void {
    const form = faults ? refusedForm(action!.name, req.body, faults) : acceptedForm(action!.name, result);
    const hasNews = faults !== undefined || result !== undefined;
    if (faults) res.status(422);
    if (sent.isFromScript) {
      const sealed = hasNews ? sealForm(form, identity, signer) : undefined;
      reply(true, form, { form: sealed, faults: faults?.slice(0, MOST_FAULTS_TOLD) });
    } else if (isForHtmx) reply(true, form);
    else if (faults && negotiate(req, true) === 'json') next(refusal(faults));
    else if (hasNews) reply(false, form);
    else backToPage();
  }

  if (sent.watch) {
    const watcher = action ? undefined : setup.runtime.resources.peek(WATCHER);
    return watcher ? gates.passPage(() => watcher(sent, req, res, next)) : next(staleAddress(res));
  }
  if (sent.isSubmit) return gates.submit(conclude);
  // The browser's address bar shows this URL after a form was sent without scripts.
  if (action) return backToPage();
  gates.passPage(() => {
    const sealed = req.get('Brick-Form');
    const form = unsealForm(sealed, identity, signer);
    reply(true, form, form && { form: sealed });
  });
}

function pageFor({ route, address }: Target, subject: Subject, isFragment: boolean): Page {
  if (subject.alone && address.props) {
    const brick = holderOf(address.brick, address.props, isFragment);
    return { brick, steps: brick.steps, json: false, stream: false, subject, format: 'page' };
  }
  const steps = subject.form && !address.props ? stepsOf(route!.brick, 'render', route) : route!.steps;
  return { brick: route!.brick, steps, json: false, stream: false, subject, format: isFragment ? 'fragment' : 'page' };
}

/** A page that only includes the instance, which so runs just as it does on its own page. */
function holderOf(name: string, props: Context, isFragment: boolean): Brick {
  function render(_context: Context, host: ViewHost): string {
    const html = host.include(name, { ...props, lazy: false });
    // An error page can't be made again, so without scripts its instance is shown by itself.
    return isFragment ? html + host.assets() : `<!DOCTYPE html><meta charset="utf-8">${host.assets()}${html}`;
  }
  return defineBrick({ name: HOLDER, view: { render, references: [], mayFillSlots: false } });
}
