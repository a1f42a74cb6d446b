import type { Application, NextFunction, Request, RequestHandler, Response } from 'express';
import type { Asset, Step } from '../brick/model.js';
import type { View } from '../engines/html/view.js';
import type { Dispatcher } from '../http/dispatch.js';
import { isReading } from '../http/in-flight.js';
import type { Redirector } from '../http/redirects.js';
import { Reply, type ReplySetup } from '../http/reply.js';
import type { Route } from '../http/routes/route.js';
import { visitFor } from '../http/visit.js';
import { cachePolicyOf } from '../page/cache-policy.js';
import { render } from '../page/render.js';
import { defineBrick } from '../pipeline/define/brick.js';
import type { Attached } from '../updates/index.js';
import type { Context } from '../util/context.js';
import { BrickpipeError } from '../util/errors.js';
import { HostedAddresses, HOW_TO_MOVE, tagOf } from './addresses.js';
import { Draft, VIEW } from './draft.js';
import { localsFor, withEngine } from './engines.js';

export interface HostSetup {
  replies: ReplySetup;
  dispatcher: Dispatcher;
  redirect: Redirector;
  updates: Attached | undefined;
}

type Callback = (error: Error | null, html?: string) => void;
type Render = (this: Response, view: string, options?: Context | Callback, callback?: Callback) => void;

type Rendering = { view: string; options: Context; draft: Draft };

const PAGE = defineBrick({ name: 'res.render', view: VIEW });

