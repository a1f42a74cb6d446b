import type { Request, RequestHandler, Response } from 'express';
import type { Brick } from '../brick/brick.js';
import { runAlone } from '../http/guards/auth.js';
import { asksForHtml, isFromHtmx, vary } from '../http/negotiate.js';
import { localUrl } from '../http/redirects.js';
import type { ReplySetup } from '../http/reply.js';
import type { DeclaredAction } from '../http/routes/actions.js';
import { actionStep, type Outcome, refusal, sendResult } from '../updates/action.js';
import { pass } from '../updates/admit.js';

/** The last step of the route of an action that has a `url`. */
export function actionEndpoint(setup: ReplySetup, brick: Brick, action: DeclaredAction): RequestHandler {
  async function answer(req: Request, res: Response): Promise<void> {
    const scope = await pass(setup, req, res, { brick, views: [brick], handler: true });
    let outcome: Outcome = {};
    const isProgram = !asksForHtml(req) && !isFromHtmx(req);
    const step = actionStep(action, isProgram, (given) => (outcome = given));
    const run = await runAlone(setup, req, res, { brick, scope, steps: [step] });
    if (outcome.faults) throw refusal(outcome.faults);
    vary(res, 'Accept');
    if (!asksForHtml(req)) return sendResult(run, action, outcome.result);
    const from = URL.parse(req.get('Referer') ?? '');
    const back = from?.hostname === req.hostname && from.pathname + from.search;
    res.status(303).location(localUrl(back, `${run.visit.base}/`));
    res.end();
  }
  return (req, res, next) => answer(req, res).catch(next);
}
