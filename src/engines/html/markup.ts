/** Just enough of HTML's tokenizer to tell tags from text. Each function looks at a character a fixed number of times. */

/** Elements whose content is text, whatever it looks like. */
const RAW_TEXT = /^(?:script|style|title|textarea|xmp|iframe|noembed|noframes)$/;
const TOKEN = /<(?:\/?[a-z]|[!?/]|$)/gi;
const NAME = /[^\t\n\f\r />]*/y;
const ATTRIBUTE = /([\t\n\f\r /]*)([^\t\n\f\r />][^\t\n\f\r />=]*)([\t\n\f\r ]*=[\t\n\f\r ]*)?/y;
const VALUE = /"[^"]*"|'[^']*'|(?!["'])[^\t\n\f\r >]*/y;
/** A comment, a doctype or the like. */
const OTHER = /<!--(?:-?>|[^]*?--!?>)|<(?!!--)[^>]*>/y;
const [QUOTE, DIGIT, EQUALS, GREATER] = [0x22, 0x30, 0x3d, 0x3e];
const CODE_TYPE = /json|javascript|module|importmap|speculationrules/i;

export interface Token {
  /** A start tag of raw text takes in that text and its end tag. */
  kind: 'start' | 'end' | 'other';
  /** In lower case. */
  name: string;
  start: number;
  /** `Infinity` if the HTML stops before the token does. */
  end: number;
}

export interface Attribute {
  nameStart: number;
  nameEnd: number;
  /** At the opening quote, if there is one; -1 if there is no `=`. */
  valueStart: number;
  end: number;
}

/** The first thing at or after `from` that isn't text. */
export function nextToken(html: string, from: number): Token | undefined {
  TOKEN.lastIndex = from;
  const found = TOKEN.exec(html);
  if (!found) return undefined;
  const { 0: opening, index: start } = found;
  return /[a-z]/i.test(opening) ? tag(html, start) : { kind: 'other', name: '', start, end: past(OTHER, html, start) };
}

/** Whether what is appended to the HTML would be outside any tag, comment or raw text. */
export const endsBetweenTags = (html: string): boolean => openToken(html) === undefined;

function openToken(html: string): Token | undefined {
  let last = nextToken(html, 0);
  while (last && last.end !== Infinity) last = nextToken(html, last.end);
  return last;
}

/** Whether what is appended to the HTML would be inside a `<script>` that holds JavaScript or JSON. */
export function endsInScript(html: string): boolean {
  const last = openToken(html);
  if (last?.kind !== 'start' || last.name !== 'script') return false;
  const isOpen = pastTag(html, pastName(html, last.start + 1)) !== Infinity;
  return isOpen && CODE_TYPE.test(typeOf(html, last.start) || 'javascript');
}

export function typeOf(html: string, start: number): string {
  for (let found = nextAttribute(html, pastName(html, start + 1)); found; found = nextAttribute(html, found.end)) {
    if (html.slice(found.nameStart, found.nameEnd).toLowerCase() !== 'type') continue;
    return found.valueStart === -1 ? '' : html.slice(found.valueStart, found.end).replace(/["'\s]/g, '');
  }
  return '';
}

/** Follows HTML as it is printed, to tell where a comment can stand. It reads only when it is asked. */
export class Trail {
  #unread = '';

  add(html: string): void {
    this.#unread += html;
  }

  isBetweenTags(): boolean {
    if (!endsBetweenTags(this.#unread)) return false;
    this.#unread = '';
    return true;
  }

  /** The name of the attribute whose quotes are open, if any are. */
  openAttribute(): string | undefined {
    if (this.isBetweenTags()) return undefined;
    const html = this.#unread;
    const tag = openToken(html)!;
    if (tag.kind !== 'start') return undefined;
    let found = nextAttribute(html, pastName(html, tag.start + 1));
    while (found && found.end !== Infinity) found = nextAttribute(html, found.end);
    return found && html.slice(found.nameStart, found.nameEnd).toLowerCase();
  }
}

/** The next attribute of the tag that `from` is in, at the end of its name or of an attribute. */
export function nextAttribute(html: string, from: number): Attribute | undefined {
  ATTRIBUTE.lastIndex = from;
  const found = from < html.length && ATTRIBUTE.exec(html);
  if (!found) return undefined;
  const nameStart = from + found[1]!.length;
  const nameEnd = nameStart + found[2]!.length;
  const valueStart = found[3] ? ATTRIBUTE.lastIndex : -1;
  return { nameStart, nameEnd, valueStart, end: found[3] ? past(VALUE, html, valueStart) : nameEnd };
}

export const pastName = (html: string, from: number): number => past(NAME, html, from);

/** Where a tag ends, from the end of its name. */
export function pastTag(html: string, from: number): number {
  // While each value is written name="so", nothing else about the attributes matters.
  for (let at = from; at < html.length; at++) {
    const code = html.charCodeAt(at);
    if (code === GREATER) return at + 1;
    if (code !== EQUALS) continue;
    if (html.charCodeAt(at - 1) < DIGIT || html.charCodeAt(at + 1) !== QUOTE) break;
    at = html.indexOf('"', at + 2);
    if (at === -1) return Infinity;
  }
  let at = from;
  for (let attribute = nextAttribute(html, at); attribute; attribute = nextAttribute(html, at)) at = attribute.end;
  return html.indexOf('>', at) + 1 || Infinity;
}

function tag(html: string, start: number): Token {
  const kind = html[start + 1] === '/' ? 'end' : 'start';
  const nameStart = start + (kind === 'end' ? 2 : 1);
  const nameEnd = pastName(html, nameStart);
  const name = html.slice(nameStart, nameEnd).toLowerCase();
  const end = pastTag(html, nameEnd);
  return { kind, name, start, end: kind === 'start' && RAW_TEXT.test(name) ? pastRawText(html, name, end) : end };
}

export function pastRawText(html: string, name: string, from: number): number {
  const marks = new RegExp(`</?${name}[\\t\\n\\f\\r />]${name === 'script' ? '|<!(?=--)|-->' : ''}`, 'gi');
  marks.lastIndex = from;
  // In a script, `<!--` and then `<script>` make the next `</script>` part of the text.
  let escapes = 0;
  for (let mark = marks.exec(html); mark; mark = marks.exec(html)) {
    const [text] = mark;
    if (text === '<!') escapes ||= 1;
    else if (text === '-->') escapes = 0;
    else if (text[1] !== '/') escapes &&= 2;
    else if (escapes === 2) escapes = 1;
    else return tag(html, mark.index).end;
  }
  return Infinity;
}

function past(sticky: RegExp, html: string, from: number): number {
  sticky.lastIndex = from;
  return sticky.test(html) ? sticky.lastIndex : Infinity;
}
