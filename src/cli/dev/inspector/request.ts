// A request is drawn as it ends, while its runs are at hand and its files are as they were.
import type { Response } from 'express';
import groupBy from 'lodash/groupBy.js';
import { isStandIn, type Timing } from '../../../brick/trace/timeline.js';
import type { Catalogue } from '../../../site/catalogue.js';
import { HOLDER } from '../../../updates/answer.js';
import { isLive } from '../../../updates/live/tickets.js';
import type { AddressRequest } from '../../../updates/request.js';
import { counted } from '../../terminal.js';
import { type Html, markup, type Printable, tag } from '../html.js';
import { problemCard } from '../problem.js';
import { brickLink } from './pages.js';
import type { Trace } from './recorder.js';

/** `sent` is there for a request to an instance's address. One that was broken off, or left, is not whole. */
type Asked = { method: string; url: string; sent: AddressRequest | undefined; isWhole: boolean };
export type Drawing = { summary: string; details: string };

const MOST_PROBLEMS = 10;

export function drawRequest(trace: Trace, res: Response, asked: Asked, catalogue: Catalogue): Drawing {
  const { method, url, sent, isWhole } = asked;
  const status = res.headersSent ? res.statusCode : undefined;
  const problems = [...trace.errors.keys()].slice(0, MOST_PROBLEMS).map((error) => trace.failed(error, catalogue));
  const { now, firstByte, leftOut } = trace;
  const all = [...trace.timings.values()].filter(({ run }) => run.brick.name !== HOLDER);
  const cached = all.filter(({ hit }) => hit !== undefined);
  const figures = {
    Total: ms(now),
    'First byte': firstByte === undefined ? '–' : ms(firstByte),
    Bricks: all.length + leftOut,
    'Cache hits': cached.length === 0 ? '–' : `${cached.filter(({ hit }) => hit).length} of ${cached.length}`,
    Failures: problems.length,
  };
  const badge = tag(status ?? '–', status && (['good', 'late', 'warn'][Math.floor(status / 100) - 2] ?? 'bad'));
  const props = sent && sent.wanted.length <= 1 ? JSON.stringify(sent.address?.props) : undefined;
  const [kind, subject] = sent ? purposeOf(sent, res, catalogue) : [method, url];
  const name = markup`<span class="soft">${kind}</span> <span>${subject}</span>`;
  const summary = markup`${badge}<b title="${props ?? url}">${kind === 'GET' ? url : name}</b>
<span class="number soft">${ms(now)}</span>
<small>${new Date(Date.now() - now).toTimeString().slice(0, 8)} · ${counted(figures.Bricks, 'brick')}
${problems.length > 0 && markup` · <em>${problems.length} failed</em>`}</small>`;
  const details = markup`<h1 class="title">${name} ${badge} ${!isWhole && tag('not finished', 'warn')}</h1>
${sent && markup`<p class="facts soft"><span>On ${url}</span><code>${props}</code></p>`}
<dl class="figures panel">${Object.entries(figures).map(([title, value]) => markup`<div><dt>${title}</dt><dd>${value}</dd></div>`)}</dl>
${all.length > 0 ? waterfall(all, trace, catalogue, kind === 'action' && sent!.address?.brick) : markup`<p class="soft">No brick ran for this request.</p>`}
${problems.map((problem) => problemCard(problem))}`;
  return { summary: summary.text, details: details.text };
}

function purposeOf(sent: AddressRequest, { req }: Response, catalogue: Catalogue): [kind: string, subject: string] {
  const { address, wanted, watch, isSubmit } = sent;
  if (watch && wanted.length === 0) return ['stream', 'of changes'];
  const names = [...new Set(wanted.map(({ brick }) => brick))].join(', ') || 'with a bad address';
  if (address?.action !== undefined) return ['action', `${address.brick} › ${address.action}`];
  if (isSubmit || req.headers['brick-first'] !== undefined) return [isSubmit ? 'action' : 'lazy', names];
  const found = address && catalogue.bricks.get(address.brick);
  return [found && isLive(found) ? 'live' : 'refresh', names];
}

const ms = (time: number): string =>
  time >= 1000 ? `${(time / 1000).toFixed(2)} s` : `${time.toFixed(time >= 100 ? 0 : 1)} ms`;

const OUTCOMES = { fail: ['failed', 'bad'], timeout: ['timed out', 'warn'], cancelled: ['cancelled', 'soft'] };

