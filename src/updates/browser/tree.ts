// HTML from the server, old or new, with all that tells one of its nodes from another.
import { plain } from '../../page/browser/dom.js';
import { isOwn } from '../../page/browser/tags.js';
import { obtain } from '../../util/maps.js';
import { readAddress } from './address.js';
import { addressIn, isEndMark } from './instances.js';
import { type Sent, sentOf } from './sent.js';

export const KEEP = 'data-brick-keep';
/** Hidden fields that change with each rendering, and so don't tell one form from another. */
const TOKEN = /csrf|xsrf|token|nonce/i;
/** What can't be changed in place: a script wouldn't run again, and a library may have read a template. */
const WHOLE = /^(script|link|template)$/;

export interface Item extends Sent {
  node: Node;
  name: string;
  parent: Item | undefined;
  items: Item[];
  /** The start mark of the instance that it is part of. A mark is part of the instance around its own. */
  instance: Item | undefined;
  /** Only an item of the same kind can take its place. */
  kind: string;
  /** Says which one it is, wherever it stands: it has an id, or is an instance's root, a form or a field. */
  key?: string;
  /** Equal for items that are the same all through. */
  look: number;
  /** What it is in the other tree. */
  twin?: Item;
}

/** `scope` names the instance. */
type Around = Pick<Item, 'instance'> & { scope: string; form: string };
const OUTSIDE: Around = { instance: undefined, scope: '', form: '' };

/** Makes the trees of one update. The `held` nodes are in both, and stay as they are. */
export class Trees {
  readonly held: Set<Node> = new Set();
  readonly #looks = new Map<string, number>();
  readonly #look = (text: string): number => obtain(this.#looks, text, () => this.#looks.size);

  of(node: Node, children?: Node[], parent?: Item, around: Around = OUTSIDE): Item {
    const own = sentOf(node);
    const name = plain(node).nodeName.toLowerCase();
    const item: Item = { ...own, node, name, parent, instance: around.instance, items: [], kind: name, look: 0 };
    const form = name === 'form' && parent ? formKeyOf(node) : around.form;
    const arounds = [{ ...around, form }];
    for (const child of children ?? (this.held.has(node) || isKept(node) ? [] : own.children)) {
      // An asset stays once it is linked, since a part that is kept may need it.
      if (isOwn(child)) continue;
      const closed = isEndMark(child) && arounds.length > 1 ? arounds.pop() : undefined;
      const inner = this.of(child, undefined, item, arounds.at(-1));
      const opened = addressIn(child)?.kind;
      if (opened) arounds.push({ instance: inner, scope: opened, form });
      // An address and its notes may change while the instance stays what it is.
      if (opened ?? closed) inner.key = inner.kind = opened ? `<${opened}` : `>${closed!.scope}`;
      if (opened ?? closed) inner.look = this.#look(inner.kind);
      item.items.push(inner);
    }

    const attributes = [...own.attributes].filter(([attribute]) => attribute !== 'nonce').sort();
    const namespace = node instanceof HTMLElement ? '' : (plain(node) as Element).namespaceURI;
    item.look = this.#look(JSON.stringify([name, attributes, own.text, item.items.map(({ look }) => look)]));
    const traits = WHOLE.test(name) ? [item.look] : traitsOf(item);
    if (!/^(html|head|body)$/.test(name)) item.kind = JSON.stringify([around.scope, namespace, name, traits]);
    const isOfForm = name === 'form' || isField(item);
    if (isOfForm || (node instanceof Element && (isRoot(item) || own.attributes.has('id'))))
      item.key = item.kind + (isOfForm ? form : '');
    return item;
  }
}

export const isKept = (node: Node): boolean => node instanceof Element && plain(node).hasAttribute(KEEP);

/** It stands right between its instance's marks. */
export const isRoot = ({ instance, parent }: Item): boolean => instance !== undefined && instance.parent === parent;

export const isField = ({ name, attributes }: Item): boolean =>
  /^(input|select|textarea)$/.test(name) && attributes.has('name');

/** What an element can't change and still be the same one. */
function traitsOf(item: Item): unknown[] {
  const { name, attributes } = item;
  const isChoice = /^(checkbox|radio)$/i.test(attributes.get('type') ?? '');
  if (isField(item)) return [attributes.get('name'), isChoice && attributes.get('value')];
  // A client is started once, on the root of its brick, and may have read from it which record it stands for.
  const bricks = attributes.get('class')?.match(/(?<!\S)brk-\S+/g);
  const ids = bricks ? /^(id|data-key|data-(.+-)?id)$/ : /^(id|data-key|data-id)$/;
  const action = name === 'form' && actionOf(attributes.get('action'));
  return [bricks, action, ...[...attributes].filter(([attribute]) => ids.test(attribute))];
}

/** Without the signature, which a new secret changes. */
function actionOf(url: string | undefined): string | undefined {
  const address = readAddress(url);
  return address ? address.kind + address.action : url;
}

/** The forms of a list's rows have one action, and differ in their hidden values. */
function formKeyOf(form: Node): string {
  const valuesIn = (node: Node): unknown[] => hiddenValueOf(node) ?? sentOf(node).children.flatMap(valuesIn);
  return JSON.stringify([actionOf(sentOf(form).attributes.get('action')), valuesIn(form)]);
}

export function hiddenValueOf(node: Node): [name: string, value: string | undefined] | undefined {
  const { attributes } = sentOf(node);
  const name = attributes.get('name');
  const isHidden = node instanceof HTMLButtonElement || /^(hidden|submit)$/i.test(attributes.get('type') ?? '');
  return isHidden && name && !TOKEN.test(name) ? [name, attributes.get('value')] : undefined;
}

export function itemsIn(item: Item, found: Item[] = []): Item[] {
  found.push(item);
  for (const inner of item.items) itemsIn(inner, found);
  return found;
}
