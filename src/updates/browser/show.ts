// Puts the HTML of an answer into the page, with its styles and scripts.
import { contains, copyOf, elementsIn, parseFragment, parsePage, plain } from '../../page/browser/dom.js';
import { isOwn, link, loaded, NONCE, stylesLoaded, TAGS } from '../../page/browser/tags.js';
import { isOnThisPage } from './address.js';
import { empty, findInstances, holds, type Instance, instances, rootsOf, scan } from './instances.js';
import { Morph } from './morph.js';
import type { Frame } from './request.js';
import { allSent, sent, sentNodesOf, sentOf } from './sent.js';
import { type Field, noteVisitor } from './visitor.js';

/** When the page as it is shown was asked for. */
let pageAt = 0;

/** Updates an instance. Returns those inside it that still need their own HTML. */
export async function show(instance: Instance, frame: Frame, spent: Field[] = []): Promise<Instance[]> {
  const { text, sentAt } = frame;
  // The tags of its assets follow its end mark.
  const cut = text.indexOf('-->', text.lastIndexOf('<!--/brick')) + '-->'.length;
  const parent = instance.start.parentElement;
  if (!parent) return [];
  const content = parseInside(parent, text.slice(0, cut));
  const [fresh, ...inner] = findInstances(content.getRootNode());
  await loadAssets(content, frame, [...parseFragment(text.slice(cut)).children]);
  if (!fresh || !instances.has(instance) || sentAt < instance.shownAt) return [];

  const [morph, conclude] = begin(content, rootsOf(instance), spent);
  const own = [...instances].filter(({ start }) => holds(instance, start));
  const held = hold(inner, own, morph, (old) => old.shownAt > sentAt || Boolean(old.notes.form) || old.pending > 0);
  // A loading view has nothing in common with the brick.
  if (isStandIn(instance)) empty(instance);
  const olds = isStandIn(instance) ? [instance.start, instance.end] : sentNodesOf(instance);
  const shadow = takeShadow(content, parent);
  sentNodesOf(instance, morph.children(instance.start.parentNode!, olds, content, sentNodesOf(fresh)));
  if (shadow) morph.root(...shadow, instance.start);
  conclude(sentAt);
  return [...held].flatMap(([old, { notes }]) => (notes.pending || isStandIn(old) ? [] : old));
}

export async function showPage(frame: Frame, spent: Field[] = []): Promise<Instance[]> {
  const root = parsePage(frame.text).documentElement;
  const found = findInstances(root.ownerDocument);
  await loadAssets(root, frame);
  if (frame.sentAt < pageAt) return [];
  pageAt = frame.sentAt;

  const [morph, conclude] = begin(root, [document.body], spent);
  adoptBoosted(found);
  const held = hold(found, [...instances], morph, (old) => old.shownAt > pageAt);
  morph.root(document.documentElement, root);
  conclude(pageAt);
  return [...held].flatMap(([instance, { notes }]) => (notes.lazy && !isStandIn(instance) ? instance : []));
}

function parseInside(parent: Element, html: string): ParentNode {
  const { namespaceURI, localName } = plain(parent);
  const wrapper = localName !== 'foreignObject' && /svg|math/i.exec(namespaceURI!)?.[0];
  if (wrapper) return parseFragment(`<${wrapper}>${html}`).firstElementChild!;
  // A brick with a URL of its own may print a whole document.
  const isDocument = parent === document.body && /<(html|head|body)[\s>]/i.test(html);
  return isDocument ? parsePage(html).documentElement : parseFragment(html);
}

/** Readies the tags of new HTML, and waits for the styles that the page lacks. */
async function loadAssets(content: ParentNode, { header }: Frame, more: Element[] = []): Promise<void> {
  // A page has these only until our scripts have run.
  for (const tag of content.querySelectorAll('noscript[data-bp-link], script[data-bp-recorder]')) tag.remove();
  // Only what the server has vouched for gets the page's nonce.
  const given = header!('Nonce');
  for (const element of given ? elementsIn(content).map(plain) : []) {
    if (element.getAttribute('nonce') === given) element.setAttribute('nonce', NONCE);
  }
  const tags = [...content.querySelectorAll(TAGS)].filter(isOwn).concat(more);
  await stylesLoaded(tags.flatMap((tag) => link(tag, document) ?? []).filter((tag) => tag.matches('[rel=stylesheet]')));
}

