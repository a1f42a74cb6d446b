import { STATUS_CODES } from 'node:http';
import type { ErrorRequestHandler, Request, Response } from 'express';
import { isRecord } from '../util/context.js';
import { BadGateway, type Fault, isForVisitors, isFromHttpClient, statusOf, toError } from '../util/errors.js';
import { escapeHtml } from '../util/escape.js';
import { HTML_TYPE } from '../util/response.js';
import type { Brick } from '../brick/model.js';
import { Body } from '../page/body.js';
import { cachePolicyOf } from '../page/cache-policy.js';
import { negotiate, vary, VARY_HTML } from './negotiate.js';
import { Reply, type ReplySetup } from './reply.js';
import type { RequestState } from './request-state.js';
import { send } from './send.js';

type ShownError = { status: number; message: string; faults?: Fault[]; stack?: string };

/** The headers that described the answer that was meant, and would be false of the error's. */
const STALE = /^(content-(type|length|encoding|language|range|disposition)|etag|last-modified|location|expires)$/;

export function errorHandler(setup: ReplySetup, errorBrick: Brick | undefined): ErrorRequestHandler {
  const { runtime, stateOf } = setup;
  const page = errorBrick && { brick: errorBrick, steps: errorBrick.steps, json: false, stream: false };

  // Express knows an error handler by its four parameters.
  return (thrown, req, res, _next) => {
    const error = toError(thrown instanceof BadGateway ? thrown.cause : thrown);
    const shown = show(error, runtime.debug);
    const state = stateOf(req);
    if (shown.status >= 500 && state.logged !== error)
      runtime.log.error(`${req.method} ${req.originalUrl.split('?')[0]} failed: ${error.message}`, error);
    if (res.headersSent) return void (res.writableEnded || res.destroy());

    const isJson = wantsJson(req, state);
    const instead = (): void => {
      if (!res.headersSent) sendPlainError(req, reset(res, shown.status, error), shown, isJson);
    };
    if (isJson || !page) return instead();
    try {
      new Reply(setup, page, req, reset(res, shown.status, error), instead).start({ error: shown });
    } catch (cause) {
      // A function of `vary` may be what failed, or may lack what middleware never got to set.
      const fault = toError(cause);
      if (fault.message !== error.message) runtime.log.error(`The error page failed: ${fault.message}`, fault);
      instead();
    }
  };
}

export function wantsJson(req: Request, { format }: RequestState): boolean {
  return format === 'json' || negotiate(req, true) === 'json';
}

function show(error: Error, debug: boolean): ShownError {
  const status = statusOf(error);
  const { faults } = error as { faults?: Fault[] };
  const tells = debug || isForVisitors(error);
  return {
    status,
    message: (tells && String(error.message ?? '')) || (STATUS_CODES[status] ?? 'Error'),
    ...(tells && faults && { faults }),
    ...(debug && status >= 500 && { stack: error.stack }),
  };
}

export function removeStaleHeaders(res: Response): void {
  for (const name of res.getHeaderNames()) if (STALE.test(name)) res.removeHeader(name);
}

function reset(res: Response, status: number, error: Error): Response {
  removeStaleHeaders(res);
  res.statusCode = status;
  res.statusMessage = '';
  res.setHeader('Cache-Control', 'no-store');
  cachePolicyOf(res).isDue = true;
  vary(res, 'Accept');
  const { headers } = error as { headers?: unknown };
  for (const [name, value] of isRecord(headers) && !isFromHttpClient(error) ? Object.entries(headers) : [])
    if (/^[\w-]+$/.test(name)) res.setHeader(name, String(value).replace(/[^\x20-\x7e]/g, ' '));
  return res;
}

export function sendPlainError(req: Request, res: Response, shown: ShownError, asJson: boolean): void {
  const { status, message, ...rest } = shown;
  const title = STATUS_CODES[status] ?? 'Error';
  if (asJson) {
    const body = new Body([JSON.stringify({ type: 'about:blank', title, status, detail: message, ...rest })]);
    return send(req, res, { type: 'application/problem+json; charset=utf-8', body }, false);
  }
  const heading = escapeHtml(`${status} ${title}`);
  const paragraph = message === title ? '' : `<p>${escapeHtml(message)}</p>`;
  const details = paragraph + (rest.stack ? `<pre>${escapeHtml(rest.stack)}</pre>` : '');
  const html =
    negotiate(req, false) === 'fragment'
      ? `<div role="alert"><strong>${heading}</strong>${details}</div>\n`
      : '<!DOCTYPE html>\n<html lang="en"><head><meta charset="utf-8"><meta name="viewport" content="width=device-width">' +
        `<title>${heading}</title></head><body><h1>${heading}</h1>${details}</body></html>\n`;
  send(req, res, { type: HTML_TYPE, body: new Body([html]), vary: VARY_HTML }, false);
}
