// Fetches instances. Those that are wanted at the same moment share a request.
import { type Address, pageOf } from './address.js';
import { addressIn, empty, type Instance, instances, type Notes, notesIn, rootsOf, whileBusy } from './instances.js';
import { remember, remembered } from './memory.js';
import { noticeOf, textFor } from './notice.js';
import { type Answer, follow, type Frame, request } from './request.js';
import { show } from './show.js';
import { hasTyping } from './visitor.js';

/** Within what servers and proxies take. */
const LONGEST_URL = 7500;
const MOST_AT_ONCE = 99;
/** Leaves some of HTTP/1.1's six connections for what the visitor does. */
const MOST_REQUESTS = 3;

/** What an action has given for the requests that follow it. */
export type After = Partial<Record<'After' | 'Form', string | null>>;

interface Job {
  instance: Instance;
  after?: After;
  isAlone?: boolean;
  listeners: ((answer: Answer | Promise<Answer>) => void)[];
  /** There while it is in a request. It takes it out of that, to wait for another. */
  withdraw?: () => void;
}

/** The stream of live instances' changes, which takes the waiting jobs along when it opens. Its address has tickets. */
type Watch = { address: Address; controller: AbortController; onFrame(frame: Frame): void };

const jobs = new Map<Instance, Job>();
/** The submits under way. What is rendered meanwhile might not show them. */
let submits = 0;
let requests = 0;
/** The latest action's receipt, for the lazy bricks that are first wanted after it. */
let receipt: After['After'];
let timer: number | undefined;

export function holdBack(until: Promise<unknown>): void {
  submits++;
  void until.then(() => --submits === 0 && sendSoon());
}

/** Never rejects. */
export function refresh(instance: Instance, after?: After): Promise<Answer> {
  const job = jobs.get(instance) ?? { instance, listeners: [] };
  const answer = new Promise<Answer>((resolve) => job.listeners.push(resolve));
  // What is on its way may be too old. After an action it is, and isn't waited for.
  if (job.withdraw && !after) return answer.then(() => refresh(instance));
  job.withdraw?.();
  jobs.set(instance, Object.assign(job, after && { after }));
  sendSoon();
  return answer;
}

/** For a lazy brick. If it fails, a notice takes its place, since a loading view would promise what isn't coming. */
export async function load(instance: Instance, after?: After): Promise<void> {
  const answer = await refresh(instance, after);
  if (answer.location) return follow(answer.location, instance.address.url);
  if (!answer.problem || (answer.problem !== 'denied' && hasTyping(rootsOf(instance)))) return;
  const notice = noticeOf(answer);
  const button = Object.assign(document.createElement('button'), { type: 'button', textContent: textFor('retry') });
  button.addEventListener('click', () => whileBusy(instance, load(instance)));
  notice.append(' ', button);
  empty(instance);
  instance.start.after(notice);
  instance.notes = { lazy: 'failed' };
}

/** Fetches the instances that an update has left as they were. After an action, what they show may no longer be true. */
export function loadAll(left: Instance[], after?: After): void {
  for (const instance of left) void (after?.After ? load : refresh)(instance, after);
}

/** The lazy bricks that are being fetched, and those that are wanted from now on, must show an action too. */
export function takeReceipt(after: After): void {
  receipt = after.After ?? receipt;
  for (const one of jobs.keys()) if (one.notes.lazy) void refresh(one, after);
}

function sendSoon(): void {
  timer ??= setTimeout(async () => {
    timer = undefined;
    const batch = requests < MOST_REQUESTS ? nextBatch() : [];
    if (batch.length === 0) return;
    requests++;
    sendSoon();
    await send(batch);
    requests--;
    sendSoon();
  });
}

const formOf = ({ after, instance }: Job): After['Form'] => (after ? after.Form : instance.notes.form);
const headersOf = (job: Job): string => `${job.after?.After} ${formOf(job)}`;

