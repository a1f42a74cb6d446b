import { type Attribute, nextAttribute, nextToken, pastName } from './markup.js';

/** Elements that are never seen, and so are not what a style or script means by the brick's root. */
const UNSEEN = new Set(['head', 'link', 'meta', 'base', 'script', 'style', 'title', 'template']);

/** Puts `text` in the place of what lies from `start` to `end`. */
export interface Edit {
  start: number;
  end: number;
  text: string;
}

export const canBeRoot = (name: string): boolean => !UNSEEN.has(name.toLowerCase());

export const applyEdit = (html: string, { start, end, text }: Edit): string =>
  html.slice(0, start) + text + html.slice(end);

/** Adds a class to the first element of the HTML. Text with no element gets a `<div>` to carry it. */
export function addRootClass(html: string, className: string): string {
  const root = findRoot(html);
  if (typeof root === 'number') return applyEdit(html, classEdit(html, root, className));
  return root === 'text' ? `<div class="${className}">${html}</div>` : html;
}

/**
 * What `addRootClass` would do to any HTML that begins with `opening`, or undefined if that depends on the rest. At
 * each offset in `holes` stands one character for text that isn't known yet, but has no quotes.
 */
export function rootClassEdit(opening: string, holes: number[], className: string): Edit | undefined {
  const afterName = findRoot(opening);
  if (typeof afterName !== 'number') return undefined;
  let open = holes;
  let at = afterName;
  const editIfKnownUpTo = (end: number): Edit | undefined =>
    open.every((hole) => hole > end) ? classEdit(opening, afterName, className) : undefined;

  for (let found = nextAttribute(opening, at); found; found = nextAttribute(opening, at)) {
    const { valueStart, end } = found;
    at = end;
    if (!isQuote(opening[valueStart])) continue;
    if (isClass(opening, found)) return editIfKnownUpTo(valueStart);
    open = open.filter((hole) => hole < valueStart || hole >= end);
  }
  const tagEnd = opening.indexOf('>', at);
  return tagEnd === -1 ? undefined : editIfKnownUpTo(tagEnd);
}

/** Where the name of the first element ends; or else what the HTML holds instead. */
function findRoot(html: string): number | 'text' | 'nothing' {
  let hasText = false;
  let templates = 0;
  for (let from = 0; from < html.length;) {
    const token = nextToken(html, from);
    if (token?.kind === 'start' && templates === 0 && !UNSEEN.has(token.name)) return pastName(html, token.start + 1);
    hasText ||= templates === 0 && /[^\t\n\f\r ]/.test(html.slice(from, token?.start));
    if (token?.name === 'template') templates = Math.max(0, templates + (token.kind === 'start' ? 1 : -1));
    from = token?.end ?? html.length;
  }
  return hasText ? 'text' : 'nothing';
}

function classEdit(html: string, afterName: number, className: string): Edit {
  const insert = (start: number, text: string, end = start): Edit => ({ start, end, text });
  for (let found = nextAttribute(html, afterName); found; found = nextAttribute(html, found.end)) {
    if (!isClass(html, found)) continue;
    const { valueStart, end } = found;
    if (valueStart === -1) return insert(end, `="${className}"`);
    if (isQuote(html[valueStart])) return insert(valueStart + 1, `${className} `);
    return insert(valueStart, `"${className} ${html.slice(valueStart, end).replaceAll('"', '&quot;')}"`, end);
  }
  return insert(afterName, ` class="${className}"`);
}

function isClass(html: string, { nameStart, nameEnd }: Attribute): boolean {
  return nameEnd - nameStart === 5 && html.slice(nameStart, nameEnd).toLowerCase() === 'class';
}

function isQuote(character: string | undefined): boolean {
  return character === '"' || character === "'";
}
