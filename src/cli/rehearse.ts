import { STATUS_CODES } from 'node:http';
import uniqBy from 'lodash/uniqBy.js';
import { attempt, refuse } from '../util/errors.js';
import { createLog, escapeControls } from '../util/logger.js';
import type { Run, Step } from '../brick/model.js';
import { isStandIn, type Timing } from '../brick/trace/timeline.js';
import type { Route } from '../http/routes/route.js';
import { type ConfigOption, loadSettings } from '../site/config.js';
import { drainLimit } from '../site/lifetime.js';
import { type Harness, openHarness } from '../testing/harness.js';
import { Recording } from '../testing/recording.js';
import { pageUrl } from '../testing/show.js';
import { alignColumns, counted, exit, reserveStdout } from './terminal.js';

type Options = ConfigOption & { user?: unknown; strict?: boolean; json?: boolean };
type Asked = { url: string; user: unknown };

interface PageReport {
  url: string;
  status: number | null;
  /** Why it was not rehearsed. Only `broken` is a fault. */
  skipped?: string;
  broken?: string;
  /** The most ms that its timeouts let it take. JSON has `null` for no limit. */
  longest?: number;
  bricks: BrickReport[];
}

type BrickReport = Awaited<ReturnType<typeof rehearseBrick>>;

export async function rehearse(given: string[], options: Options): Promise<never> {
  const bad = given.find((url) => !/^(\/|https?:\/\/)/.test(url));
  if (bad !== undefined) refuse(`A URL must start with a slash: /${bad}`);
  const print = reserveStdout();
  const settings = await loadSettings(options);
  // The failures that follow are made on purpose, and must not reach the site's log or its alerts.
  const log = createLog({ error() {}, warn() {} });
  const harness = await openHarness({ ...settings, store: undefined, log });

  const { routes } = harness.assembly.table;
  const urls = [...new Set(given.length > 0 ? given : routes.flatMap((route) => ownUrl(route) ?? []).sort())];
  const pages: PageReport[] = [];
  for (const url of urls) {
    console.error(`Rehearsing ${pages.length + 1}/${urls.length} ${url}`);
    pages.push(await rehearsePage(harness, { url, user: options.user }, given.length > 0));
  }
  await harness.close();

  const left = given.length > 0 ? [] : routes.filter((route) => route.method === 'GET' && ownUrl(route) === undefined);
  print(options.json ? JSON.stringify(pages, null, 2) : toTable(pages, left));
  const hasFault = pages.some(({ broken, bricks }) => broken || bricks.some(({ unsafe }) => unsafe));
  return exit(options.strict && hasFault ? 1 : 0);
}

const ownUrl = (route: Route): string | undefined => attempt(() => pageUrl(route, {})?.url);

async function ask({ assembly, request }: Harness, { url, user }: Asked, recording: Recording): Promise<Response> {
  // A handler that has taken the response is past any deadline of the site's.
  const response = await request(url, { signal: AbortSignal.timeout(drainLimit(assembly.settings)), user, recording });
  await (isEvents(response) ? response.body?.cancel() : response.body?.pipeTo(new WritableStream()));
  return response;
}

/** Asks for a page as it is, and then twice for each of its bricks. A URL that `isGiven` by name must be a page's. */
async function rehearsePage(harness: Harness, asked: Asked, isGiven: boolean): Promise<PageReport> {
  const { assembly } = harness;
  const { url, user } = asked;
  const usual = new InStages(assembly, {}, true);
  const answer = await ask(harness, asked, usual).catch(() => {});
  const failure = usual.bricks.find(({ parent, run }) => !parent && run.failure)?.run.failure;
  const cause = failure ? `: ${failure.error.message} (in ${failure.origin.brick.name})` : '';
  if (!answer) return { url, status: null, broken: `sends no complete answer${cause}`, bricks: [] };

  const { status, headers } = answer;
  const report: PageReport = { url, status, bricks: [] };
  const answers = `answers ${status} ${STATUS_CODES[status] ?? ''}`.trim();
  if (status >= 500 || (status === 404 && isGiven)) return { ...report, broken: answers + cause };
  if (status === 401 && !user) return { ...report, skipped: 'needs a user: pass --user' };
  const location = status < 400 && headers.get('location');
  if (status >= 300) return { ...report, skipped: location ? `redirects to ${location}` : answers };
  if (isEvents(answer)) return { ...report, skipped: 'is a stream of events' };

  for (const one of uniqBy(usual.bricks.filter(hasHandler), ({ run }) => run.brick.name))
    report.bricks.push(await rehearseBrick(harness, asked, one));
  return { ...report, longest: Math.min(longestTime(usual), assembly.settings.deadline) };
}