/** An instance may declare the shadow root of the element that it stands in. */
function takeShadow(content: ParentNode, host: Element): [old: ShadowRoot, fresh: Node] | undefined {
  const { children } = sentOf(content);
  const template = children.find((node) => node instanceof HTMLTemplateElement && node.shadowRootMode === 'open');
  try {
    const old = template && (plain(host).shadowRoot ?? plain(host).attachShadow({ mode: 'open' }));
    return old && [old, (children.splice(children.indexOf(template), 1)[0] as HTMLTemplateElement).content];
  } catch {
    // The parser, too, leaves the template as it is in an element that can't have one.
    return undefined;
  }
}

const isStandIn = ({ notes }: Instance): boolean => Boolean(notes.lazy ?? notes.pending);

/** Where the new HTML has only a loading view, or `stays` says so, puts the page's own instance in for the new one. */
function hold(news: Instance[], olds: Instance[], morph: Morph, stays: (old: Instance) => boolean) {
  const held = new Map<Instance, Instance>();
  const byName = new Map(olds.toReversed().map((old) => [old.address.instance, old]));
  let outer: Node[] = [];
  for (const fresh of news) {
    const old = byName.get(fresh.address.instance);
    if (!old || held.has(old) || outer.some((node) => contains(node, fresh.start))) continue;
    if (isStandIn(old) ? !isStandIn(fresh) : !isStandIn(fresh) && !stays(old)) continue;
    held.set(old, fresh);
    const nodes = sentNodesOf(old);
    outer = sentNodesOf(fresh, nodes);
    for (const node of outer) plain(node as ChildNode).remove();
    for (const node of nodes) morph.trees.held.add(node);
    old.start.data = sentOf(old.start).text = fresh.start.data;
  }
  return held;
}

/** What `hx-boost` and its like have put in the page is the server's too. It is known by the instances in it. */
function adoptBoosted(found: Instance[]): void {
  const known = allSent(document.documentElement);
  const missing = new Set(found.map(({ address }) => address.kind));
  for (const { start, address } of instances) if (known.has(start)) missing.delete(address.kind);
  for (const { start, address } of instances) {
    // A search's results are from another URL, though they may be among what this page showed at first.
    if (!missing.has(address.kind) || !isOnThisPage(address.url)) continue;
    let parent: Node = start.parentNode!;
    while (!known.has(parent)) parent = plain(parent).parentNode!;
    sent.set(parent, { ...sentOf(parent), children: [...plain(parent).childNodes] });
  }
}

/** Begins an update of the `roots`. The `spent` fields take the state that it gives them, whatever was typed there. */
function begin(content: ParentNode, roots: Element[], spent: Field[]): [Morph, conclude: (sentAt: number) => void] {
  self.$bpRecorder!.flush();
  const morph = new Morph();
  const parsed = elementsIn(content);
  const restore = noteVisitor(roots, spent);
  function conclude(sentAt: number): void {
    for (const node of morph.gone) plain(node as ChildNode).remove();
    restore(morph.heirs);
    scan(morph.shown, sentAt);
    const added = new Set(parsed.filter((one) => plain(one).getRootNode({ composed: true }) === document));
    const outermost = [...added].filter((one) => !added.has(plain(one).parentElement!));
    for (const element of [...outermost, ...morph.rewired]) self.htmx?.process?.(element);
    void runScripts([...added].filter((element) => plain(element).localName === 'script'));
    for (const one of [...instances].filter(({ start }) => morph.changed.has(start))) {
      plain(rootsOf(one)[0] ?? one.start).dispatchEvent(new Event('brick:updated', { bubbles: true }));
    }
  }
  return [morph, conclude];
}

/** In order, as the page's own parser would have. */
async function runScripts(scripts: Element[]): Promise<void> {
  for (const script of scripts as HTMLScriptElement[]) {
    if (!script.isConnected) continue;
    const copy = Object.assign(copyOf(script), { nonce: script.nonce });
    const { children } = sentOf(script.parentNode!);
    if (children.includes(script)) children[children.indexOf(script)] = copy;
    sentOf(copy);
    script.replaceWith(copy);
    const isRun = /^(module|.*script)?$/i.test(script.type ?? '');
    if (isRun && copy.matches('[src]:not([async], [nomodule])')) await loaded(copy);
  }
}
