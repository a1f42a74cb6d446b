import { groupBy } from '../../page/browser/dom.js';
import { takeSlot } from '../../page/browser/slots.js';
import { pageOf, readAddress } from './address.js';
import { type Instance, instances, now, onChange } from './instances.js';
import { noticeOf } from './notice.js';
import { countWithin, openWatch, refresh } from './refresh.js';
import { type Answer, request } from './request.js';

/** The stream sends something every 15 seconds. */
const SILENCE_MS = 40_000;
/** In characters, which makes about 3,000 tags. */
const MOST_UNUSED = 50_000;
const KEY_LENGTH = 8;
/** How many windows may keep a stream open over HTTP/1.1. The others open one every `POLL_MS`. */
const SLOTS = 3;
const POLL_MS = 1500;

class Stream extends AbortController {
  /** There once it is open. */
  id: string | undefined;
  isSending = false;
  readonly sent = new Set<string>();
  /** Since when, by `now`, it has been following each key. */
  readonly watchedAt = new Map<string, number>();
  /** When it last told of each. The next stream tells again what is still news. */
  readonly changedAt = new Map<string, number>();
}

let stream: Stream | undefined;
let failures = 0;
let timer: number | undefined;
const busy = new Set<Instance>();
/** When each was last asked for, and the timer for the next try of those that were fetched in vain. */
const askedAt = new WeakMap<Instance, number>();
const retries = new WeakMap<Instance, number>();

const ticketsOf = ({ notes }: Instance): string[] => notes.live ?? [];
const keyOf = (ticket: string): string => ticket.slice(0, KEY_LENGTH);
const isKey = (ticket: string): boolean => ticket.length === KEY_LENGTH;
const isHidden = (): boolean => document.visibilityState === 'hidden';
/** Spread out, so that a restart doesn't bring all pages back at once. */
const pause = (attempt: number): number =>
  Math.min(500 * 2 ** attempt, attempt > 20 ? 60_000 : 10_000) * (0.5 + Math.random() / 2);

/** Keeps the page's live instances up to date, through one event stream. */
export function watchLive(): void {
  onChange(() => {
    shareTickets();
    // At once, so that the stream takes along the lazy bricks that are wanted now.
    if (!stream && timer === undefined) sync();
    else timer ??= setTimeout(sync, 30);
  });
  for (const event of ['visibilitychange', 'pageshow', 'online']) addEventListener(event, wake, true);
  addEventListener('pagehide', disconnect);
  document.addEventListener('DOMContentLoaded', () => (timer ??= setTimeout(sync)));
}

/** An instance may have just the key of a list whose tickets another has brought. It takes the latest. */
function shareTickets(): void {
  const all = [...instances].sort((a, b) => a.shownAt - b.shownAt);
  if (!all.some((one) => ticketsOf(one).some(isKey))) return;
  const lists = new Map(all.flatMap((one) => [...groupBy(ticketsOf(one), (ticket) => isKey(ticket) || keyOf(ticket))]));
  for (const { notes } of all) notes.live &&= notes.live.flatMap((ticket) => lists.get(ticket) ?? ticket);
}

/** A key that the stream has followed since before an instance was asked for needs no more tickets. */
function unsentOf(one: Instance): string[] {
  const isNews = (ticket: string): boolean => (stream?.watchedAt.get(keyOf(ticket)) ?? Infinity) > one.shownAt;
  return ticketsOf(one).filter((ticket) => !isKey(ticket) && !stream?.sent.has(ticket) && isNews(ticket));
}

function wake(): void {
  failures = 0;
  sync();
}

function sync(): void {
  clearTimeout(timer);
  timer = undefined;
  const all = [...instances];
  const used = [...new Set(all.flatMap(ticketsOf))].join('').length;
  // A stream never forgets a ticket, so one that has many of instances that are gone is replaced.
  if (isHidden() || used === 0 || [...(stream?.sent ?? [])].join('').length > used + MOST_UNUSED) disconnect();
  if (isHidden()) return;
  // A morph would break into what the parser is still adding.
  for (const one of document.readyState === 'loading' ? [] : all) {
    const isIncomplete = one.notes.again || ticketsOf(one).some(isKey);
    if (isIncomplete && !busy.has(one) && !retries.has(one)) fetchLater(one, 0);
  }
  all.forEach(fetchIfChanged);
  const waiting = all.filter((one) => unsentOf(one).length > 0);
  if (waiting.length > 0 && !stream?.isSending) void handIn(waiting);
}

