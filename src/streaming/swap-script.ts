/**
 * Runs in the browser, from the script that follows a deferred brick's templates. Each template names a place in
 * the page, marked by the comments `<!--bp:ID-->` and `<!--/bp:ID-->`, and replaces all from one to the other.
 * It leaves nothing of its own behind, so the page ends with the DOM that it would have had in one piece.
 * A comment doesn't open the `<tbody>`, `<head>` or `<body>` that an element would have; the branches make up for that.
 */
export const SWAP_SCRIPT = minify(`
  self.$bp = () => {
    const script = document.currentScript;
    const belongsInHead = ({ childNodes }) => [...childNodes].every((node) =>
      /^(link|meta|script|style|title|#comment)$/i.test(node.nodeName) || !(node.localName || node.data.trim()));
    const templates = [];
    for (let node = script.previousSibling; node?.dataset?.bp; node = node.previousSibling) templates.unshift(node);
    const places = (self.$bp.places ??= new Map());
    for (const template of templates) {
      const id = 'bp:' + template.dataset.bp;
      if (!places.get('/' + id)?.isConnected) {
        const walker = document.createTreeWalker(document, NodeFilter.SHOW_COMMENT);
        while (walker.nextNode()) places.set(walker.currentNode.data, walker.currentNode);
      }
      const start = places.get(id);
      const end = places.get('/' + id);
      template.remove();
      if (!start || !end) continue;
      const range = document.createRange();
      range.setStartAfter(start);
      range.setEndBefore(end);
      range.deleteContents();
      let content = template.content;
      const parent = end.parentNode;
      if (parent instanceof SVGElement) {
        range.selectNode(end);
        content = range.createContextualFragment(template.innerHTML);
      }
      if (parent.localName == 'table' && content.firstElementChild?.localName == 'tr') {
        const next = end.nextElementSibling;
        const body = next?.localName == 'tbody' ? next : parent.insertBefore(document.createElement('tbody'), end);
        body.prepend(content);
      } else if (!document.body.contains(end) && !(parent == document.head && belongsInHead(content))) {
        (belongsInHead(content) ? document.head : document.body).prepend(content);
      } else end.before(content);
      start.remove();
      end.remove();
    }
    script.remove();
  };
`);

function minify(script: string): string {
  return script.replace(/\n\s*/g, '');
}
