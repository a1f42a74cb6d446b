import type { RequestHandler, Response } from 'express';
import { BrickpipeError } from '../base/errors.js';
import { HTML_TYPE } from '../base/response.js';
import { countRefusal } from '../trace/metrics.js';
import { plainPage, wantsJson } from './error-page.js';
import { Intake } from './intake.js';
import type { ReplySetup } from './reply.js';
import { upgradeOf } from './upgrade.js';

/** While pages wait to start, at most this many new connections are taken in for each place. */
const CONNECTIONS_PER_PLACE = 10;

const TITLE = 'Service Unavailable';
const DETAIL = 'The site is busy. Try again in a moment.';
const AS_JSON = refusalOf(
  'application/problem+json; charset=utf-8',
  JSON.stringify({ type: 'about:blank', title: TITLE, status: 503, detail: DETAIL }),
);
const AS_HTML = refusalOf(HTML_TYPE, plainPage(`503 ${TITLE}`, `<p>${DETAIL}</p>`));

/** The first step of a request for a page, which holds it to `limits.requests`. Without that limit there is none. */
export function admission(setup: ReplySetup): RequestHandler | undefined {
  const { runtime, inFlight } = setup;
  const limit = runtime.limits.requests;
  if (limit === Infinity) return undefined;
  const intake = new Intake(limit * CONNECTIONS_PER_PLACE);
  const message = `A request was refused with 503: as many pages are in flight as "limits.requests" allows (${limit}).`;
  const error = new BrickpipeError('OVERLOADED', message, { status: 503 });

  return (req, res, next) => {
    if (upgradeOf(req) || inFlight.isPage(res)) return next();
    intake.note(req);
    if (inFlight.addPage(res, limit)) return intake.after(next);
    countRefusal(runtime, 'requests');
    runtime.log.error(message, error);
    refuse(res, wantsJson(req, setup.stateOf(req)) ? AS_JSON : AS_HTML);
  };
}

interface Refusal {
  headers: Readonly<Record<string, string | number>>;
  body: string;
}

function refusalOf(type: string, body: string): Refusal {
  const headers = { 'Retry-After': '1', 'Cache-Control': 'no-store', 'Content-Type': type };
  return { headers: { ...headers, 'Content-Length': Buffer.byteLength(body) }, body };
}

function refuse(res: Response, { headers, body }: Refusal): void {
  if (res.headersSent) return void (res.writableEnded || res.destroy());
  res.writeHead(503, headers).end(res.req.method === 'HEAD' ? undefined : body);
}
