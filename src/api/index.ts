import type { Request, RequestHandler, Response } from 'express';
import type { Run } from '../brick/model.js';
import { SECRET } from '../engines/html/markers.js';
import { API } from '../handlers/results.js';
import { runAlone } from '../http/guards/auth.js';
import { asksForHtml, isFromHtmx, vary } from '../http/negotiate.js';
import { localUrl } from '../http/redirects.js';
import type { ReplySetup } from '../http/reply.js';
import type { Json, Route } from '../http/routes/route.js';
import { toJson } from '../http/send.js';
import type { Site } from '../http/types.js';
import { cachePolicyOf } from '../page/cache-policy.js';
import { keepFlash } from '../page/screen.js';
import { actionStep, type Outcome, refusal, sendResult } from '../updates/action.js';
import { pass } from '../updates/admit.js';
import { memoized } from '../util/maps.js';
import { type Answer, badJson, Composer, withProps } from './answer.js';
import { describe } from './openapi.js';
import { readInclude, Selection } from './parts.js';
import { type Shape, shapes } from './shapes.js';

/** `endpoint` gives the last step of a route, if that is an action's. */
type Attached = Pick<Site, 'openapi'> & { endpoint(route: Route): RequestHandler | undefined };

export function attachApi(setup: ReplySetup, routes: readonly Route[]): Attached {
  const { runtime } = setup;
  const shapeOf = shapes(runtime.find);
  const wholeOf = memoized((shape: Shape) => new Selection(shapeOf, shape));

  runtime.resources.set(API, {
    wantsOf(brick, json, req) {
      const shape = shapeOf(brick, json as Json | undefined);
      if (shape.parts.size === 0) return undefined;
      const asked = req?.url.includes('include') ? req.query.include : undefined;
      if (asked !== undefined) return new Selection(shapeOf, shape, readInclude(asked, shape, shapeOf)).withView;
      return wholeOf(shape).withView;
    },
    textOf(run, json, data) {
      const shape = shapeOf(run.brick, json as Json);
      const answer = new Composer(shapeOf, run).answer(run, shape, shape.schema ? withProps(run, data) : data);
      return answer instanceof Promise ? answer.then((made) => textOf(run, made)) : textOf(run, answer);
    },
  });

  return {
    endpoint: (route) => route.action && ((req, res, next) => answerAction(setup, route, req, res).catch(next)),
    openapi: (options) => describe({ ...runtime.options, ...runtime, base: runtime.mountPath() }, routes, options),
  };
}

async function answerAction(setup: ReplySetup, { brick, action }: Route, req: Request, res: Response): Promise<void> {
  const scope = await pass(setup, req, res, { brick, handler: true });
  let outcome: Outcome = {};
  const isProgram = !asksForHtml(req) && !isFromHtmx(req);
  const step = actionStep(action!, isProgram, (given) => (outcome = given));
  const run = await runAlone(setup, req, res, { brick, scope, steps: [step] });
  if (outcome.faults) throw refusal(outcome.faults);
  vary(res, 'Accept');
  if (!asksForHtml(req)) return sendResult(run, action!, outcome.result);
  const from = URL.parse(req.get('Referer') ?? '');
  const back = from?.hostname === req.hostname && from.pathname + from.search;
  res.status(303).location(localUrl(back, `${run.visit.base}/`));
  res.end();
}

function textOf(run: Run, { value, failed }: Answer): string {
  const { req, res } = run.visit;
  // No page is shown, so what its parts have read of the flash messages is still to be shown.
  if (run.wants.parts) keepFlash(run.visit)();
  const text = toJson(value, req!) ?? 'null';
  const problem = 'would send the result of an include, which a part was given inside a prop. Leave that field out.';
  if (run.wants.parts && text.includes(SECRET)) throw badJson(run, problem);
  if (failed === undefined || res!.headersSent) return text;
  cachePolicyOf(res!).endParts();
  res!.setHeader('Cache-Control', 'no-store');
  if (failed !== '') res!.setHeader('Brick-Failed', failed);
  return text;
}