/** Waiting jobs that can share a request. */
function nextBatch(watch?: Address): Job[] {
  for (const job of jobs.values()) if (!instances.has(job.instance)) end(job, {});
  const ready = [...jobs.values()].filter(({ withdraw, after }) => !withdraw && (after || submits === 0));
  const lead = watch ?? ready[0]?.instance.address;
  const fit = ready.filter(({ isAlone, instance }) => !isAlone && instance.address.group === lead!.group);
  const [first] = watch ? fit : ready;
  if (!first || first.isAlone) return first ? [first] : [];
  const alike = fit.filter((job) => headersOf(job) === headersOf(first));
  // The site takes each address once.
  const batch = [...new Map(alike.map((job) => [job.instance.address.instance, job])).values()];
  const tokens = batch.map(({ instance }) => instance.address.token);
  const start = (watch?.url ?? pageOf(lead!.url)) + (formOf(first) ?? '');
  return batch.slice(0, Math.max(countWithin(start, tokens), watch ? 0 : 1));
}

export function countWithin(start: string, parts: string[]): number {
  let { length } = start;
  return parts.slice(0, MOST_AT_ONCE).filter((part) => (length += part.length + 1) <= LONGEST_URL).length;
}

export const openWatch = (watch: Watch): Promise<Answer> => send(nextBatch(watch.address), watch);

async function send(batch: Job[], watch?: Watch): Promise<Answer> {
  const [first] = batch;
  const addresses = batch.map(({ instance }) => instance.address).concat(watch?.address ?? []);
  const controller = watch?.controller ?? new AbortController();
  const open = new Set(batch);
  function close(job: Job): boolean {
    if (open.has(job)) job.withdraw = undefined;
    sendSoon();
    return open.delete(job);
  }
  for (const job of batch) job.withdraw = () => close(job) && open.size === 0 && !watch && controller.abort();
  const after = first?.after;
  const isFirst = first?.instance.notes.lazy && 'true';
  const own = { After: after?.After ?? (isFirst && receipt), Form: first && formOf(first), First: isFirst };

  const url = pageOf(addresses[0]!.url) + addresses.map(({ token }) => token).join();
  const asking = { accept: watch && 'text/event-stream', signal: controller.signal };
  const answer = await request(url, { ...asking, headers: { Request: 'instances', ...own } }, (frame) => {
    const { event, id, text } = frame;
    if (event !== 'html' && event !== 'failed') return watch?.onFrame(frame);
    if (id === undefined) return showLate(frame, after);
    const job = batch[Number(id)]!;
    if (!close(job)) return undefined;
    job.isAlone = event === 'failed' && Number(text) < 500;
    return job.isAlone || end(job, event === 'html' ? take(job, frame) : { problem: 'failed' });
  });

  // One of them may be why all were refused.
  const { status = 500, problem = 'failed' } = answer;
  const mayDoAlone = addresses.length > 1 && (controller.signal.aborted || (status < 500 && status !== 429));
  for (const job of open) {
    close(job);
    if (mayDoAlone) job.isAlone = true;
    else end(job, { ...answer, problem });
    if (!mayDoAlone && problem === 'outdated') reloadOnce(job.instance.address.url);
  }
  return answer;
}

function end({ instance, listeners }: Job, answer: Answer | Promise<Answer>): unknown {
  jobs.delete(instance);
  for (const listener of listeners) listener(answer);
  return answer;
}

/** The page is from before a deploy, which has taken an instance away. */
function reloadOnce(address: string): void {
  const mayReload = !remembered('reloaded').includes(address) && !hasTyping([document.body]);
  if (mayReload && remember('reloaded', address)) location.reload();
}

export function notesOf({ text }: Frame): Notes {
  const from = text.lastIndexOf('<!--/brick') + '<!--'.length;
  return notesIn(text.slice(from, text.indexOf('-->', from)));
}

async function take({ instance, after }: Job, frame: Frame): Promise<Answer> {
  // A fallback would take the place of what is being typed.
  if (notesOf(frame).failed && hasTyping(rootsOf(instance))) return { problem: 'failed' };
  const left = await show(instance, frame).catch(reportError);
  loadAll(left ?? [], after);
  return left ? {} : { problem: 'failed' };
}

/** Shows a deferred brick, which comes after what it is in. */
export async function showLate(frame: Frame, after?: After): Promise<void> {
  const address = addressIn(new Comment(frame.text.slice('<!--'.length, frame.text.indexOf('-->'))));
  const instance = [...instances].find((one) => one.address.instance === address?.instance);
  if (instance) loadAll(await show(instance, frame), after);
}
