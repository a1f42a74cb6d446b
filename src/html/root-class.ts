import { nextAttribute, nextToken, pastName } from './markup.js';

/** Elements that are never seen, and so are not what a style or script means by the brick's root. */
const UNSEEN = new Set(['head', 'link', 'meta', 'base', 'script', 'style', 'title', 'template']);

/** Adds a class to the first element of the HTML. Text with no element gets a `<div>` to carry it. */
export function addRootClass(html: string, className: string): string {
  let hasText = false;
  let templates = 0;
  for (let from = 0; from < html.length;) {
    const token = nextToken(html, from);
    if (token?.kind === 'start' && templates === 0 && !UNSEEN.has(token.name)) {
      return withClass(html, pastName(html, token.start + 1), className);
    }
    hasText ||= templates === 0 && /[^\t\n\f\r ]/.test(html.slice(from, token?.start));
    if (token?.name === 'template') templates = Math.max(0, templates + (token.kind === 'start' ? 1 : -1));
    from = token?.end ?? html.length;
  }
  return hasText ? `<div class="${className}">${html}</div>` : html;
}

function withClass(html: string, afterName: number, className: string): string {
  const insert = (at: number, text: string, resume = at): string => html.slice(0, at) + text + html.slice(resume);
  for (let found = nextAttribute(html, afterName); found; found = nextAttribute(html, found.end)) {
    const { nameStart, nameEnd, valueStart, end } = found;
    if (nameEnd - nameStart !== 5 || html.slice(nameStart, nameEnd).toLowerCase() !== 'class') continue;
    if (valueStart === -1) return insert(end, `="${className}"`);
    if (html[valueStart] === '"' || html[valueStart] === "'") return insert(valueStart + 1, `${className} `);
    return insert(valueStart, `"${className} ${html.slice(valueStart, end).replaceAll('"', '&quot;')}"`, end);
  }
  return insert(afterName, ` class="${className}"`);
}
