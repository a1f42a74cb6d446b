// The instances in the page, each between two comments: see ../marks.ts.
import { asSent, commentsIn, contains, plain } from '../../page/browser/dom.js';
import { type Address, readAddress } from './address.js';
import { sentOf } from './sent.js';

const START = /^brick "(.+)"$/;
const END = /^\/brick\b/;
const MARK = /<!--(\/?brick(?: .*?)?)-->/g;

/** What the server says of an instance, in its end mark. */
export interface Notes {
  /** It is `failed` once the script has put a notice in the instance's place. */
  lazy?: true | 'visible' | 'failed';
  /** It is deferred, and still running. */
  pending?: true;
  /** What it shows is its fallback. */
  failed?: true;
  /** Its `form`, sealed. */
  form?: string;
  faults?: { message: string }[];
  /** The tickets with which the event stream follows its tags. */
  live?: string[];
  /** It may be out of date already, or have more tags than its tickets. */
  again?: true;
}

/** In the page, it stays the same object while its marks, its HTML and its notes are replaced. */
export interface Instance {
  start: Comment;
  end: Comment;
  address: Address;
  notes: Notes;
  /** When its HTML was asked for, by `now`. */
  shownAt: number;
  /** How many submits and first loads are under way. */
  pending: number;
}

export const instances: Set<Instance> = new Set();
const listeners: (() => void)[] = [];
let ticks = 0;

/** Puts requests in order. A clock may give two the same time. */
export const now = (): number => ++ticks;

/** Calls back after instances have come, gone or got new notes. */
export const onChange = (listener: () => void): void => void listeners.push(listener);

export const addressIn = (node: Node): Address | undefined =>
  readAddress(node instanceof Comment ? START.exec(node.data)?.[1] : undefined);

export const isEndMark = (node: Node): boolean => node instanceof Comment && END.test(node.data);

export function notesIn(endMark: string): Notes {
  try {
    return JSON.parse(endMark.replace(END, '')) as Notes;
  } catch {
    return {};
  }
}

/** Every whole instance below `root`, outer ones first. */
export function findInstances(root: Node): Instance[] {
  const marks = commentsIn(root);
  const ends = new Map<Comment, Comment>();
  const open: Comment[] = [];
  for (const mark of marks) {
    if (START.test(mark.data)) open.push(mark);
    else if (isEndMark(mark) && open.length > 0) ends.set(open.pop()!, mark);
  }
  for (const [start, end] of ends) makeSiblings(start, end, root instanceof Document ? root.body : null);
  return marks.flatMap((start) => {
    const [end, address] = [ends.get(start), addressIn(start)];
    return end && address ? { start, end, address, notes: notesIn(end.data), shownAt: 0, pending: 0 } : [];
  });
}

/** The parser parts the marks when it implies a tag between them, or when the view leaves an element open. */
function makeSiblings(start: Comment, end: Comment, body: Element | null): void {
  const isOutside = (mark: Comment): boolean => body?.contains(mark) === false;
  if (start.parentNode === end.parentNode && !isOutside(end)) return;
  asSent(() => {
    if (isOutside(end) && end.compareDocumentPosition(body!) & Node.DOCUMENT_POSITION_FOLLOWING) body!.prepend(end);
    if (isOutside(start)) body!.prepend(start);
    if (isOutside(end)) body!.append(end);
    const next = start.nextElementSibling;
    if (next === end.parentNode && plain(next!).matches('tbody, colgroup')) next!.prepend(start);
    while (!contains(start.parentNode!, end)) plain(start.parentElement!).after(start);
    while (end.parentNode !== start.parentNode) plain(end.parentElement!).after(end);
  });
}

export function nodesOf({ start, end }: Instance): ChildNode[] {
  const nodes: ChildNode[] = [];
  for (let node = start.nextSibling; node && node !== end; node = plain(node).nextSibling) nodes.push(node);
  return nodes;
}

export const rootsOf = (one: Instance): Element[] => nodesOf(one).filter((node) => node instanceof Element);

export const empty = (one: Instance): void => nodesOf(one).forEach((node) => plain(node).remove());

export const holds = (one: Instance, inner: Node): boolean => nodesOf(one).some((node) => contains(node, inner));

/** Follows the page while it streams in, and whatever htmx or another script later does to it. */
export function watchInstances(): void {
  new MutationObserver((records) => {
    restoreMarks();
    const hasLost = [...instances].some(({ start, end }) => !start.isConnected || !end.isConnected);
    if (hasLost || records.some(({ addedNodes }) => [...addedNodes].flatMap(commentsIn).some(isEndMark))) scan();
  }).observe(document, { childList: true, subtree: true });
  restoreMarks();
  scan();

  // htmx's copies for Back and Forward go through its parser too.
  addEventListener('htmx:historyItemCreated', (event) => {
    const { item } = (event as CustomEvent<{ item: { content: string } }>).detail;
    item.content = item.content.replace(MARK, (_comment, text: string) => {
      const template = document.createElement('template');
      template.dataset.bpMark = text;
      return template.outerHTML;
    });
  });
}

/** Marks come to htmx as templates, since in some versions of Chrome its parser drops comments. See http/htmx.ts. */
function restoreMarks(): void {
  for (const one of [...document.getElementsByTagName('template')].filter(({ dataset }) => dataset.bpMark)) {
    const replace = (): void => one.replaceWith(new Comment(one.dataset.bpMark));
    self.$bpRecorder!.flush();
    // A mark that htmx has added is no more the server's than its template was.
    if (sentOf(one.parentNode!).children.includes(one)) asSent(replace);
    else replace();
  }
}

/** `shown` has the marks that an update has just brought, with HTML that was asked for at `sentAt`. */
export function scan(shown?: Set<Node>, sentAt = 0): void {
  const byStart = new Map([...instances].map((one) => [one.start, one]));
  // htmx brings new marks for an instance that was there.
  const lost = new Map(
    [...instances].filter((one) => !one.start.isConnected).map((one) => [one.address.instance, one]),
  );
  instances.clear();
  for (const found of findInstances(document)) {
    const { start, end, address, notes } = found;
    const known = byStart.get(start) ?? lost.get(address.instance);
    const one = known && !instances.has(known) ? known : found;
    if (shown?.has(start)) one.shownAt = sentAt;
    if (shown?.has(start) || one.end !== end) one.notes = notes;
    instances.add(Object.assign(one, { start, end, address }));
    showBusy(one);
  }
  for (const listener of listeners) listener();
}

export async function whileBusy(instance: Instance, work: Promise<unknown>): Promise<void> {
  instance.pending++;
  showBusy(instance);
  await work.catch(reportError);
  if (--instance.pending === 0) for (const root of rootsOf(instance)) plain(root).removeAttribute('aria-busy');
}

function showBusy(instance: Instance): void {
  if (instance.pending > 0) for (const root of rootsOf(instance)) plain(root).setAttribute('aria-busy', 'true');
}
