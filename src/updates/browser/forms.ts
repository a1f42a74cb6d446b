// Sends the forms of actions in the background, one after another, and shows what comes of each.
import { plain, select } from '../../page/browser/dom.js';
import { isOnThisPage, readAddress } from './address.js';
import { holds, type Instance, instances, rootsOf, whileBusy } from './instances.js';
import { saveDraft } from './memory.js';
import { announce, noticeOf, textFor } from './notice.js';
import { holdBack, loadAll, notesOf, refresh } from './refresh.js';
import { ask, noteAction, reload } from './reload.js';
import { type Answer, type Asking, follow, type Frame, request } from './request.js';
import { show, showPage } from './show.js';
import { type Field, FIELDS, isEdited, reset, stateOf } from './visitor.js';

/** `left` is for another page. */
type Outcome = 'done' | 'unsure' | 'left' | 'failed';
/** What htmx 2 and 4 tell of a request that they are about to make. */
type HtmxDetail = { triggeringEvent?: Event; ctx?: { sourceEvent?: Event } };
type Submit = NonNullable<ReturnType<typeof read>> & { outcome?: Outcome };

/** In ms. While the next page loads, the old one can still be clicked. */
const LEAVING = 3000;
/** In ms. For so long after a success, the same button may be pressed again by mistake. */
const ECHO = 700;
/** In ms. Requests that overlap save a session over each other, but a long upload must not hold up the whole page. */
const LONGEST_WAIT = 2000;

const STATUS = '[role=status], output';
const OWN_VERB = ['post', 'put', 'patch', 'delete', 'get', 'action'].map((verb) => `[hx-${verb}], [data-hx-${verb}]`);

/** The submit that was last sent of each form, and of any. */
const latest = new WeakMap<Element, Submit>();
let last: Submit | undefined;
const unsent = new Set<Submit>();
/** Ends when each instance's submits have, and when the page's next may go. */
const queues = new WeakMap<Instance, Promise<void>>();
let turn: Promise<unknown> = Promise.resolve();
/** Takes back what each instance's latest submit has told, and what it has hidden. */
const undos = new WeakMap<Instance, (() => void)[]>();
/** How often anything has been typed or chosen in the page. */
let edits = 0;
let doubleClickAt = -Infinity;
/** The form that the browser is to send itself. */
let plainForm: Element | undefined;

export function watchForms(): void {
  addEventListener('click', ({ detail }) => (doubleClickAt = detail === 2 ? performance.now() : -Infinity), true);
  addEventListener('input', () => edits++, true);
  // On the window, so that the page's own listeners have had their say.
  addEventListener('submit', (event) => event.defaultPrevented || take(event));
  // `hx-boost` takes every form, and would swap the whole page.
  for (const name of ['htmx:confirm', 'htmx:config:request']) {
    addEventListener(name, (event) => {
      const { triggeringEvent, ctx } = (event as CustomEvent<HtmxDetail>).detail;
      const isBoosted = !plain(event.target as Element).matches(OWN_VERB.join());
      if (isBoosted && take(triggeringEvent ?? ctx?.sourceEvent)) event.preventDefault();
    });
  }
  addEventListener('pagehide', () => {
    for (const submit of unsent) if (isDue(submit)) void request(submit.url, { ...submit.asking, keepalive: true });
  });
}

/** Whether it is an action of an instance in this page. The browser sends any other form itself. */
function take(event: Event | undefined): boolean {
  if (!(event instanceof SubmitEvent) || event.target === plainForm) return false;
  const submit: Submit | undefined = read(event);
  if (!submit) return false;
  event.preventDefault();
  // The first click has removed its row, and the next row has moved up under the pointer.
  if (submit.at - doubleClickAt < 50 && last?.outcome === 'done' && !plain(last.form).isConnected) return true;
  unsent.add(submit);
  const sent = Promise.all([queues.get(submit.instance), turn]).then(async () => {
    if (isDue(submit)) submit.outcome = await send(submit);
  });
  const ended = whileBusy(submit.instance, sent).then(() => void (submit.endedAt = performance.now()));
  queues.set(submit.instance, ended);
  const tooLong = turn.then(() => new Promise((resolve) => setTimeout(resolve, LONGEST_WAIT)));
  holdBack((turn = Promise.race([ended, tooLong])));
  return true;
}

function read({ target, submitter }: SubmitEvent) {
  const form = target as HTMLFormElement;
  const setting = (name: string): string =>
    submitter?.getAttribute(`form${name}`) ?? plain(form).getAttribute(name) ?? '';
  const url = setting('action');
  const address = /^post$/i.test(setting('method')) && /^(_self)?$/i.test(setting('target')) && readAddress(url);
  if (!address || !address.action) return undefined;
  const alike = [...instances].filter((one) => one.address.kind === address.kind && !one.notes.lazy);
  const instance =
    alike.findLast((one) => holds(one, form)) ?? alike.find((one) => one.address.instance === address.instance);
  if (!instance) return undefined;

  const data = new FormData(form, submitter);
  const encoded = new URLSearchParams([...data].map((pair) => pair.map(asEncoded)));
  const body = /^multipart/i.test(setting('enctype')) ? data : encoded;
  // The id lets the site know a request that the browser has repeated by itself.
  const id = crypto.getRandomValues(new Uint32Array(3)).join('');
  // The page won't bring an instance that htmx has put in it from elsewhere.
  const headers: Asking['headers'] = { Request: isOnThisPage(url) ? 'page' : 'instances', Submit: id };
  const fields = [...plain(form).elements].filter((one) => one.matches(FIELDS)) as Field[];
  const contents = new Map(fields.map((field) => [field, contentOf(field)]));
  const sent = { url, id, asking: { method: 'POST', body, headers }, text: url + encoded, contents };
  const moment = { at: performance.now(), endedAt: Infinity, edits };
  return { instance, form, submitter, isTyped: fields.some(isEdited), ...sent, ...moment };
}

