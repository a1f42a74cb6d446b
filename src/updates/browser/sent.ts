// What the server last sent for each node of the page. A node that no script has touched is its own record.
import { plain } from '../../page/browser/dom.js';
// A page that htmx has brought us to may not have started it.
// oxlint-disable-next-line import/no-unassigned-import
import '../../page/browser/recorder.js';
import type { Instance } from './instances.js';

export interface Sent {
  attributes: Map<string, string>;
  text: string;
  /** Nodes of the page, wherever a script may have put them since. */
  children: Node[];
}

export const sent: WeakMap<Node, Sent> = new WeakMap();
/** The nodes of instances that a script has brought, and that their parents therefore don't know, by start mark. */
const brought = new WeakMap<Node, Node[]>();

export function sentOf(node: Node): Sent {
  if (!sent.has(node)) {
    const { attributes = [], nodeValue, childNodes } = plain(node) as Partial<Element> & Node;
    const pairs = [...attributes].map(({ name, value }) => [name, value] as const);
    const text = node instanceof HTMLTemplateElement ? node.innerHTML : (nodeValue ?? '');
    sent.set(node, { attributes: new Map(pairs), text, children: [...childNodes] });
  }
  return sent.get(node)!;
}

export function allSent(node: Node, found: Set<Node> = new Set()): Set<Node> {
  found.add(node);
  for (const child of sentOf(node).children) allSent(child, found);
  return found;
}

/** An instance's nodes, marks included, as the server has sent them. With `others`, those take their place. */
export function sentNodesOf({ start, end }: Instance, others?: Node[]): Node[] {
  const list = listWith(start, end);
  const [from, to] = [list.indexOf(start), list.indexOf(end) + 1];
  return others ? list.splice(from, to - from, ...others) : list.slice(from, to);
}

function listWith(start: Node, end: Node): Node[] {
  for (let parent: Node | null = start.parentNode; parent; parent = plain(parent).parentNode) {
    const { children } = sentOf(parent);
    if (children.includes(start) && children.includes(end)) return children;
  }
  if (!brought.get(start)?.includes(end)) brought.set(start, [...plain(start.parentNode!).childNodes]);
  return brought.get(start)!;
}

export function watchSent(): void {
  const recorder = self.$bpRecorder!;
  recorder.onChanges = () => follow(recorder.changes.splice(0));
  recorder.onChanges();
  // No observer sees into a shadow root.
  const noteShadows = (): void => {
    for (const { shadowRoot } of [...document.querySelectorAll('*')].map(plain)) if (shadowRoot) allSent(shadowRoot);
  };
  noteShadows();
  document.addEventListener('DOMContentLoaded', noteShadows);
}

/** The first time that a script changes a node, its record is made by undoing that. */
function follow(changes: Recorder['changes']): void {
  const known = new Set(changes.map(([{ target }]) => target).filter((target) => sent.has(target)));
  for (const [record, isServers] of changes) {
    if (!isServers || !known.has(record.target)) continue;
    const own = sentOf(record.target);
    if (record.type === 'childList') splice(own.children, record.removedNodes, record.addedNodes, record);
    else own.text = record.target.nodeValue!;
  }
  for (const [record, isServers] of changes.reverse()) if (!isServers && !known.has(record.target)) undo(record);
}

function undo(record: MutationRecord): void {
  const { type, target, attributeName, attributeNamespace, oldValue } = record;
  // The parser may still be filling a deferred brick's script.
  if (/^script$/i.test(plain(target instanceof Text ? (target.parentNode ?? target) : target).nodeName)) return;
  const own = sentOf(target);
  if (type === 'childList') return splice(own.children, record.addedNodes, record.removedNodes, record);
  if (type === 'characterData') return void (own.text = oldValue!);
  const name = plain(target as Element).getAttributeNodeNS(attributeNamespace, attributeName!)?.name ?? attributeName!;
  if (oldValue === null) own.attributes.delete(name);
  else own.attributes.set(name, oldValue);
}

function splice(list: Node[], gone: NodeList, come: NodeList, { previousSibling, nextSibling }: MutationRecord): void {
  for (const node of gone) if (list.includes(node)) list.splice(list.lastIndexOf(node), 1);
  const before = (): number => (list.includes(nextSibling!) ? list.indexOf(nextSibling!) : list.length);
  if (come.length > 0) list.splice(previousSibling ? list.lastIndexOf(previousSibling) + 1 || before() : 0, 0, ...come);
}
