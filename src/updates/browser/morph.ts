// A three-way merge: what differs between the server's last HTML and its new is done to the page, and nothing else.
import { contains, plain } from '../../page/browser/dom.js';
import { isOwn } from '../../page/browser/tags.js';
import { isLost, match, shadowOf } from './match.js';
import { type Sent, sent, sentOf } from './sent.js';
import { isKept, isRoot, type Item, itemsIn, Trees } from './tree.js';

type Movable = Node & { moveBefore?(node: Node, next: Node | null): void };

const liveOf = (item: Item): Node => (item.twin ?? item).node;
const nextOf = (node: Node): Node | null => plain(node).nextSibling;
const parentOf = (node: Node): Node | null => plain(node).parentNode;

export class Morph {
  readonly trees: Trees = new Trees();
  /** The marks of the instances that are now as the new HTML has them, and the start marks of those that have changed. */
  readonly shown: Set<Node> = new Set();
  readonly changed: Set<Node> = new Set();
  /** The elements that htmx has to read again. */
  readonly rewired: Element[] = [];
  /** For each field that there was, the one that is in its place. It is mostly the same element. */
  readonly heirs: Map<Node, Node> = new Map();
  /** The server's nodes, and those that scripts have wrapped them in. Any other is a stranger. */
  readonly #known = new Set<Node>();
  /** They go last, since a node that has moved keeps its state only if it never leaves the page. */
  readonly gone: Node[] = [];
  /** What a change outside every instance counts for. */
  #outer: Node = document;

  /** Updates some children of a node, and returns the page's nodes for the new ones. */
  children(parent: Node, olds: Node[], freshParent: Node, news: Node[]): Node[] {
    const [old, fresh] = [this.trees.of(parent, olds), this.trees.of(freshParent, news)];
    for (const [field, heir] of match(old, fresh, this.trees)) this.heirs.set(field, liveOf(heir));
    for (const { node } of itemsIn(old)) {
      for (let one: Node | null = node; one && !this.#known.has(one); one = parentOf(one)) this.#known.add(one);
    }
    for (const item of itemsIn(fresh)) {
      this.#known.add(item.node);
      // Its twin is about to take its place in an element that is new.
      if (liveOf(item) !== item.node && item.parent && !item.parent.twin) plain(item.node as ChildNode).remove();
    }
    this.#updateChildren(fresh);
    return fresh.items.map(liveOf);
  }

  /** Updates the document's element, or a shadow root. `instance` is the start mark of the one that declares that. */
  root(live: Node, fresh: Node, instance: Node = this.#outer): void {
    const [old, next, outer] = [sentOf(live), sentOf(fresh), this.#outer];
    this.#outer = instance;
    this.#updateNode(live, old, { ...next, node: fresh });
    sent.set(live, { ...next, children: this.children(live, old.children, fresh, next.children) });
    this.#outer = outer;
  }

  #update(item: Item): void {
    const { twin: old, attributes, text } = item;
    const live = liveOf(item);
    if (this.trees.held.has(live) || (old && (isLost(old) || isKept(live) || isKept(item.node)))) return;
    if (live instanceof Comment) this.shown.add(live);
    if (old) this.#updateNode(live, old, item);
    else this.#touch(item.kind.startsWith('<') ? item : item.instance);
    if (!old && isKept(live)) return;
    this.#updateChildren(item);
    sent.set(live, { attributes, text, children: item.items.map(liveOf) });
    const shadow = shadowOf(item);
    if (shadow && old) this.root(shadowOf(old)!, shadow, item.instance && liveOf(item.instance));
  }

  #updateChildren(item: Item): void {
    this.#arrange(item);
    for (const inner of item.items) this.#update(inner);
  }

