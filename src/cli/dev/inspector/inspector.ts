import { inspect } from 'node:util';
import type { Request, Response } from 'express';
import { seenWith } from '../../../handlers/request.js';
import { badInput } from '../../../http/guards/input.js';
import { visitFor } from '../../../http/visit.js';
import { render } from '../../../page/render.js';
import type { Assembly } from '../../../site/assemble.js';
import { isRecord } from '../../../util/context.js';
import { attempt, refuse, toFault } from '../../../util/errors.js';
import { obtain } from '../../../util/maps.js';
import { documentOf, Html, isLocal, markup, sendPage } from '../html.js';
import { problemCard, problemOf } from '../problem.js';
import { BASE, bricksPage, requestsPage, routesPage } from './pages.js';
import { newHistory, record, type Trace } from './recorder.js';

const OWN_URL = /^\/_bricks(?:\/(routes|bricks|preview))?\/?(?:\?(.*))?$/;
/** All text in a page has had its quotes escaped, so this can only find the page's own links. */
const OWN_LINK = /(?<= href| action)="(?=\/)/g;

/** Has a site record its requests, and answer the pages under /_bricks. */
export function attachInspector(site: Assembly, history = newHistory(), onRecord = () => {}): WeakMap<Request, Trace> {
  const traces = new WeakMap<Request, Trace>();
  // Nobody waits for the refresh of a stale copy, but it is still this request's doing.
  site.traces.push(({ outermost: { req } }) => req && traces.get(req));

  function answer(page: string, search: string | undefined, req: Request, res: Response): void {
    // A link from another site could otherwise run a brick with parameters of that site's choosing.
    if (!isLocal(req) || (search && /^(cross|same)-site$/.test(req.headers['sec-fetch-site'] ?? ''))) {
      const url = `http://localhost:${req.socket.localPort}${req.baseUrl}${BASE}`;
      return void res.status(403).type('text').end(`The inspector opens only on this machine, at ${url}\n`);
    }
    const query = new URLSearchParams(search);
    if (page === 'preview') return sendPreview(query, req, res);
    const { text } = { routes: routesPage, bricks: bricksPage, '': requestsPage }[page]!(site, history, query);
    sendPage(res, 200, new Html(text.replace(OWN_LINK, () => markup`="${site.settings.base + req.baseUrl}`.text)));
  }

  /** After the site's middleware, so that the brick sees the developer's own session. */
  function sendPreview(query: URLSearchParams, req: Request, res: Response): void {
    const send = (status: number, page: Html): void => void (res.headersSent || sendPage(res, status, page));
    const fail = (error: unknown): void => send(500, plain(problemCard(problemOf(error))));
    site.dispatcher.afterSiteMiddleware(req, res, (error?: unknown) =>
      error ? fail(error) : void preview(site, history.styles, query, req).then((page) => send(200, page), fail),
    );
  }

  site.observers.push((req, res, isAtMountPath) => {
    const own = isAtMountPath && OWN_URL.exec(req.url);
    if (own) answer(own[1] ?? '', own[2], req, res);
    // `site.views` and `site.express` may both see it.
    else if (!req.path.includes(BASE)) obtain(traces, req, () => record(site, history, req, res, onRecord));
    return Boolean(own);
  });
  return traces;
}

const plain = (body: Html): Html => documentOf('Preview', markup`<main>${body}</main>`);

async function preview(site: Assembly, styles: string[], query: URLSearchParams, req: Request): Promise<Html> {
  const { runtime, table, settings } = site;
  const brick = runtime.find(query.get('name'));
  const params: unknown = attempt(() => JSON.parse(query.get('params') || '{}'));
  if (!isRecord(params)) refuse('The parameters are not JSON of an object, such as { "id": 1 }.');
  const schema = table.routes.find((route) => route.brick === brick && route.info.method === 'GET')?.input;
  // A page that has been visited has its `input` among the parameters. Any other gets its schema's defaults.
  if (schema && schema !== true && !('input' in params)) {
    const checked = await schema['~standard'].validate(params);
    if (checked.issues) throw badInput(checked.issues.map(toFault));
    params.input = checked.value;
  }
  // A router's `get` reads its parameters from the request, and must not take the inspector's query for its own.
  const param = (name: string, fallback?: unknown): unknown => (Object.hasOwn(params, name) ? params[name] : fallback);
  const request = seenWith(req, { url: req.path, query: {}, params, param, body: {}, input: params.input ?? params });
  const form = query.get('as');
  const wants = { data: true, view: form !== 'data', layout: false };
  const visit = visitFor(runtime, req, req.res!, settings.base + req.baseUrl, { request, wants, isPreview: true });
  const { html, data, passed } = await render(visit, brick, params);

  if (passed) return plain(markup`<p class="soft">Its handler called next().</p>`);
  if (form === 'data' || !brick.view) return plain(markup`<pre>${inspect(data, { depth: 8, compact: 2 })}</pre>`);
  if (form === 'html') return plain(markup`<pre>${html.trim()}</pre>`);
  // A brick seldom looks right without the styles that its layout links.
  const links = styles.map((href) => markup`<link rel="stylesheet" href="${href}">`);
  const own = runtime.assetTags([...(visit.assets ?? [])], { base: visit.base, nonce: undefined, whole: true });
  const head = markup`${links}${new Html(own.join(''))}<style>body { margin: 20px }</style>`;
  return documentOf(brick.name, new Html(html), head);
}