async function rehearseBrick(harness: Harness, asked: Asked, { run, role }: Timing) {
  const { name, critical } = run.brick;

  /** A page that is broken off has no status. One `survives` with no fallback, as when a need gives `null`. */
  async function effectOf(stub: unknown) {
    const recording = new Recording(harness.assembly, { [name]: stub }, true);
    const { status = null } = (await ask(harness, asked, recording).catch(() => {})) ?? {};
    if (status === null || status >= 300) return { result: status && status < 400 ? 'redirect' : 'down', status };
    const fallback = coverFor(name, recording);
    return { result: fallback ? 'fallback' : 'survives', status, fallback };
  }

  const failing = await effectOf(new Error('This failure is a rehearsal.'));
  const timingOut = await effectOf('timeout');
  // A page and its layout have nothing to fall back on.
  const isNeeded = critical || role === 'page' || role === 'layout';
  const unsafe = !isNeeded && (failing.result === 'down' || timingOut.result === 'down');
  return { name, role, critical, failing, timingOut, unsafe };
}

const isEvents = ({ headers }: Response): boolean => /^text\/event-stream/.test(headers.get('content-type') ?? '');

function hasHandler({ run, use }: Timing): boolean {
  const { get, data, batch, source } = run.brick.options;
  return (use?.route?.handler ?? get ?? data ?? batch ?? source) !== undefined;
}

/** The brick whose fallback shows when this one fails: itself, one above it, or one that needs it. */
function coverFor(name: string, { bricks, timings }: Recording): string | undefined {
  const standIns = [...timings.values()].filter((one) => isStandIn(one) && one.run.status === 'success');
  const shown = new Set(standIns.map(({ run }) => run.brick));
  const runs = bricks.map(({ run }) => run);
  const covered = runs.filter(({ brick, failure }) => failure && shown.has(brick.fallback!));
  const errors = new Set(runs.filter(({ brick }) => brick.name === name).map(({ failure }) => failure?.error));
  const covering =
    covered.find(({ failure }) => errors.has(failure!.error)) ??
    covered.find(({ brick, visit }) => brick.uses(visit.runtime.find).some((need) => need.name === name));
  return covering?.brick.name;
}

/** A piped brick that ended at once would look like an earlier stage to the next one of its own stage. */
class InStages extends Recording {
  override stepsFor(run: Run, steps: readonly Step[]): readonly Step[] {
    const own = super.stepsFor(run, steps);
    const pause: Step = (task) => task.await(Promise.resolve(), () => task.next());
    return this.timings.get(run)?.role === 'pipe' ? [pause, ...own] : own;
  }
}

/** How many ms the page would take if each of its bricks used all of its timeout, whatever the deadline. */
function longestTime(recording: Recording): number {
  const working = new Set(recording.bricks);
  /** What it pipes, and what fills its cache, is done before its data is complete. */
  const isInside = ({ role, run, parent }: Timing): boolean => role === 'pipe' || run.visit !== parent!.run.visit;
  const below = ({ children }: Timing): Timing[] => children.filter(({ role }) => role !== 'need');

  function start(one: Timing): number {
    const { parent, role } = one;
    if (!parent) return 0;
    if (role === 'need') return start(parent);
    if (!isInside(one)) return data(parent);
    const stages =
      role === 'pipe' ? parent.children.filter((other) => other.role === role && other.end! < one.start) : [];
    return latest([ready(parent), ...stages.map(end)]);
  }

  /** When it has its needs. A pipeline may share the run of a need. */
  const ready = remembered((one) => {
    const shared = one.role === 'pipe' && !working.has(one) ? [one.run.brick] : [];
    return latest([start(one), ...recording.needsOf(one.run, ...shared).map(data)]);
  });

  /** When its view can begin. A timeout of its own also covers what is inside. The site's default starts anew after that. */
  const data = remembered((one) => {
    const inside = one.run.ownTimeout === undefined ? below(one).filter(isInside) : [];
    return latest([ready(one), ...inside.map(end)]) + (hasHandler(one) && working.has(one) ? one.run.timeout : 0);
  });

  const shown = (one: Timing): Timing[] => below(one).filter((child) => !isInside(child));
  const end = remembered((one) => latest([data(one), ...shown(one).map(end)]));

  return latest([...recording.timings.values()].filter(({ parent }) => !parent).map(end));
}

