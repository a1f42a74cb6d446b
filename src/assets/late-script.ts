/** Marks a tag that came in an event, and so may have been in the page before any script could notice it. */
export const LATE_ATTRIBUTE = 'data-bp-late';

/**
 * Runs in the browser, as part of a module among the built files. It takes care of the tags that come with HTML which
 * a script puts into the page: each ends up in the head, once, with the page's nonce. There a style outlives that HTML,
 * and a script runs even if it was set as `innerHTML`.
 *
 * htmx 2 keeps copies of the body for Back and Forward, also across a reload, which empties the head of what they need.
 */
export const LATE_SCRIPT = `{
  const folder = new URL('.', import.meta.url).href;
  const TAGS = 'link[href], script[src]';
  const urlOf = (tag) => String(tag.href ?? tag.src);
  const ownIn = (parent) => [...parent.querySelectorAll(TAGS)].filter((tag) => urlOf(tag).startsWith(folder));
  const { nonce = '' } = document.querySelector('script[nonce]') ?? {};

  const adopt = (tag) => {
    if (!tag.isConnected || !urlOf(tag).startsWith(folder)) return;
    const first = ownIn(document.head).find((other) => other.localName === tag.localName && urlOf(other) === urlOf(tag));
    if (first === tag && (!nonce || tag.nonce === nonce)) return;
    tag.remove();
    if (first && first !== tag) return;
    const copy = document.createElement(tag.localName);
    for (const name of ['rel', 'href', 'type', 'src']) if (tag.hasAttribute(name)) copy.setAttribute(name, tag.getAttribute(name));
    if (nonce) copy.nonce = nonce;
    document.head.append(copy);
  };

  document.querySelectorAll('[${LATE_ATTRIBUTE}]').forEach(adopt);
  new MutationObserver((records) => {
    for (const { addedNodes } of records) for (const node of addedNodes) {
      if (!(node instanceof Element)) continue;
      for (const tag of node.matches(TAGS) ? [node] : ownIn(node)) {
        if (document.readyState !== 'loading' || tag.hasAttribute('${LATE_ATTRIBUTE}')) adopt(tag);
      }
    }
  }).observe(document, { childList: true, subtree: true });

  addEventListener('pagehide', () => {
    try {
      if (self.htmx) sessionStorage.removeItem('htmx-history-cache');
    } catch {}
  });
}`.replace(/\n\s*/g, '');
