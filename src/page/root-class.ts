/** Elements that are never seen, and so are not what a style or script means by the brick's root. */
const UNSEEN = /^(?:link|meta|base|script|style|title|template)$/i;
const VOID = /^(?:link|meta|base)$/i;

const OPENING = /<!--|<([a-z][^\s/>]*)/gi;
const ATTRIBUTE = /[\s/]*([^\s/>][^\s/>=]*)(?:(\s*=\s*)("[^"]*"?|'[^']*'?|[^\s>]*))?/y;

/** Adds a class to the first element of the HTML. Text with no element gets a `<div>` to carry it. */
export function addRootClass(html: string, className: string): string {
  const opening = new RegExp(OPENING);
  let shown = '';
  let from = 0;
  for (let match = opening.exec(html); match; match = opening.exec(html)) {
    const name = match[1];
    if (name !== undefined && !UNSEEN.test(name)) return withClass(html, opening.lastIndex, className);
    shown += html.slice(from, match.index);
    from = opening.lastIndex =
      name === undefined ? past(html, /-->/g, match.index + 2) : pastElement(html, name, opening.lastIndex);
  }
  return (shown + html.slice(from)).trim() === '' ? html : `<div class="${className}">${html}</div>`;
}

function withClass(html: string, afterName: number, className: string): string {
  const insert = (at: number, text: string, skip = 0): string => html.slice(0, at) + text + html.slice(at + skip);
  for (const { name, equals, value, end } of attributes(html, afterName)) {
    if (name.toLowerCase() !== 'class') continue;
    if (equals === undefined) return insert(end, `="${className}"`);
    const start = end - value.length;
    if (/^["']/.test(value)) return insert(start + 1, `${className} `);
    return insert(start, `"${className} ${value.replaceAll('"', '&quot;')}"`, value.length);
  }
  return insert(afterName, ` class="${className}"`);
}

interface Attribute {
  name: string;
  equals: string | undefined;
  value: string;
  end: number;
}

function* attributes(html: string, from: number): Generator<Attribute> {
  const attribute = new RegExp(ATTRIBUTE);
  attribute.lastIndex = from;
  for (let match = attribute.exec(html); match; match = attribute.exec(html)) {
    yield { name: match[1]!, equals: match[2], value: match[3] ?? '', end: attribute.lastIndex };
  }
}

function pastElement(html: string, name: string, afterName: number): number {
  const tagEnd = past(html, />/g, [...attributes(html, afterName)].at(-1)?.end ?? afterName);
  return VOID.test(name) ? tagEnd : past(html, new RegExp(`</${name}\\s*>`, 'gi'), tagEnd);
}

function past(html: string, pattern: RegExp, from: number): number {
  pattern.lastIndex = from;
  return pattern.test(html) ? pattern.lastIndex : html.length;
}