const latest = (times: number[]): number => times.reduce((a, b) => Math.max(a, b), 0);

/** A brick may seem to wait for a need that one of its own includes started. That wait counts as none. */
function remembered(find: (one: Timing) => number): (one: Timing) => number {
  const known = new Map<Timing, number>();
  return (one) => known.get(one) ?? known.set(one, 0).set(one, find(one)).get(one)!;
}

const HEADS = ['PAGE', 'LONGEST', 'BRICK', 'IF IT FAILS', 'IF IT TIMES OUT', ''];

/** `left` are the routes that have no one URL to ask for. */
function toTable(pages: PageReport[], left: Route[]): string {
  const patterns = left.map(({ pattern }) => pattern.source).join(', ');
  const rows = [HEADS, ...pages.flatMap(rowsOf)].map((cells) => cells.map(escapeControls));
  const none = 'The site has no GET page without parameters. Name some: brickpipe rehearse /books/7';
  const lines = pages.length > 0 ? [...alignColumns(rows), '', ...summaryOf(pages).map(escapeControls)] : [none];
  return [...lines, ...(patterns ? [`Not asked for, since they need a URL: ${patterns}`] : [])].join('\n');
}

function rowsOf({ url, skipped, broken, longest, bricks }: PageReport): string[][] {
  if (broken || skipped) return [[url, '-', broken ? `✗ ${broken}` : `skipped, ${skipped}`]];
  const page = [url, durationOf(longest!)];
  if (bricks.length === 0) return [[...page, 'no brick has a handler']];
  return bricks.map((one, index) => [...(index === 0 ? page : ['', '']), ...cellsOf(one)]);
}

function cellsOf({ name, role, critical, failing, timingOut, unsafe }: BrickReport): string[] {
  const effects = [failing, timingOut].map(({ result, status, fallback }) => {
    if (result === 'down') return status === null ? 'broken off' : `down (${status})`;
    if (result === 'fallback') return fallback === name ? 'falls back' : `${fallback} falls back`;
    return result === 'redirect' ? 'redirects' : 'page survives';
  });
  const fault = role === 'include' ? '✗ has no fallback' : '✗ the page can’t do without it';
  const excuse = role === 'page' || role === 'layout' ? `the ${role} itself` : critical && 'critical';
  return [name, ...effects, unsafe ? fault : excuse || ''];
}

function summaryOf(pages: PageReport[]): string[] {
  const unsafe = new Set(pages.flatMap(({ bricks }) => bricks.flatMap((brick) => (brick.unsafe ? brick.name : []))));
  const broken = pages.filter((page) => page.broken).length;
  const skipped = pages.filter((page) => page.skipped).length;
  const rehearsed = pages.length - broken - skipped;
  const lines = [`Rehearsed ${counted(rehearsed, 'page')}${skipped > 0 ? `, and skipped ${skipped}` : ''}.`];
  if (broken > 0) lines.push(`✗ ${counted(broken, 'page')} failed with no brick made to fail.`);
  if (unsafe.size > 0) {
    lines.push(`✗ ${counted(unsafe.size, 'brick')} can take a page down: ${[...unsafe].join(', ')}.`);
    lines.push('  Add a fallback view, or export critical = true if the page is useless without it.');
  } else if (rehearsed > 0) lines.push('✓ Only critical bricks, layouts and the pages themselves take a page down.');
  return lines;
}

function durationOf(ms: number): string {
  if (ms === Infinity) return 'no limit';
  return ms < 1000 ? `${Math.ceil(ms)} ms` : `${Math.ceil(ms / 100) / 10} s`;
}