/** A text, or its first file, since two may have one name. */
const contentOf = (field: Field): unknown => (field as HTMLInputElement).files?.[0] ?? stateOf(field);

/** A name or a value, as the browser itself writes it in a form without files. */
const asEncoded = (value: FormDataEntryValue): string =>
  (value instanceof File ? value.name : value).replace(/\r\n?|\n/g, '\r\n');

/** Takes a submit whose turn it is out of the queue, and tells whether it is to be sent. */
function isDue(submit: Submit): boolean {
  const earlier = latest.get(submit.form);
  if (!unsent.delete(submit) || (earlier && earlier.outcome !== 'failed' && repeats(submit, earlier))) return false;
  latest.set(submit.form, (last = submit));
  return true;
}

function repeats(submit: Submit, earlier: Submit): boolean {
  const { form, text, contents, isTyped, url, submitter } = submit;
  const since = submit.at - earlier.endedAt;
  const hasItsFiles = [...contents].every(
    ([field, one]) => !(one instanceof File) || earlier.contents.get(field) === one,
  );
  const isSame = text === earlier.text && hasItsFiles;
  if (earlier.outcome === 'left') return isSame && since < LEAVING;
  // A plain button counts each click, unless the one before has removed it.
  if (isSame && since < 0 && (isTyped || !plain(form).isConnected)) return true;
  // A second click must not send the form that the first has emptied.
  const isEmptied = earlier.isTyped && !isTyped && submit.edits === earlier.edits;
  return isEmptied && since < ECHO && url === earlier.url && submitter === earlier.submitter;
}

/** It ends without waiting for slow bricks. */
async function send(submit: Submit): Promise<Outcome> {
  const { instance, form, url, asking } = submit;
  announce();
  for (const undo of undos.get(instance) ?? []) undo();
  undos.set(instance, []);
  const before = statusOf(instance);
  let html: Frame | undefined;
  let isDone = false;
  const spent = (): Field[] =>
    [...submit.contents].flatMap(([field, content]) => (isDone && contentOf(field) === content ? field : []));
  const [shown] = ask(url, asking, undefined, async (frame) => {
    html = frame;
    isDone = Boolean(frame.header!('Done'));
    if (!frame.text.startsWith('<!--brick "')) await showPage(frame, spent());
    else if (!notesOf(frame).failed) loadAll(await show(instance, frame, spent()));
  });
  const answer = await shown;
  const { problem, location, status, isFile, header } = answer;
  const done = header?.('Done');
  const isUnsure = done ? done === 'maybe' : problem === 'unsure' || status === 502 || status === 504;
  isDone = Boolean(done) && !isUnsure;

  if (isDone || isUnsure) noteAction(submit.id);
  else if (location) saveDraft(form);
  if (status === 0) sendPlainly(submit);
  else if (location) follow(location, url);
  if (location || isFile) return location ? 'left' : 'done';

  const after = { After: header?.('After'), Form: header?.('Form') };
  let isShown = html !== undefined && !notesOf(html).failed;
  if ((after.After && !(isShown && done === 'own')) || isUnsure) {
    // It has a result that the page can't be given.
    const stays = isShown && !after.Form && asking.headers.Request === 'page';
    if (stays) instance.shownAt = Infinity;
    isShown = await reload(after, { instance, spent, onBroken: () => tell(submit, { problem: 'not-shown' }) });
    if (stays) instance.shownAt = html!.sentAt;
  }

  if (isUnsure || !isShown) {
    spent().forEach(reset);
    tell(submit, isUnsure ? { problem: 'unsure' } : isDone ? { problem: 'not-shown' } : answer);
    if (instance.notes.form && !isShown) void takeBack(instance);
  } else {
    const now = statusOf(instance);
    const faults = html && notesOf(html).faults?.map(({ message }) => message);
    announce(faults?.join(' ') ?? ((now !== before && now) || textFor('done')));
    if (isDone) plain(form).dispatchEvent(new Event('brick:done', { bubbles: true }));
  }
  return isDone ? 'done' : isUnsure ? 'unsure' : 'failed';
}

/** What an earlier submit was told must not stand beside this one's failure. */
async function takeBack(instance: Instance): Promise<void> {
  const { problem } = await refresh(instance, {});
  for (const element of problem ? select<HTMLElement>(rootsOf(instance), `:is(${STATUS}):not([hidden])`) : []) {
    element.hidden = true;
    undos.get(instance)!.push(() => (element.hidden = false));
  }
}

/** The host app has redirected the form before the site saw it, and only the browser can follow that. */
function sendPlainly({ form, submitter }: Submit): void {
  plainForm = form;
  plain(form).requestSubmit(submitter?.isConnected ? submitter : null);
  plainForm = undefined;
}

function statusOf(instance: Instance): string {
  const texts = select(rootsOf(instance), STATUS).map(({ textContent }) => textContent);
  return texts.join(' ').trim();
}

function tell({ instance, form }: Submit, answer: Answer): void {
  const notice = noticeOf(answer);
  if (plain(form).isConnected) plain(form).append(notice);
  else if (instances.has(instance)) instance.end.before(notice);
  else document.body.prepend(notice);
  undos.get(instance)!.push(() => notice.remove());
}
