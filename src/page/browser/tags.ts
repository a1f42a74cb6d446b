import { copyOf, plain } from './dom.js';

export const TAGS = 'link[href], script[src]';
const FOLDER = new URL('.', import.meta.url).href;
/** In ms. A style may be slow to come, and one that has already failed sends no event. */
const LONGEST_WAIT = 2000;

/** The policy in force is the one that came with the page, so its nonce is the one that counts. */
export const NONCE: string = document.querySelector<HTMLElement>('script[nonce]')?.nonce ?? '';

function urlOf(tag: Element): string {
  return Object.assign(document.createElement('a'), { href: tag.getAttribute('href') ?? tag.getAttribute('src') }).href;
}

/** Whether it links one of the site's built assets. */
export const isOwn = (node: Node): boolean =>
  node instanceof Element && plain(node).matches(TAGS) && urlOf(node).startsWith(FOLDER);

export const firstLike = (tag: Element, scope: ParentNode): Element | undefined =>
  [...scope.querySelectorAll(tag.localName)].find((one) => one.matches(TAGS) && urlOf(one) === urlOf(tag));

/** Moves a tag into the head, as a copy with the page's nonce, unless one like it is in `scope`. Returns the copy. */
export function link(tag: Element, scope: ParentNode): Element | undefined {
  tag.remove();
  if (firstLike(tag, scope)) return undefined;
  // Where a reload would have it, so that the page's own styles still override it.
  const next = [...document.head.children].findLast(isOwn)?.nextSibling ?? null;
  return document.head.insertBefore(Object.assign(copyOf(tag), { nonce: NONCE }), next);
}

export const loaded = (tag: Element): Promise<unknown> =>
  new Promise((resolve) => ['load', 'error'].forEach((name) => tag.addEventListener(name, resolve)));

export const stylesLoaded = (links: Element[]): Promise<unknown> =>
  Promise.race([Promise.all(links.map(loaded)), new Promise((resolve) => setTimeout(resolve, LONGEST_WAIT))]);