/** `acting` is the brick whose action the request sent. */
function waterfall(all: Timing[], trace: Trace, catalogue: Catalogue, acting: unknown): Html {
  const { now, firstByte = now, leftOut } = trace;
  const tops = all.filter(({ parent }) => !parent || parent.run.brick.name === HOLDER);
  const critical = criticalPath(tops, trace, now);
  const percent = (time: number): string => `${((100 * time) / now).toFixed(2)}%`;
  // A round number of ms that divides the request into a few parts.
  const unit = 10 ** Math.floor(Math.log10(now / 6));
  const step = unit * [1, 2, 5, 10].find((factor) => now / (factor * unit) <= 6)!;
  const ticks = Array.from({ length: Math.floor((now * 0.94) / step) + 1 }, (_none, index) => index * step);
  const isStreamed = all.some(({ end = now }) => end > firstByte + 1);

  function roleOf({ run, role, use, parent, end = now }: Timing): string | false {
    if (use?.checkpoints) return 'guards';
    if (acting === run.brick.name && !parent && !run.rendering) return 'action';
    if (role === 'layout' || role === 'need' || isStandIn({ role })) return role;
    return end > (parent?.end ?? now) && !run.stopped && 'streamed';
  }

  /** The instances of a brick that all fared alike share a row. */
  function rows(timings: Timing[], depth: number): Printable[] {
    const groups = groupBy(timings, (one) => [one.run.status, roleOf(one), one.hit, one.run.brick.name].join());
    const below = (group: Timing[]): Timing[] => group.flatMap(({ children }) => children);
    return Object.values(groups).map((group) => [row(group, depth), rows(below(group), depth + 1)]);
  }

  function row(group: Timing[], depth: number): Html {
    const { run, hit, start } = group[0]!;
    const { name } = run.brick;
    const role = roleOf(group[0]!);
    const [outcome, tone] = run.status === 'success' ? [] : OUTCOMES[run.status ?? 'cancelled'];
    const end = Math.max(...group.map((one) => one.end ?? now));
    const worked = Math.max(...group.map((one) => trace.worked.get(one.run) ?? one.end ?? now));
    const isCritical = group.some((one) => critical.has(one));
    return markup`<tr class="${tone} ${isCritical && 'critical'} ${hit && 'hit'}">
<th scope="row" style="--depth:${depth}"><div>${catalogue.bricks.has(name) ? brickLink(name) : markup`<span>${name}</span>`}
${group.length > 1 && markup`<span class="soft">×${group.length}</span>`} ${role && tag(role, role === 'streamed' && 'late')}
${hit !== undefined && tag(hit ? 'cache hit' : 'cache miss', hit && 'good')} ${outcome && tag(outcome)}</div></th>
<td class="number soft">${ms(start)}</td><td class="number">${ms(end - start)}</td>
<td class="lane" ${isCritical && markup`title="On the critical path"`}><div>
<i class="waiting" style="left:${percent(start)};width:${percent(end - start)}"></i>
<i style="left:${percent(start)};width:${percent(worked - start)}"></i></div></td></tr>`;
  }

  return markup`<section class="panel">
<table class="waterfall ${isStreamed && 'streamed'}" style="--tick:${percent(step)};--first-byte:${percent(firstByte)}">
<thead><tr><th>Brick</th><th class="number">Start</th><th class="number">Duration</th>
<th class="lane"><div>${ticks.map((tick) => markup`<span style="left:${percent(tick)}">${tick && `${Number(tick.toPrecision(3))} ms`}</span>`)}</div></th></tr></thead>
<tbody>${rows(tops, 0)}</tbody></table>
<footer class="legend"><span class="critical"><i></i>Critical path</span><span><i></i>Own work</span>
<span><i class="waiting"></i>Waiting for includes</span><span class="hit"><i></i>From the cache</span>
${isStreamed && markup`<span><i class="first-byte"></i>First byte</span>`}
${leftOut > 0 && markup`<span>${leftOut} more bricks ran, and are not shown.</span>`}</footer></section>`;
}

/** An earlier brick that took less than this share of the request is not worth pointing at. */
const LEAST_SHARE = 0.02;

/** Of those that a brick waited for, the one that ended last, then the last to end before that one began, and so on. */
function criticalPath(tops: Timing[], trace: Trace, now: number): Set<Timing> {
  // Nobody waits for the refresh of a stale copy, or for a need that was fetched for nothing.
  const awaited = ({ children }: Timing): Timing[] =>
    children.filter(({ run }) => (run.status ?? 'cancelled') !== 'cancelled');
  // A streamed brick ends after its parent.
  const lastEnd = (one: Timing): number => Math.max(one.end ?? now, ...awaited(one).map(lastEnd));
  const path = new Set<Timing>();

  function follow(timings: Timing[], from?: Timing): void {
    const latestFirst = timings.map((one) => ({ one, end: lastEnd(one) })).sort((a, b) => b.end - a.end);
    let before = Infinity;
    for (const { one, end } of latestFirst) {
      const isMinor = from && (end <= from.start || end - one.start < now * LEAST_SHARE);
      if (end > before || path.has(one) || isMinor) continue;
      path.add(one);
      follow([...trace.needsOf(one.run), ...awaited(one)], one);
      before = one.start;
    }
  }
  follow(tops);
  return path;
}
