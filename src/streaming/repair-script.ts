import { minify } from './swap-script.js';

/**
 * Runs in the browser, and is sent only to a page with content that changes how the HTML around it is parsed.
 * `$bp.source` is the page as a `Piece`, and `$bp.repair` takes `[place, content]` pairs. It has the browser parse the
 * source before and after them, and makes the changes between those two in the live page. So what scripts and the
 * visitor have done elsewhere stays, and an element that only gets another parent is moved, not made again.
 *
 * `$bp.end` is the element that the parser is still adding to. Scripts only run there while it is in the page.
 * A document without a window reads `<noscript>` as markup, so that is parsed under the name `<noframes>`.
 */
export const REPAIR_SCRIPT = minify(`
  {
    let policy = { createHTML: (html) => html };
    try { policy = trustedTypes.createPolicy('brickpipe', policy); } catch {}
    const tokens = new RegExp([
      /<!\\--[^]*?-->/,
      /<(script|style|textarea|title|iframe)[\\s>][^]*?<\\/\\1/,
      /<noscript([\\s>][^]*?)<\\/noscript/,
      /<[a-z](?:[^>=]+|=\\s*(?:"[^"]*"|'[^']*')?)*/,
    ].map(({ source }) => source).join('|'), 'gi');
    const parse = () => {
      const source = $bp.source.filter((item) => typeof item == 'string').join('');
      const html = policy.createHTML(
        source.replace(tokens, (all, raw, rest) => (rest ? '<noframes data-bp' + rest + '</noframes' : all)));
      const page = /shadowrootmode/i.test(html) && Document.parseHTMLUnsafe?.(html, { sanitizer: { comments: true } }) ||
        new DOMParser().parseFromString(html, 'text/html');
      const restore = (root) => {
        for (const element of root.querySelectorAll('*')) {
          const inside = element.shadowRoot ?? holder(element);
          if (inside != element) restore(inside);
        }
        for (const alias of root.querySelectorAll('noframes[data-bp]')) {
          const element = page.createElementNS(alias.namespaceURI, 'noscript');
          alias.removeAttribute('data-bp');
          for (const attribute of alias.attributes) element.setAttributeNode(attribute.cloneNode());
          element.append(...alias.childNodes);
          alias.replaceWith(element);
        }
      };
      restore(page);
      return page;
    };

    const holder = (node) => (node instanceof HTMLTemplateElement ? node.content : node);
    const childrenOf = (node) => [...holder(node).childNodes];
    const whole = (node) => node.namespaceURI + (node.outerHTML ?? node.nodeName + node.data);
    const tag = (node) => !node.attributes ? whole(node) : /^(HTML|HEAD|BODY)$/.test(node.nodeName) ? node.nodeName :
      JSON.stringify([node.namespaceURI, node.nodeName, [...node.attributes].map(({ name, value }) => [name, value])]);
    const kind = (node) => (node instanceof Comment ? whole(node) : node.nodeName);
    const add = (groups, key, item) => groups.get(key)?.push(item) ?? groups.set(key, [item]);
    const pair = (these, those, keys, pairs = new Map()) => {
      for (const key of keys) {
        const taken = new Set(pairs.values());
        const free = new Map();
        for (const node of those) if (!taken.has(node)) add(free, key(node), node);
        for (const node of these) {
          const other = !pairs.has(node) && free.get(key(node))?.shift();
          if (other) pairs.set(node, other);
        }
      }
      return pairs;
    };
    const liveChildren = (old, live) => {
      const olds = childrenOf(old);
      const lives = childrenOf(live).filter((node) => !(node instanceof Comment && node.data == 'bp'));
      const isSame = olds.length == lives.length && olds.every((node, at) => kind(node) == kind(lives[at]));
      return isSame ? new Map(olds.map((node, at) => [node, lives[at]])) : pair(olds, lives, [tag, kind]);
    };

    let spare, used, steps;
    const release = (old, live) => {
      if (!old.attributes) return;
      add(spare, whole(old), live);
      liveChildren(old, live).forEach((child, oldChild) => release(oldChild, child));
    };
    const reuse = (node) => {
      if (!node.attributes) return node;
      const overlaps = (live) => used.some((other) => other.contains(live) || live.contains(other));
      const live = spare.get(whole(node))?.find((candidate) => !overlaps(candidate));
      if (live) used.push(live);
      else if (spare.size) for (const child of [...node.children]) {
        const other = reuse(child);
        if (other != child) child.replaceWith(other);
      }
      return live ?? node;
    };
    const compare = (old, next, live) => {
      if (old.attributes) {
        for (const { name } of old.attributes) if (!next.hasAttribute(name)) live.removeAttribute(name);
        for (const attribute of next.attributes) {
          if (old.getAttribute(attribute.name) != attribute.value) live.setAttributeNode(attribute.cloneNode());
        }
      }
      const olds = childrenOf(old);
      const nexts = childrenOf(next);
      const lives = liveChildren(old, live);
      let previous;
      while (olds[0] && nexts[0] && whole(olds[0]) == whole(nexts[0])) {
        nexts.shift();
        previous = lives.get(olds.shift()) ?? previous;
      }
      while (olds[0] && nexts[0] && whole(olds.at(-1)) == whole(nexts.at(-1))) olds.pop(), nexts.pop();
      const pairs = pair(nexts, olds, [whole, tag]);
      const kept = new Set(pairs.values());
      for (const node of olds) if (!kept.has(node) && lives.has(node)) {
        release(node, lives.get(node));
        lives.get(node).remove();
      }
      pairs.forEach((was, node) => lives.has(was) && whole(was) != whole(node) && compare(was, node, lives.get(was)));
      steps.push(() => {
        for (const node of nexts) {
          const isKept = pairs.has(node);
          const child = isKept ? lives.get(pairs.get(node)) : reuse(node);
          if (!child) continue;
          const isInOrder = !previous || previous.compareDocumentPosition(child) & Node.DOCUMENT_POSITION_FOLLOWING;
          if (!(isKept && child.attributes && isInOrder)) previous ? previous.after(child) : holder(live).prepend(child);
          if (!isKept && child.attributes) $bp.added.push(child);
          previous = child;
        }
      });
    };

    $bp.repair = (changes) => {
      const old = parse();
      for (const [place, content] of changes) {
        const { source } = $bp;
        const start = source.indexOf(place);
        if (start >= 0) $bp.source = source.slice(0, start).concat(content, source.slice(source.indexOf(~place) + 1));
      }
      const focused = document.activeElement;
      [spare, used, steps] = [new Map(), [], []];
      compare(old.documentElement, parse().documentElement, document.documentElement);
      for (const step of steps) step();
      if (!$bp.end.isConnected) {
        $bp.end.replaceChildren();
        $bp.end.hidden = true;
        document.body.append($bp.end);
        document.addEventListener('DOMContentLoaded', () => $bp.end.remove());
      }
      if (document.activeElement != focused) focused?.focus({ preventScroll: true });
    };
  }
`);