  #updateNode(live: Node, old: Sent, fresh: Sent & Partial<Item>): void {
    if (old.text !== fresh.text) {
      live.nodeValue = fresh.text;
      if (live instanceof Text) this.#touch(fresh.instance);
    }
    for (const name of new Set([...old.attributes.keys(), ...fresh.attributes.keys()])) {
      if (name === 'nonce' || old.attributes.get(name) === fresh.attributes.get(name)) continue;
      updateAttribute(live as HTMLElement, name, old.attributes.get(name), fresh.node as Element);
      if (/hx-|^href$|^action$/.test(name)) this.rewired.push(live as Element);
      this.#touch(fresh.instance);
    }
  }

  #touch(instance: Item | undefined): void {
    this.changed.add(instance ? liveOf(instance) : this.#outer);
  }

  /** Puts the children in their new order. As few as possible move, and other scripts' nodes stay among them. */
  #arrange(item: Item): void {
    const olds = item.twin?.items ?? [];
    const parent = homeOf(liveOf(item), olds);
    const staying = item.twin ? stayingOf(olds, item.items) : undefined;
    if (staying?.size === olds.length && olds.length === item.items.length) return;
    this.#drop(olds, parent);

    const others = item.parent && item.twin ? [...plain(parent).childNodes].filter(this.#isStranger) : [];
    const strangers = new Map(others.map((one) => [labelOf(one), one]));
    let last: Node | undefined;
    for (const inner of item.items) {
      const node = liveOf(inner);
      if (inner.twin && isLost(inner.twin) && !plain(node).isConnected) continue;
      if (staying ? !staying.has(inner) : parentOf(node) !== parent) {
        let next = last ? nextOf(last) : plain(parent).firstChild;
        // A widget stays next to the element that it was made for.
        while (last instanceof Element && next && this.#isStranger(next)) next = nextOf(next);
        // A script may have added already what the server now sends.
        const double = strangers.size > 0 && !inner.twin && node instanceof Element && strangers.get(labelOf(node));
        if (double) this.gone.push(double);
        // One that only changes its place among its siblings takes along what a script has wrapped it in.
        const wrapper = inner.twin && inner.twin.parent === item.twin ? childHolding(parent, node) : undefined;
        this.#move(wrapper ?? node, parent, next);
        if (!isRoot(inner) || staying?.has(inner.instance!)) this.#touch(inner.instance);
      }
      last = childHolding(parent, node) ?? last;
    }
  }

  readonly #isStranger = (node: Node): boolean => !this.#known.has(node) && !isOwn(node);

  #move(node: Node, parent: Movable, next: Node | null): void {
    if (node === next) return;
    const nodes = [node];
    const isInPage = plain(node).isConnected && plain(node).ownerDocument === document;
    if (isInPage && node instanceof Element) {
      for (let one = nextOf(node); one && one !== next && this.#isStranger(one); one = nextOf(one)) nodes.push(one);
    }
    const { moveBefore, insertBefore } = plain(parent);
    for (const one of nodes) ((isInPage && moveBefore) || insertBefore).call(parent, one, next);
  }

  /** Notes the nodes that the server no longer sends, and what scripts have put in their place. */
  #drop(olds: Item[], parent: Node): void {
    // Scripts put all kinds of things at the end of these.
    const isShared = parent === document.body || parent === document.head;
    let before: Node | undefined;
    for (const old of olds) {
      const { node, twin, instance } = old;
      const place = childHolding(parent, node);
      before = place ?? before;
      const hasLeft = !twin || (twin.parent !== old.parent!.twin && !isRoot(old));
      if (hasLeft) this.#touch(instance?.twin);
      if (twin) continue;
      this.gone.push(node);
      if (isRoot(old) && !instance!.twin && place) this.#dropStrangers(nextOf(place));
      if (!isLost(old)) continue;
      const first = before ? nextOf(before) : plain(parent).firstChild;
      this.#dropStrangers(first, isShared ? plain(node).nodeName : undefined);
    }
  }

  #dropStrangers(first: Node | null, name?: string): void {
    for (let node = first; node && this.#isStranger(node); node = nextOf(node)) {
      if (!name || plain(node).nodeName === name) this.gone.push(node);
    }
  }
}

const labelOf = (node: Node): string | undefined => plain(node as Element).id || plain(node as Element).outerHTML;

/** A script may have moved all of the children into an element of its own, as a carousel does. */
function homeOf(parent: Node, olds: Item[]): Node {
  const homes = olds.filter(({ node }) => node instanceof Element).map(({ node }) => parentOf(node));
  const [home] = homes;
  return homes.length > 1 && home && contains(parent, home) && homes.every((one) => one === home) ? home : parent;
}

function childHolding(parent: Node, inner: Node): Node | undefined {
  let node: Node | null = inner;
  while (node && parentOf(node) !== parent) node = parentOf(node);
  return node ?? undefined;
}

/** The longest run of new items that are in their old order. */
function stayingOf(olds: Item[], news: Item[]): Set<Item> {
  const places = new Map(olds.map((old, at) => [old.twin, at]));
  /** For each length, the last item of the run that ends earliest. */
  const ends: Item[] = [];
  const earlier = new Map<Item, Item | undefined>();
  for (const item of news.filter((one) => places.has(one))) {
    let [low, high] = [0, ends.length];
    while (low < high) {
      const middle = (low + high) >> 1;
      if (places.get(ends[middle])! < places.get(item)!) low = middle + 1;
      else high = middle;
    }
    earlier.set(item, ends[low - 1]);
    ends[low] = item;
  }
  const staying = new Set<Item>();
  for (let item = ends.at(-1); item; item = earlier.get(item)) staying.add(item);
  return staying;
}

function updateAttribute(element: HTMLElement, name: string, old: string | undefined, fresh: Element): void {
  const live = plain(element);
  const attribute = plain(fresh).getAttributeNode(name);
  const isShared = (live.getAttribute(name) ?? undefined) !== old;
  if (isShared && name === 'class') {
    const [before, after] = [old, attribute?.value].map((text): string[] => text?.match(/\S+/g) ?? []);
    live.classList.remove(...before!.filter((one) => !after!.includes(one)));
    live.classList.add(...after!.filter((one) => !before!.includes(one)));
  } else if (isShared && name === 'style') {
    const [before, after] = [styleOf(old), styleOf(attribute?.value)];
    for (const one of new Set([...before, ...after])) {
      const [value, priority] = [after.getPropertyValue(one), after.getPropertyPriority(one)];
      if (before.getPropertyValue(one) !== value || before.getPropertyPriority(one) !== priority)
        live.style.setProperty(one, value, priority);
    }
  } else if (attribute) live.setAttributeNode(attribute.cloneNode() as Attr);
  // A modal dialog that only lost its attribute would leave the page inert.
  else if (name === 'open' && element instanceof HTMLDialogElement) element.close();
  else live.removeAttribute(name);
}

function styleOf(cssText = ''): CSSStyleDeclaration {
  return Object.assign(document.createElement('p').style, { cssText });
}
