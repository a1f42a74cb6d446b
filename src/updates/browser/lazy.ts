import { asSent, plain } from '../../page/browser/dom.js';
import { type Instance, instances, onChange, rootsOf, whileBusy } from './instances.js';
import { load, refresh } from './refresh.js';

/** So that a brick is mostly there by the time it is seen. */
const AHEAD = 200;

const fetched = new WeakSet<Instance>();
const watched = new WeakMap<Element, Instance>();
const observer = new IntersectionObserver(
  (entries) => entries.forEach(({ target, isIntersecting }) => isIntersecting && loadOnce(watched.get(target))),
  { rootMargin: `${AHEAD}px` },
);

export function watchLazy(): void {
  // The link for visitors without scripts would otherwise be part of the page's text.
  const removeLink = (): void => asSent(() => document.querySelector('noscript[data-bp-link]')?.remove());
  removeLink();
  document.addEventListener('DOMContentLoaded', removeLink);
  onChange(() => {
    for (const instance of instances) {
      if (instance.notes.lazy === true) loadOnce(instance);
      else if (instance.notes.lazy === 'visible' && instance.pending === 0) loadWhenSeen(instance);
    }
  });
  addEventListener('online', () => instances.forEach(retry));
  addEventListener('pageshow', ({ persisted }) => persisted && instances.forEach(comeBack));
}

const retry = (instance: Instance): unknown => instance.notes.lazy === 'failed' && loadOnce(instance);

/** After Back or Forward, the page itself was kept, with the personal parts that it had fetched. */
async function comeBack(instance: Instance): Promise<void> {
  retry(instance);
  const answer = fetched.has(instance) && !instance.notes.lazy ? await refresh(instance) : {};
  if (answer.problem === 'denied' || answer.location) location.reload();
}

function loadWhenSeen(instance: Instance): void {
  // Only an element can come into view.
  if (rootsOf(instance).length === 0) instance.start.after(document.createElement('span'));
  const roots = rootsOf(instance).filter((root) => !watched.has(root));
  // The observer would tell too late for it to share a request with the others.
  if (roots.some(isInView)) return loadOnce(instance);
  for (const root of roots) {
    watched.set(root, instance);
    observer.observe(root);
  }
}

function isInView(root: Element): boolean {
  const [box] = plain(root).getClientRects();
  return box !== undefined && box.top < innerHeight + AHEAD && box.bottom > 0 && box.left < innerWidth && box.right > 0;
}

function loadOnce(instance: Instance | undefined): void {
  if (!instance?.notes.lazy || instance.pending > 0) return;
  for (const root of rootsOf(instance)) if (watched.delete(root)) observer.unobserve(root);
  fetched.add(instance);
  void whileBusy(instance, load(instance));
}
