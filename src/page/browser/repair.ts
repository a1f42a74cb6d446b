// Is sent only to a page with content that changes how the HTML around it is parsed. `$bp.repair` has the browser parse
// the page's source before and after the changes, and makes the differences between those two in the live page. So what
// scripts and the visitor have done elsewhere stays, and an element that only gets another parent is moved.
import { addTo } from '../../util/maps.js';
import { asSent, groupBy, parsePage } from './dom.js';

type Pairs = Map<ChildNode, ChildNode>;

/** Live elements that have lost their place, by their HTML, and those of them that have been given another. */
let spare: Map<string, ChildNode[]>;
let used: ChildNode[];
/** Nodes are put in once all have been taken out. */
let steps: (() => void)[];

const isElement = (node: Node): node is Element => node.nodeType === Node.ELEMENT_NODE;
const holder = (node: Node): ParentNode => (node instanceof HTMLTemplateElement ? node.content : (node as ParentNode));
const childrenOf = (node: Node): ChildNode[] => [...holder(node).childNodes];
const whole = (node: Node): string =>
  isElement(node) ? node.namespaceURI + node.outerHTML : node.nodeName + node.nodeValue;
const kind = (node: Node): string => (node instanceof Comment ? whole(node) : node.nodeName);

function tag(node: Node): string {
  if (!isElement(node)) return whole(node);
  if (/^(HTML|HEAD|BODY)$/.test(node.nodeName)) return node.nodeName;
  const attributes = [...node.attributes].map(({ name, value }) => [name, value]);
  // An element can't be given another shadow root.
  return JSON.stringify([node.namespaceURI, node.nodeName, attributes, node.shadowRoot?.innerHTML]);
}

const parse = (): Document => parsePage($bp.source.filter((item) => typeof item === 'string').join(''));

/** Gives each of `these` one of `those` that is like it, by the first of the keys that finds one. */
function pair(these: ChildNode[], those: ChildNode[], keys: ((node: Node) => string)[]): Pairs {
  const pairs: Pairs = new Map();
  for (const key of keys) {
    const taken = new Set(pairs.values());
    const free = groupBy(those, (node) => !taken.has(node) && key(node));
    for (const node of these) {
      const other = !pairs.has(node) && free.get(key(node))?.shift();
      if (other) pairs.set(node, other);
    }
  }
  return pairs;
}

function liveChildren(old: Node, live: Node): Pairs {
  const olds = childrenOf(old);
  const lives = childrenOf(live).filter((node) => !(node instanceof Comment && node.data === 'bp'));
  const isSame = olds.length === lives.length && olds.every((node, at) => kind(node) === kind(lives[at]!));
  return isSame ? new Map(olds.map((node, at) => [node, lives[at]!])) : pair(olds, lives, [tag, kind]);
}

function release(old: Node, live: ChildNode): void {
  if (!isElement(old)) return;
  addTo(spare, whole(old), live);
  liveChildren(old, live).forEach((child, oldChild) => release(oldChild, child));
}

function reuse(node: ChildNode): ChildNode {
  if (!isElement(node)) return node;
  const overlaps = (live: Node): boolean => used.some((other) => other.contains(live) || live.contains(other));
  const live = spare.get(whole(node))?.find((candidate) => !overlaps(candidate));
  if (live) used.push(live);
  for (const child of live || spare.size === 0 ? [] : Array.from(node.children)) {
    const other = reuse(child);
    if (other !== child) child.replaceWith(other);
  }
  return live ?? node;
}

function compareAttributes(old: Element, next: Element, live: Element): void {
  for (const { name } of old.attributes) if (!next.hasAttribute(name)) live.removeAttribute(name);
  for (const attribute of next.attributes) {
    if (old.getAttribute(attribute.name) !== attribute.value) live.setAttributeNode(attribute.cloneNode() as Attr);
  }
}

function compare(old: Node, next: Node, live: Node): void {
  if (isElement(old)) compareAttributes(old, next as Element, live as Element);
  const olds = childrenOf(old);
  const nexts = childrenOf(next);
  const lives = liveChildren(old, live);
  let previous: ChildNode | undefined;
  while (olds[0] && nexts[0] && whole(olds[0]) === whole(nexts[0])) {
    nexts.shift();
    previous = lives.get(olds.shift()!) ?? previous;
  }
  while (olds[0] && nexts[0] && whole(olds.at(-1)!) === whole(nexts.at(-1)!)) {
    olds.pop();
    nexts.pop();
  }

  const pairs = pair(nexts, olds, [whole, tag]);
  const kept = new Set(pairs.values());
  for (const node of olds) {
    if (kept.has(node) || !lives.has(node)) continue;
    release(node, lives.get(node)!);
    lives.get(node)!.remove();
  }
  for (const [node, was] of pairs)
    if (lives.has(was) && whole(was) !== whole(node)) compare(was, node, lives.get(was)!);

  steps.push(() => {
    for (const node of nexts) {
      const was = pairs.get(node);
      const child = was ? lives.get(was) : reuse(node);
      if (!child) continue;
      const isInOrder = !previous || previous.compareDocumentPosition(child) & Node.DOCUMENT_POSITION_FOLLOWING;
      const stays = was && isElement(child) && isInOrder;
      if (!stays && previous) previous.after(child);
      else if (!stays) holder(live).prepend(child);
      if (!was && isElement(child)) $bp.added.push(child);
      previous = child;
    }
  });
}

$bp.repair = (changes) => {
  const old = parse();
  for (const [place, content] of changes) {
    const { source } = $bp;
    const start = source.indexOf(place);
    if (start >= 0) $bp.source = source.slice(0, start).concat(content, source.slice(source.indexOf(~place) + 1));
  }
  const focused = document.activeElement as HTMLElement | null;
  [spare, used, steps] = [new Map(), [], []];
  asSent(() => compare(old.documentElement, parse().documentElement, document.documentElement));
  for (const step of steps) asSent(step);
  if (!$bp.end.isConnected) {
    $bp.end.replaceChildren();
    $bp.end.hidden = true;
    document.body.append($bp.end);
    document.addEventListener('DOMContentLoaded', () => $bp.end.remove());
  }
  if (document.activeElement !== focused) focused?.focus({ preventScroll: true });
};
