import { type Edit, edited } from '../../util/javascript.js';
import { memoized } from '../../util/maps.js';
import { nextAttribute, nextToken, pastName, pastTag } from './markup.js';

/** Elements that are never seen, and so are not what a style or script means by the brick's root. */
const UNSEEN = new Set(['head', 'link', 'meta', 'base', 'script', 'style', 'title', 'template']);

const HAS_NO_CHILDREN =
  /^(?:area|base|br|col|embed|hr|img|input|link|meta|source|track|wbr|script|style|title|textarea|xmp|iframe|noembed|noframes)$/;
const CLOSES_ITSELF = /(?:^<\S*|[\s"'])\/>$/;
/** A later top-level element that belongs to someone else: to a piped brick, or to another place in the page. */
const IS_FOREIGN = /\sclass=["']?(?:[^"'>]*\s)?brk-|\s(?:data-)?hx-swap-oob\b/i;

/** These end a paragraph, even from inside its other elements. */
const ENDS_PARAGRAPH =
  /^(?:address|article|aside|blockquote|details|dialog|div|d[dlt]|fieldset|figcaption|figure|footer|form|h[1-6r]|header|hgroup|li|main|menu|nav|[ou]l|p|pre|search|section|table|t[dhr])$/;
/** The start tags that end any other element whose end tag has been left out. */
const ENDED_BY = new Map<string, RegExp>([
  ['head', /^(?!(?:base|link|meta|noscript|script|style|template|title)$)/],
  ['li', /^li$/],
  ['dd', /^d[dt]$/],
  ['dt', /^d[dt]$/],
  ['option', /^opt(?:ion|group)$/],
  ['optgroup', /^optgroup$/],
  ['td', /^t(?:[dhr]|body|foot)$/],
  ['th', /^t(?:[dhr]|body|foot)$/],
  ['tr', /^t(?:r|body|foot)$/],
  ['thead', /^t(?:body|foot)$/],
  ['tbody', /^t(?:body|foot)$/],
]);

/** A first element that only a tag of its own name can end. */
const PLAIN_START = /^\s*<(article|aside|div|figure|footer|form|header|li|main|nav|[ou]l|section|span|table)[ >]/;
/** One pattern with a back reference would be ten times as slow on text that is not Latin. */
const anyTagOf = memoized((name) => new RegExp(`<(/?)${name}`, 'gi'));

interface TopLevel {
  /** Where the name of each element ends. */
  roots: number[];
  /** All that stands between the elements, but for comments. */
  text: string;
  /** It closes all that it opens, and nothing else. */
  isBalanced: boolean;
}

export const canBeRoot = (name: string): boolean => !UNSEEN.has(name.toLowerCase());

export const applyEdit = (html: string, { start, end, text }: Edit): string =>
  html.slice(0, start) + text + html.slice(end);

/** Adds a class to each top-level element, and `others` to all but the first. Text alone gets a `<div>` to carry it. */
export function addRootClass(html: string, className: string, others: string = className): string {
  const only = plainRootOf(html);
  if (only !== undefined) return applyEdit(html, classEdit(html, only, className));
  const { roots, text } = topLevelOf(html);
  if (roots.length === 0) return /[^\t\n\f\r ]/.test(text) ? `<div class="${className}">${html}</div>` : html;
  const edits = roots.map((afterName, index) => classEdit(html, afterName, index === 0 ? className : others));
  return edited(html, edits);
}

/** Where its name ends, if one element can be seen to hold all the rest without reading each tag. */
function plainRootOf(html: string): number | undefined {
  const [start, name] = PLAIN_START.exec(html) ?? [];
  if (!start) return undefined;
  const anyTag = anyTagOf(name!);
  anyTag.lastIndex = start.length;
  if (!anyTag.exec(html)?.[1] || html.slice(anyTag.lastIndex).trim() !== '>') return undefined;
  const afterName = start.length - 1;
  return html[pastTag(html, afterName) - 2] === '/' ? undefined : afterName;
}

export function topLevelOf(html: string): TopLevel {
  const top: TopLevel = { roots: [], text: '', isBalanced: true };
  const open: string[] = [];
  /** How many of each name are open, so that a stray end tag costs no search. */
  const counts = new Map<string, number>();
  function closeUpTo(name: string): void {
    for (let closed = ''; closed !== name;) {
      closed = open.pop()!;
      counts.set(closed, counts.get(closed)! - 1);
    }
  }

  for (let from = 0; from < html.length;) {
    const token = nextToken(html, from);
    if (open.length === 0) top.text += html.slice(from, token?.start);
    if (!token) break;
    const { kind, name, start, end } = token;
    if (kind === 'start') {
      // What is in a template or a button can't reach a paragraph outside it.
      if (counts.get('p') && !counts.get('template') && !counts.get('button') && ENDS_PARAGRAPH.test(name))
        closeUpTo('p');
      while (ENDED_BY.get(open.at(-1)!)?.test(name)) closeUpTo(open.at(-1)!);
      const isRoot = open.length === 0 && !UNSEEN.has(name);
      if (isRoot && (top.roots.length === 0 || !IS_FOREIGN.test(html.slice(start, end))))
        top.roots.push(pastName(html, start + 1));
      const isEmpty =
        HAS_NO_CHILDREN.test(name) || (html[end - 2] === '/' && CLOSES_ITSELF.test(html.slice(start, end)));
      if (!isEmpty) {
        open.push(name);
        counts.set(name, (counts.get(name) ?? 0) + 1);
      }
    } else if (kind === 'end') {
      if (counts.get(name)) closeUpTo(name);
      else top.isBalanced = false;
    }
    from = end;
  }
  top.isBalanced &&= open.length === 0;
  return top;
}

export function classEdit(html: string, afterName: number, className: string): Edit {
  const insert = (start: number, text: string, end = start): Edit => ({ start, end, text });
  for (let found = nextAttribute(html, afterName); found; found = nextAttribute(html, found.end)) {
    const { nameStart, nameEnd, valueStart, end } = found;
    if (nameEnd - nameStart !== 5 || html.slice(nameStart, nameEnd).toLowerCase() !== 'class') continue;
    if (valueStart === -1) return insert(end, `="${className}"`);
    if (html[valueStart] === '"' || html[valueStart] === "'") return insert(valueStart + 1, `${className} `);
    return insert(valueStart, `"${className} ${html.slice(valueStart, end).replaceAll('"', '&quot;')}"`, end);
  }
  return insert(afterName, ` class="${className}"`);
}
