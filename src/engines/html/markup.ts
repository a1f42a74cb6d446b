/** Just enough of HTML's tokenizer to tell tags from text. Each function looks at a character a fixed number of times. */

/** Elements whose content is text, whatever it looks like. */
const RAW_TEXT = /^(?:script|style|title|textarea|xmp|iframe|noembed|noframes)$/;
const QUOTE = 0x22;
const DIGIT = 0x30;
const EQUALS = 0x3d;
const GREATER = 0x3e;
const CODE_TYPE = /json|javascript|module|importmap|speculationrules/i;

export interface Token {
  /** `other` is a comment, a doctype or the like. A start tag of raw text takes in that text and its end tag. */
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
  for (let start = html.indexOf('<', from); start !== -1; start = html.indexOf('<', start + 1)) {
    const next = html[start + 1];
    if (isLetter(html, start + 1)) return tag(html, 'start', start, start + 1);
    if (next === '/' && isLetter(html, start + 2)) return tag(html, 'end', start, start + 2);
    if (next === '!' || next === '?' || next === '/' || next === undefined) {
      return { kind: 'other', name: '', start, end: pastOther(html, start) };
    }
  }
  return undefined;
}

/** Whether what is appended to the HTML would be outside any tag, comment or raw text. */
export function endsBetweenTags(html: string): boolean {
  return openToken(html) === undefined;
}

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

/** The `type` of the tag that starts there. */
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
  let at = from;
  while (isSpace(html[at]) || html[at] === '/') at++;
  if (at >= html.length || html[at] === '>') return undefined;
  const nameStart = at++;
  while (!endsName(html[at]) && html[at] !== '=') at++;
  const nameEnd = at;
  while (isSpace(html[at])) at++;
  if (html[at] !== '=') return { nameStart, nameEnd, valueStart: -1, end: nameEnd };

  for (at++; isSpace(html[at]);) at++;
  const valueStart = at;
  const quote = html[at];
  if (quote === '"' || quote === "'") at = past(html, quote, at + 1);
  else while (at < html.length && !isSpace(html[at]) && html[at] !== '>') at++;
  return { nameStart, nameEnd, valueStart, end: at };
}

export function pastName(html: string, from: number): number {
  let at = from;
  while (!endsName(html[at])) at++;
  return at;
}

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
  return past(html, '>', at);
}

function tag(html: string, kind: Token['kind'], start: number, nameStart: number): Token {
  const nameEnd = pastName(html, nameStart);
  const name = html.slice(nameStart, nameEnd).toLowerCase();
  const end = pastTag(html, nameEnd);
  return { kind, name, start, end: kind === 'start' && RAW_TEXT.test(name) ? pastRawText(html, name, end) : end };
}

export function pastRawText(html: string, name: string, from: number): number {
  if (from === Infinity) return from;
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
    else return tag(html, 'end', mark.index, mark.index + 2).end;
  }
  return Infinity;
}

function pastOther(html: string, start: number): number {
  if (!html.startsWith('<!--', start)) return past(html, '>', start);
  for (let end = past(html, '>', start + 4); end !== Infinity; end = past(html, '>', end)) {
    if (html.endsWith('-->', end) || (html.endsWith('--!>', end) && end >= start + 8)) return end;
  }
  return Infinity;
}

function past(html: string, character: string, from: number): number {
  return html.indexOf(character, from) + 1 || Infinity;
}

function isLetter(html: string, at: number): boolean {
  const code = html.charCodeAt(at) | 0x20;
  return code >= 0x61 && code <= 0x7a;
}

function isSpace(character: string | undefined): boolean {
  return character === ' ' || character === '\n' || character === '\t' || character === '\r' || character === '\f';
}

function endsName(character: string | undefined): boolean {
  return character === undefined || character === '>' || character === '/' || isSpace(character);
}
