// Takes care of the tags that come with HTML which a script puts into the page: each ends up in the head, once, with
// the page's nonce. There a style outlives that HTML, and a script runs even if it was set as `innerHTML`.
import { LATE_ATTRIBUTE } from '../../engines/html/marks.js';
import { addedIn, select } from './dom.js';
import { firstLike, isOwn, link, NONCE, TAGS } from './tags.js';

function adopt(roots: Element[], selector: string): void {
  for (const tag of select<HTMLElement>(roots, selector)) {
    if (!tag.isConnected || !isOwn(tag)) continue;
    if (firstLike(tag, document.head) !== tag || (NONCE && tag.nonce !== NONCE)) link(tag, document.head);
  }
}

adopt([document.documentElement], `[${LATE_ATTRIBUTE}]`);
new MutationObserver((records) => {
  adopt(addedIn(records), document.readyState === 'loading' ? `[${LATE_ATTRIBUTE}]` : TAGS);
}).observe(document, { childList: true, subtree: true });

// htmx 2 keeps copies of the body for Back and Forward, also across a reload, which empties the head of what they need.
addEventListener('pagehide', () => {
  try {
    if (self.htmx) sessionStorage.removeItem('htmx-history-cache');
  } catch {
    // The page may not use storage.
  }
});
