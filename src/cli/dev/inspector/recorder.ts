import type { Request, Response } from 'express';
import { brickPathOf } from '../../../brick/failure.js';
import type { Run } from '../../../brick/model.js';
import { Timeline } from '../../../brick/trace/timeline.js';
import { SECRET } from '../../../engines/html/markers.js';
import type { Assembly } from '../../../site/assemble.js';
import type { Catalogue } from '../../../site/catalogue.js';
import { type AddressRequest, isUpdate } from '../../../updates/request.js';
import { pick } from '../../../util/context.js';
import { attempt } from '../../../util/errors.js';
import { obtain } from '../../../util/maps.js';
import { encoded, joinUrl, parseUrl } from '../../../util/url.js';
import { type Problem, problemOf } from '../problem.js';
import { onChunk } from '../reload.js';
import { type Drawing, drawRequest } from './request.js';

const MOST_REQUESTS = 100;
/** For each page, so that a busy live brick doesn't crowd out the pages. */
const MOST_UPDATES = 20;
const MOST_BRICKS = 2000;
const LONGEST_SAMPLE = 4000;

/** Plain data, so that it outlives a reload. `samples` has the parameters that each brick last ran with, as JSON. */
export type History = { requests: Entry[]; lastId: number; samples: Map<string, string>; styles: string[] };

export const newHistory = (): History => ({ requests: [], lastId: 0, samples: new Map(), styles: [] });

export interface Entry {
  /** Its URL, if it was answered with HTML of its own, which may go on to ask for instances. */
  page?: string;
  /** Those requests, oldest first. A lazy brick's may be answered before its page has ended. */
  updates: Entry[];
  drawn?: Drawing & { id: number };
}

export class Trace extends Timeline {
  leftOut = 0;
  firstByte: number | undefined;
  /** When each run's own handlers and view were done, and only its includes were left. */
  readonly worked = new Map<Run, number>();
  /** An error passes up through several runs, and counts once. Each has the run where it began, if it did in one. */
  readonly errors = new Map<Error, Run | undefined>();
  readonly samples = new Map<string, string>();

  override started(run: Run): void {
    if (this.timings.size >= MOST_BRICKS) return void this.leftOut++;
    super.started(run);
    obtain(this.samples, run.brick.name, () => sampleOf(run));
    run.whenIdle(() => this.worked.set(run, this.now));
  }

  override ended(run: Run): void {
    super.ended(run);
    if (run.failure) obtain(this.errors, run.failure.error, () => run.failure!.origin);
  }

  failed(error: Error, { folders }: Catalogue): Problem {
    const origin = obtain(this.errors, error, () => undefined);
    const problem = problemOf(error);
    const files = origin && folders.get(origin.brick.name)?.files;
    // A timeout has no line of its own, but it has a file to look in.
    const likely = origin?.rendering ? files?.view : (files?.data ?? files?.router);
    return { ...problem, file: problem.file ?? likely, path: origin && brickPathOf(origin) };
  }
}

export function record(site: Assembly, history: History, req: Request, res: Response, onRecord: () => void): Trace {
  const { method, originalUrl } = req;
  const { requests } = history;
  const page = pageUrlOf(originalUrl);
  const trace = new Trace();
  const entry: Entry = { updates: [] };
  const address = (): AddressRequest | undefined => site.stateOf(req).address as AddressRequest | undefined;

  function keep(): void {
    if (!requests.includes(entry) && requests.unshift(entry) > MOST_REQUESTS) requests.pop();
  }

  function end(isWhole: boolean): void {
    const sent = address();
    // Files and event streams would crowd out the pages.
    const isNoise = sent ? sent.watch && sent.wanted.length === 0 : trace.timings.size === 0 && method === 'GET';
    if (entry.drawn || (isNoise && (res.statusCode < 400 || originalUrl === '/favicon.ico'))) return;
    const url = sent ? page : originalUrl;
    entry.drawn = { id: ++history.lastId, ...drawRequest(trace, res, { method, url, sent, isWhole }, site.catalogue) };
    // An address names its page's URL but not one loading of it, so an update goes under the latest.
    const updates = sent && requests.find((one) => one.page === page)?.updates;
    if (!updates) keep();
    else if (updates.push(entry) > MOST_UPDATES) updates.shift();
    for (const [name, sample] of trace.samples) history.samples.set(name, sample);
    onRecord();
  }

  res.on('close', () => end(res.writableEnded));
  onChunk(res, (chunk) => {
    // Lazy bricks may come in the stream of live ones, which stays open.
    if (isUpdate(req) && chunk.includes('event: done\n')) setImmediate(end, true);
    if (trace.firstByte !== undefined) return;
    trace.firstByte = trace.now;
    if (!/^text\/(html|x-brick)/.test(String(res.getHeader('Content-Type')))) return;
    history.styles = stylesIn(String(chunk), originalUrl) ?? history.styles;
    if (address() || res.hasHeader('Location') || res.destroyed || trace.timings.size === 0) return;
    entry.page = page;
    keep();
  });
  return trace;
}

function stylesIn(html: string, url: string): string[] | undefined {
  const head = /<head[\s>][^]*?<\/head>/i.exec(html)?.[0] ?? '';
  const links = [...head.matchAll(/<link(?=[^>]*\srel=["']?stylesheet)[^>]*\shref=["']?([^"'\s>]+)/gi)];
  const folder = url.replace(/[^/?]*(\?.*)?$/, '');
  const styles = links.map(([, href]) => (/^(\/|\w+:)/.test(href!) ? '' : folder) + href!.replaceAll('&amp;', '&'));
  return styles.length > 0 ? styles : undefined;
}

/** What a brick was given, less what any request gives it anyway and what JSON can't hold. */
function sampleOf({ brick, args, scope, visit: { locals, req } }: Run): string {
  const names = brick.boundary?.names;
  const context = names ? pick(args ?? scope.flat(), names) : scope.flat();
  const entries = Object.entries(context).filter(([key, value]) => {
    const isGiven = !locals.holderOf(key) || Object.hasOwn(req?.params ?? {}, key) || value !== locals.get(key);
    const json = isGiven && attempt(() => JSON.stringify(value));
    return json && json.length <= LONGEST_SAMPLE && !json.includes(SECRET);
  });
  // The nearest are added last, and matter most.
  return JSON.stringify(Object.fromEntries(entries.toReversed()), null, 2);
}

/** The same for a page's URL and for the addresses on it. */
function pageUrlOf(url: string): string {
  const { path, query } = parseUrl(url);
  const own = query.filter((pair) => pair !== 'format=fragment');
  return encoded(joinUrl(path, own));
}