/** Sends as many tickets as fit in a URL. The first such request opens the stream, and lasts as long. */
async function handIn(waiting: Instance[]): Promise<void> {
  // In turn, so that one whose guards refuse doesn't hold up the rest.
  const first = waiting[failures % waiting.length]!;
  const others = waiting.filter(({ address }) => pageOf(address.url) === pageOf(first.address.url));
  const left = [...new Set([first, ...others].flatMap(unsentOf))];
  const start = `${first.address.url}~${stream?.id ?? ''}`;
  const batch = left.splice(0, countWithin(start, left) || 1);
  const url = [start, ...batch].join('~');

  const own = Object.assign((stream ??= new Stream()), { isSending: true });
  function confirm(): void {
    for (const ticket of batch) own.sent.add(ticket);
    const keys = batch.map(keyOf).filter((key) => !own.watchedAt.has(key) && !left[0]?.startsWith(key));
    for (const key of keys) own.watchedAt.set(key, now());
    own.isSending = false;
    timer ??= setTimeout(sync);
  }
  const isOpen = own.id !== undefined;
  const asking = { headers: { Request: 'instances' as const }, signal: AbortSignal.timeout(SILENCE_MS) };
  const { status, problem } = await (isOpen ? request(url, asking) : connect(own, url, confirm));
  if (own !== stream) return;
  if (isOpen && status === 204) return confirm();
  // Fetching an instance whose address the site refuses renews that and its tickets, or shows what has become of it.
  const isRefused = isOpen ? status !== 410 : !own.id && status !== undefined && failures > 0;
  if (isRefused) for (const one of problem === 'outdated' ? others : [first]) void update(one);
  own.isSending = false;
  rest(pause(failures++), isOpen && isRefused);
}

async function connect(own: Stream, url: string, onReady: () => void): Promise<Answer> {
  const began = Date.now();
  const mayStay = takeSlot('live', SLOTS, own.signal);
  let silence = setTimeout(() => own.abort(), SILENCE_MS);
  const answer = await openWatch({
    address: readAddress(url)!,
    controller: own,
    async onFrame({ event, text }) {
      clearTimeout(silence);
      silence = setTimeout(() => own.abort(), SILENCE_MS);
      if (event === 'message') for (const key of text.split(' ')) own.changedAt.set(key, now());
      instances.forEach(fetchIfChanged);
      if (event !== 'ready') return;
      own.id = text;
      onReady();
      // By then it has been told what it had missed.
      if (!(await mayStay)) setTimeout(() => own === stream && rest(POLL_MS), 250);
    },
  });
  clearTimeout(silence);
  if (own === stream && own.id && Date.now() - began > 5000) failures = 0;
  return answer;
}

function rest(ms: number, staysOpen = false): void {
  if (!staysOpen) disconnect();
  clearTimeout(timer);
  timer = setTimeout(sync, ms);
}

function disconnect(): void {
  stream?.abort();
  stream = undefined;
}

function fetchLater(instance: Instance, attempts: number): void {
  const retry = (): unknown => (isHidden() ? fetchLater(instance, attempts) : update(instance, attempts + 1));
  retries.set(instance, setTimeout(retry, pause(attempts)));
}

function fetchIfChanged(one: Instance): void {
  const since = Math.max(one.shownAt, askedAt.get(one) ?? 0);
  const hasChanged = ticketsOf(one).some((ticket) => (stream?.changedAt.get(keyOf(ticket)) ?? 0) > since);
  if (hasChanged && !isHidden()) void update(one);
}

async function update(instance: Instance, attempts = 0): Promise<void> {
  if (busy.has(instance) || !instances.has(instance)) return;
  busy.add(instance);
  askedAt.set(instance, now());
  clearTimeout(retries.get(instance));
  retries.delete(instance);
  const answer = await refresh(instance);
  const { problem, location } = answer;
  busy.delete(instance);
  if (problem === 'outdated' && !document.querySelector('.brick-notice')) instance.end.before(noticeOf(answer));
  // A redirect is how many guards turn a signed-out user away.
  if (problem === 'denied' || location) retries.set(instance, 0);
  else if (problem || instance.notes.again) fetchLater(instance, attempts);
  fetchIfChanged(instance);
}
