import type { NextFunction, RequestHandler as Handler } from 'express';
import type { Run, Wants } from '../brick/model.js';
import { type Page, Reply, type ReplySetup } from '../http/reply.js';
import type { Route } from '../http/routes/route.js';
import { urlBuilder } from '../http/routes/url.js';
import { type Context, isPlainData, isRecord, merge } from '../util/context.js';
import { statusOf, toError } from '../util/errors.js';
import type { Harness, TestCall } from './harness.js';
import { Recording } from './recording.js';
import type { ShowOptions, Shown } from './test-site.js';

/** Asks for a brick at its own URL if it has one, so that its route's guards and `input` apply, and else alone. */
export async function show(harness: Harness, name: string, options: ShowOptions): Promise<Shown> {
  const { props = {}, query = {}, locals } = options;
  const { catalogue, table, settings } = harness.assembly;
  const brick = catalogue.find(name);
  const recording = new Recording(harness.assembly, options.stub);
  const ownRun = (): Run | undefined => recording.bricks.find(({ run }) => run.brick === brick)?.run;

  function answerWith({ brick, steps }: Pick<Page, 'brick' | 'steps'>, setup: ReplySetup, args?: Context): Handler {
    return (req, res, next) => {
      merge(res.locals, locals);
      new WholeReply(setup, { brick, steps, json: false, stream: false }, req, res, next).start(args);
    };
  }

  /** A page takes its props from its path, as text, and answers 404 if it refuses them. */
  const answer: TestCall['answer'] = (route, replies) => {
    if (route.brick !== brick) return undefined;
    // A name that is no prop is the test's own mistake, which only an argument would bring to light.
    const isKnown = (name: string): boolean =>
      brick.boundary?.names?.includes(name) !== false || route.pattern.parameters.includes(name);
    if (!brick.boundary || !Object.keys(props).every(isKnown)) return answerWith(route, replies, props);
    return (req, res, next) => {
      req.params = { ...props, ...req.params } as typeof req.params;
      answerWith(route, replies)(req, res, next);
    };
  };

  /** After the site's middleware, runs the brick as a page would include it: a failure shows its fallback. */
  const serve: TestCall['serve'] = ({ dispatcher, replies, site }, req, res) => {
    const fail: NextFunction = (error?: unknown) => void site.errorHandler(error, req, res, fail);
    const contain: NextFunction = (error?: unknown) => {
      if (error === 'route' || error === 'router') return void res.end();
      if (!brick.fallback || brick.critical || res.headersSent) return fail(error);
      res.status(statusOf(toError(error)));
      answerWith({ brick: brick.fallback, steps: brick.fallback.steps }, replies, ownRun()!.context)(req, res, fail);
    };
    dispatcher.afterSiteMiddleware(req, res, (error?: unknown) => {
      if (error) return fail(error);
      // A router's `get` reads its parameters from the request, where they are always text.
      const simple = Object.entries(props).filter(([, value]) => /^(string|number)$/.test(typeof value));
      req.params = Object.fromEntries(simple.map(([name, value]) => [name, String(value)]));
      answerWith({ brick, steps: brick.steps }, replies, props)(req, res, contain);
    });
  };

  // `/books/:id` says more than `/books`, so the route that takes most from the props wins.
  const [own] = table.routes
    .flatMap((route) => (route.brick === brick && pageUrl(route, props)) || [])
    .sort((a, b) => b.taken - a.taken);
  const fields = isRecord(query) ? Object.entries(query).flatMap(([name, value]) => fieldsFor(name, value)) : query;
  const url = `${(own?.url ?? '/').replace(/^(?=\/)/, settings.base)}?${new URLSearchParams(fields as string)}`;
  const response = await harness.request(url, { ...options, recording, ...(own ? { answer } : { serve }) });
  const text = await response.text();
  const { status, headers } = response;
  const isRedirect = status >= 300 && headers.has('location');
  const isData = brick.view === undefined && /^application\/(problem\+)?json/.test(headers.get('content-type') ?? '');
  return {
    html: isRedirect || isData ? '' : text,
    data: ownRun()?.data,
    status,
    bricks: recording.bricks.map(({ run }) => ({ name: run.brick.name, status: run.status ?? 'cancelled' })),
  };
}

/** Keeps the data beside the HTML, and waits for deferred bricks, so that a test finds each in its place. */
class WholeReply extends Reply {
  readonly isPreview = true;

  override get wants(): Wants {
    return { ...super.wants, data: true };
  }

  override place(): undefined {
    return undefined;
  }
}

/** A value as a form would send it. */
export function fieldsFor(name: string, value: unknown): [string, string | Blob][] {
  if (value instanceof Blob) return [[name, value]];
  if (Array.isArray(value))
    return value.flatMap((item, index) => fieldsFor(isPlainData(item) ? `${name}[${index}]` : name, item));
  if (isRecord(value)) return Object.entries(value).flatMap(([key, inner]) => fieldsFor(`${name}[${key}]`, inner));
  return value === undefined ? [] : [[name, value instanceof Date ? value.toISOString() : String(value ?? '')]];
}

/** The URL at which a route answers GET, and how many of these parameters it takes, if the test kit can reach it. */
export function pageUrl(route: Route, params: Context): { url: string; taken: number } | undefined {
  const { method, pattern, host, port } = route;
  if ((method !== 'GET' && method !== 'ALL') || pattern.regexp || port !== undefined) return undefined;
  const hostName = [host].flat().find((one) => typeof one === 'string');
  const forms = pattern.forms.map((form) => form.parameters).filter((all) => all.every((name) => params[name] != null));
  if ((host !== undefined && hostName === undefined) || forms.length === 0) return undefined;

  const inPath = Object.fromEntries(forms.flat().map((name) => [name, params[name]]));
  const name = route.name ?? pattern.source;
  const path = urlBuilder([{ ...route, name }])(name, inPath);
  return { url: hostName ? `http://${hostName.replace('*', 'www')}${path}` : path, taken: Object.keys(inPath).length };
}