/** Captures a function that only a brick's view has, in what an engine says when a view calls it. */
const LACKING =
  /(?:Missing helper: "|Unable to call `|\n\n(?:pug_mixins\.)?)(layout|extend|action|contentFor)(?:["`]| is not)/;

/** Lets a host app's own views include bricks. See docs/adoption.md. */
export class HostViews {
  readonly #addresses: HostedAddresses | undefined;
  /** The responses that have a `render` of their own from here. */
  readonly #own = Symbol('render');
  /** What bricks need that were rendered to text, which a layout may go on to put in the page. */
  readonly #assets = new WeakMap<Response, Asset[]>();
  readonly #askedAgain = new WeakMap<Response, { view: string; resolve(rendering: Rendering): void }>();

  constructor(private readonly setup: HostSetup) {
    this.#addresses = setup.updates && new HostedAddresses(setup.updates, setup.replies);
  }

  readonly handle: RequestHandler = (req, res, next) => {
    Object.assign(res, { render: this.#around(res.render as Render, true), [this.#own]: true });
    if (this.#addresses) this.#addresses.enter(req, res, next);
    else next();
  };

  /** For a request that never gets to `handle`, such as one whose body was refused: its error page has the header too. */
  mountedOn(app: Application): void {
    const { response } = app as Application & { response: Response };
    response.render = this.#around(response.render as Render, false) as Response['render'];
  }

  #around(usual: Render, isOwn: boolean): Render {
    const render = this.#render.bind(this, usual);
    const own = this.#own;
    return function (view, options = {}, callback) {
      if (!isOwn && own in this) usual.call(this, view, options, callback);
      else if (typeof options === 'function') render(this, view, {}, options);
      else render(this, view, options ?? {}, callback);
    };
  }

  #render(usual: Render, res: Response, view: string, options: Context, callback: Callback | undefined): void {
    const { req } = res;
    const next = req.next!;
    const done: Callback = callback ?? ((error, html) => (error ? next(error) : void res.send(html)));
    const draft = new Draft(this.setup.replies.runtime, () => this.#baseOf(req));
    const rendered: Callback = (error, html) => {
      if (error) return done(explained(error, view));
      if (draft.finish(html!)) return done(error, draft.html);
      const again = this.#askedAgain.get(res);
      if (again?.view === view) again.resolve({ view, options, draft });
      else this.#compose({ view, options, draft }, res, next, callback);
    };
    withEngine(view, res.app, () => usual.call(res, view, localsFor(view, options, res, draft), rendered))?.catch(done);
  }

  #compose(rendering: Rendering, res: Response, next: NextFunction, callback: Callback | undefined): void {
    const { req } = res;
    const { replies, dispatcher, redirect, updates } = this.setup;
    const state = Object.assign(replies.stateOf(req), { base: this.#baseOf(req) });
    const sent = this.#addresses?.take(req, rendering.view, rendering.draft);
    const route = (state.route = this.#routeFor(rendering, sent?.address!.page, req, res));
    const fail = (error?: unknown): void => {
      req.next = next;
      if (callback && !sent) callback(error as Error);
      else if (!redirect(error, req, res)) next(error);
    };
    if (sent) {
      route.middleware.push(this.#addresses!.guard(sent, rendering.draft));
      return dispatcher.forHost(route, req, res, fail);
    }

    const send: RequestHandler = () => new Reply(replies, Object.assign(formOf(req), route), req, res, fail).start();
    dispatcher.forHost(undefined, req, res, (error?: unknown) => {
      req.next = next;
      if (error) fail(error);
      else if (callback) this.#toText(route, req, res, callback).catch(next);
      else (updates?.endpoint(route, send) ?? send)(req, res, fail);
    });
  }

  async #toText({ brick, steps }: Route, req: Request, res: Response, callback: Callback): Promise<void> {
    const visit = visitFor(this.setup.replies.runtime, req, res, this.#baseOf(req), {});
    const outcome = await render(visit, brick, undefined, steps).catch((error: Error) => error);
    cachePolicyOf(res).endPage();
    this.#assets.set(res, [...(visit.assets ?? [])]);
    // A brick may have answered the request.
    if (visit.answeredBy) return;
    if (outcome instanceof Error) callback(outcome);
    else callback(null, outcome.html);
  }

  /** The app's route, as far as the site can know it. */
  #routeFor(first: Rendering, tag: string | undefined, req: Request, res: Response): Route {
    let { draft } = first;
    const brick = { ...PAGE, view: { ...VIEW, render: (_context, host) => draft.replay(host) } satisfies View };
    const start: Step = (task) => {
      for (const asset of this.#assets.get(res) ?? []) task.run.visit.addAsset(asset);
      const show = (_task: unknown, rendering: Rendering): void => {
        draft = rendering.draft;
        task.next(task.run.scope.withCopy(rendering.options));
      };
      // After an action, what the app has rendered is out of date.
      if (tag && !isReading(req) && req.route) task.await(this.#again(first.view, req, res), show);
      else show(task, first);
    };
    const steps = Object.assign([start, ...PAGE.steps], { use: {} });
    const fields = { method: 'GET', tag: tag ?? tagOf(first.view, req), middleware: [], json: false, stream: false };
    return { brick, steps, pattern: { source: first.view }, ...fields } as unknown as Route;
  }

  /** Runs the app's route once more, up to its `res.render`. */
  #again(view: string, req: Request, res: Response): Promise<Rendering> {
    const { method } = req;
    return new Promise<Rendering>((resolve, reject) => {
      this.#askedAgain.set(res, { view, resolve });
      const passOn = (error: unknown): void =>
        reject(error ?? new BrickpipeError('NOT_FOUND', 'Not Found', { status: 404 }));
      Object.assign(req, { method: 'GET', next: passOn });
      (req.route as { dispatch: RequestHandler }).dispatch(req, res, passOn);
    }).finally(() => {
      this.#askedAgain.delete(res);
      req.method = method;
    });
  }

  /** Where `site.express` is. */
  #baseOf(req: Request): string {
    const { runtime, stateOf } = this.setup.replies;
    return stateOf(req).dispatch ? stateOf(req).base : runtime.mountPath();
  }
}

/** The app has chosen the form of its answer. No GET may bring the answer to a POST again, and so no lazy brick. */
const formOf = (req: Request) => ({ format: 'page' as const, inPlace: isReading(req) ? undefined : true });

function explained(error: Error, view: string): Error {
  const name = LACKING.exec(`\n\n${error.message}`)?.[1];
  if (!name) return error;
  const message = `The view "${view}" is the app's own, so it can't use brickpipe's "${name}". ${HOW_TO_MOVE}`;
  return new BrickpipeError('BAD_TEMPLATE', `${message}\n\n${error.message}`, { cause: error });
}
