// Makes the page what a reload would show: after an action, and after Back or Forward to a copy from before one.
import { pageOf } from './address.js';
import { holds, type Instance, instances } from './instances.js';
import { remember, remembered } from './memory.js';
import { type After, loadAll, refresh, showLate, takeReceipt } from './refresh.js';
import { type Answer, type Asking, follow, type Frame, request } from './request.js';
import { showPage } from './show.js';
import type { Field } from './visitor.js';

/** The submit that a page is loaded again for. */
interface Cause {
  instance: Instance;
  spent(): Field[];
  /** The page has been shown, but one of its deferred bricks has not come. */
  onBroken(): void;
}

type OnHtml = (frame: Frame) => Promise<void>;
type Answers = [shown: Promise<Answer>, ended: Promise<Answer>];

let reloading: AbortController | undefined;
/** The latest action of this tab that the page shows. */
let shownAction = remembered('actions')[0];

export const noteAction = (id: string): unknown => (shownAction = remember('actions', id)?.[0]);

/** The browser may show its copy of the page from before an action, such as a sign-out. */
export function watchHistory(): void {
  const [navigation] = performance.getEntriesByType('navigation') as PerformanceNavigationTiming[];
  const thisLoad = `${shownAction} ${location.href}`;
  if (navigation?.type !== 'back_forward') remember('loads', thisLoad);
  else if (shownAction && !remembered('loads').includes(thisLoad)) void reload({});
  addEventListener('pageshow', ({ persisted }) => {
    if (!persisted || shownAction === remembered('actions')[0]) return;
    [shownAction] = remembered('actions');
    void reload({});
  });
}

/** Tells whether that worked, once the cause's own instance is up to date. */
export async function reload(after: After, cause?: Cause): Promise<boolean> {
  const page = pageOf(location.href);
  reloading?.abort();
  const { signal } = (reloading = new AbortController());
  let left: Instance[] | undefined;
  const asking: Asking = { headers: { Request: 'page', ...after }, signal };
  const [shown, ended] = ask(`${page}page`, asking, after, async (frame) => {
    // htmx may have gone to another page.
    if (page !== pageOf(location.href)) return;
    // The page comes again if a deferred brick has added to one of its slots.
    if (left) await showPage(frame);
    else left = await showPage(frame, cause?.spent());
  });
  const answer = await shown;
  if (answer.location) follow(answer.location, location.href);
  if (!left) return !answer.problem || signal.aborted || Boolean(answer.location);
  void ended.then(({ problem }) => problem && !signal.aborted && cause?.onBroken());

  takeReceipt(after);
  loadAll([...left, ...[...instances].filter(({ notes }) => notes.lazy === 'failed')], after);
  const around = cause && left.find((one) => one === cause.instance || holds(one, cause.instance.start));
  return !around || !(await refresh(around, after)).problem;
}

/** Asks for a page or one instance. The first answer comes as soon as that is shown, without its deferred bricks. */
export function ask(url: string, asking: Asking, after: After | undefined, onHtml: OnHtml): Answers {
  let resolve: (answer: Answer) => void;
  const shown = new Promise<Answer>((given) => (resolve = given));
  const ended = request(url, asking, async (frame) => {
    if (frame.event !== 'html') return;
    if (frame.id === undefined) return showLate(frame, after);
    await onHtml(frame);
    resolve(frame);
  });
  return [Promise.race([shown, ended]), ended];
}
