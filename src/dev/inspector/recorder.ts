import type { Request, Response } from 'express';
import { pick } from '../../base/context.js';
import { type Failure, brickPathOf } from '../../brick/failure.js';
import type { Run } from '../../brick/run.js';
import type { Tracer } from '../../brick/runtime.js';
import type { Visit } from '../../brick/visit.js';
import { MARKERS } from '../../page/markers.js';
import type { Assembly } from '../../site/assemble.js';
import { type Problem, problemOf } from '../problem.js';
import type { History } from './history.js';
import { Timeline } from './timeline.js';

const MOST_REQUESTS = 100;
const MOST_PROBLEMS = 10;
/** A value whose JSON is longer than this is left out of a brick's sample parameters. */
const LONGEST_SAMPLE = 4000;

/** Writes each request, with its bricks, into the history. */
export class Recorder {
  readonly #onRecord: () => void;
  readonly #assembly: Assembly;
  readonly #history: History;
  readonly #timelines = new WeakMap<Request, Timeline>();
  /** What failed a request outside any brick. */
  readonly #strays = new WeakMap<Request, Problem>();

  constructor(assembly: Assembly, history: History, onRecord: () => void) {
    this.#onRecord = onRecord;
    this.#assembly = assembly;
    this.#history = history;
  }

  trace(visit: Visit): Tracer | undefined {
    // Nobody waits for the refresh of a stale copy, but it is still this request's doing.
    const { req } = visit.outermost;
    return req && this.#timelines.get(req);
  }

  watch(req: Request, res: Response): void {
    const { method, url } = req;
    const time = Date.now();
    const samples = new Map<string, string>();
    const timeline = new Timeline(this.#assembly.catalogue.bricks, (run) => {
      if (!samples.has(run.brick.name)) samples.set(run.brick.name, sampleOf(run));
    });
    this.#timelines.set(req, timeline);
    let firstByte: number | undefined;
    onFirstChunk(res, (chunk) => {
      firstByte = timeline.now;
      if (/^text\/html/.test(String(res.getHeader('Content-Type')))) this.#noteStyles(String(chunk), url);
    });

    res.on('close', () => {
      const spans = timeline.spans();
      // Files and event streams would crowd out the pages.
      if (spans.length === 0 && method === 'GET' && (res.statusCode < 400 || url === '/favicon.ico')) return;
      const history = this.#history;
      const record = {
        id: (history.requests[0]?.id ?? 0) + 1,
        method,
        url,
        time,
        status: res.headersSent ? res.statusCode : undefined,
        unfinished: !res.writableEnded,
        duration: timeline.now,
        firstByte,
        spans,
        leftOut: timeline.leftOut,
        problems: this.#problemsOf(req, timeline),
      };
      history.requests = [record, ...history.requests].slice(0, MOST_REQUESTS);
      history.samples = [...new Map([...history.samples, ...samples])];
      this.#onRecord();
    });
  }

  /** Tells what is known of the error that ended a request. */
  failed(req: Request, error: Error): Problem {
    const run = this.#timelines.get(req)?.failed.find(({ failure }) => failure!.error === error);
    if (run) return this.#describe(run.failure!);
    const problem = problemOf(error);
    this.#strays.set(req, problem);
    return problem;
  }

  #problemsOf(req: Request, { failed }: Timeline): Problem[] {
    // An error passes up through several runs, and the first is where it began.
    const origins = new Map<Error, Failure>();
    for (const { failure } of failed) if (!origins.has(failure!.error)) origins.set(failure!.error, failure!);
    const problems = [...origins.values()].slice(0, MOST_PROBLEMS).map((failure) => this.#describe(failure));
    return [...problems, this.#strays.get(req) ?? []].flat();
  }

  #describe({ error, origin }: Failure): Problem {
    const problem = problemOf(error);
    const files = this.#assembly.catalogue.folders.get(origin.brick.name)?.files;
    // A timeout has no line of its own, but it has a file to look in.
    const likely = origin.rendering ? files?.view : (files?.data ?? files?.router);
    return { ...problem, file: problem.file ?? likely, path: brickPathOf(origin) };
  }

  #noteStyles(html: string, url: string): void {
    const head = /<head[\s>][^]*?<\/head>/i.exec(html)?.[0] ?? '';
    const links = (head.match(/<link\s[^>]*>/gi) ?? []).filter((link) => /\srel=["']?stylesheet/i.test(link));
    const styles = links.flatMap((link) => /\shref=["']?([^"'\s>]+)/i.exec(link)?.[1]?.replaceAll('&amp;', '&') ?? []);
    const folder = url.replace(/[^/?]*(\?.*)?$/, '');
    if (styles.length > 0)
      this.#history.styles = styles.map((href) => (/^(\/|\w+:)/.test(href) ? href : folder + href));
  }
}

function onFirstChunk(res: Response, listener: (chunk: unknown) => void): void {
  let seen = false;
  for (const name of ['write', 'end'] as const) {
    const original = res[name] as (...args: unknown[]) => unknown;
    const wrapper = (...args: unknown[]): unknown => {
      if (!seen) listener(args[0]);
      seen = true;
      return original.apply(res, args);
    };
    Object.assign(res, { [name]: wrapper });
  }
}

/** What a brick was given, less what any request gives it anyway and what JSON can't hold. */
function sampleOf({ brick, args, context: inherited, visit }: Run): string {
  const names = brick.boundary?.names;
  const context = names ? pick(args ?? inherited, names) : inherited;
  const given = (key: string): boolean =>
    !Object.hasOwn(visit.locals, key) ||
    Object.hasOwn(visit.req?.params ?? {}, key) ||
    context[key] !== visit.locals[key];
  const fits = (value: unknown): boolean => {
    try {
      const json = JSON.stringify(value);
      return json.length <= LONGEST_SAMPLE && !visit.resources.peek(MARKERS)?.foundIn(json);
    } catch {
      return false;
    }
  };
  // The nearest are added last, and matter most.
  const entries = Object.entries(context).filter(([key, value]) => given(key) && fits(value));
  return JSON.stringify(Object.fromEntries(entries.toReversed()), null, 2);
}
