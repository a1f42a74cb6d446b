import { addTo } from '../../util/maps.js';

const UNHIDDEN: ProxyHandler<HTMLFormElement> = {
  get(form, name) {
    const member: unknown = Reflect.get(HTMLFormElement.prototype, name, form);
    return typeof member === 'function' ? member.bind(form) : member;
  },
};

/** A form's fields hide its members of the same name, such as `remove` or `parentNode`. This reads past them. */
export function plain<Kind extends Node>(node: Kind): Kind {
  return node instanceof HTMLFormElement ? (new Proxy(node, UNHIDDEN) as Node as Kind) : node;
}

export const contains = (outer: Node, inner: Node | null): boolean => plain(outer).contains(inner);

export function commentsIn(root: Node): Comment[] {
  const walker = document.createTreeWalker(root, NodeFilter.SHOW_COMMENT);
  const comments = root instanceof Comment ? [root] : [];
  while (walker.nextNode()) comments.push(walker.currentNode as Comment);
  return comments;
}

/** The outermost of the elements that have been added. */
export function addedIn(records: MutationRecord[]): Element[] {
  const added = new Set<Node | null>(records.flatMap(({ addedNodes }) => [...addedNodes]));
  return [...added].filter((node): node is Element => node instanceof Element && !added.has(plain(node).parentNode));
}

/** Like `querySelectorAll`, but the roots count too. */
export function select<Match extends Element>(roots: Element[], selector: string): Match[] {
  const own = (root: Element): Element[] => (plain(root).matches(selector) ? [root] : []);
  return roots.flatMap((root) => [...own(root), ...plain(root).querySelectorAll(selector)]) as Match[];
}

/** A new element with the attributes and the text of another. A script that was only parsed never runs, but this does. */
export function copyOf(element: Element, name = element.localName): HTMLElement {
  const copy = document.createElementNS(element.namespaceURI, name) as HTMLElement;
  for (const attribute of element.attributes) copy.setAttributeNode(attribute.cloneNode() as Attr);
  copy.append(...[...element.childNodes].map((child) => child.cloneNode(true)));
  return copy;
}

export function groupBy<Item>(items: Iterable<Item>, keyOf: (item: Item) => unknown): Map<unknown, Item[]> {
  const groups = new Map<unknown, Item[]>();
  for (const item of items) addTo(groups, keyOf(item), item);
  return groups;
}

/** Makes changes that count as the server's, and not as another script's. See recorder.ts. */
export function asSent(change: () => void): void {
  const recorder = self.$bpRecorder;
  recorder?.flush();
  change();
  // What happens inside a node as it arrives is a custom element's doing.
  const added: Node[] = [];
  recorder?.flush(({ target, addedNodes }) => {
    const isSent = !added.some((node) => contains(node, target));
    if (isSent) added.push(...addedNodes);
    return isSent;
  });
}

const WITH_COMMENTS = { sanitizer: { comments: true } };
/** A `<noscript>`, and all that may hold what only looks like one. */
const TOKENS = [
  // This may run inside a <script>, where the start of a comment must not be spelled out.
  /<!-{2}[^]*?-->/,
  /<(script|style|textarea|title|iframe)[\s>][^]*?<\/\1/,
  /<noscript([\s>][^]*?)<\/noscript/,
  /<[a-z](?:[^>=]+|=\s*(?:"[^"]*"|'[^']*')?)*/,
];

/** Parses a page as the browser would, without running or loading anything. */
export function parsePage(html: string): Document {
  const native = Document as { parseHTMLUnsafe?(html: string, options: object): Document };
  const page = /shadowrootmode/i.test(html) && native.parseHTMLUnsafe?.(forParser(html), WITH_COMMENTS);
  return withNoscripts(page || new DOMParser().parseFromString(forParser(html), 'text/html'));
}

export function parseFragment(html: string): DocumentFragment {
  const template = document.createElement('template');
  const native = template as { setHTMLUnsafe?(html: string, options: object): void };
  if (native.setHTMLUnsafe && /shadowrootmode/i.test(html)) native.setHTMLUnsafe(forParser(html), WITH_COMMENTS);
  else template.innerHTML = forParser(html);
  return withNoscripts(template.content);
}

/** A document without a window reads `<noscript>` as markup, so that is parsed under the name `<noframes>`. */
function forParser(html: string): string {
  const rename = (all: string, _raw: string, rest?: string): string =>
    rest ? `<noframes data-bp${rest}</noframes` : all;
  const tokens = new RegExp(TOKENS.map(({ source }) => source).join('|'), 'gi');
  const text = /<noscript/i.test(html) ? html.replace(tokens, rename) : html;
  try {
    return (self.$bpPolicy ??= trustedTypes.createPolicy('brickpipe', { createHTML: String })).createHTML(text);
  } catch {
    // The browser has no Trusted Types, or the page doesn't allow this policy.
    return text;
  }
}

/** Also those in templates and shadow roots. */
export function elementsIn(root: ParentNode): Element[] {
  return [...root.querySelectorAll('*')].flatMap((element) => {
    const inside = element instanceof HTMLTemplateElement ? element.content : plain(element).shadowRoot;
    return inside ? [element, ...elementsIn(inside)] : element;
  });
}

function withNoscripts<Root extends ParentNode>(root: Root): Root {
  for (const alias of elementsIn(root).filter((element) => plain(element).matches('noframes[data-bp]'))) {
    alias.removeAttribute('data-bp');
    alias.replaceWith(copyOf(alias, 'noscript'));
  }
  return root;
}
