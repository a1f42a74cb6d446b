import { nextToken, pastRawText, pastTag, typeOf } from '../../engines/html/markup.js';
import { DOCUMENT, DROPS_NEWLINE, hasBegun, isForeign, isInside, type Open, type Step, stepOf } from './nesting.js';

/** HTML with places in it, whose content may be replaced later. The number `n` begins a place, and `~n` ends it. */
export type Piece = (string | Buffer | number)[];

/** For finding tags, which are ASCII. It has a character for each byte, so offsets agree, and takes no decoding. */
export const markupOf = (item: Piece[number]): string =>
  typeof item === 'number' ? '' : typeof item === 'string' ? item : item.toString('latin1');

export interface Position {
  readonly inside: Open;
  /** Comments can stand around the place, and what is between them has no effect on the rest of the page. */
  marked: boolean;
  /** It is in a tag, a comment, raw text or a `<template>`, where the page may use its content just once. */
  readonly inert: boolean;
  empty: boolean;
}

const RUNS = /^(?:|module|importmap|speculationrules|(?:text|application)\/(?:x-)?(?:java|ecma)script)$/i;
const NOT_BLANK = /[^\t\n\f\r ]/;
const [LESS, SLASH, GREATER, SPACE, NEWLINE] = [0x3c, 0x2f, 0x3e, 0x20, 0x0a];

/** What a browser will make of a piece. */
export class Survey {
  readonly html: string;
  /** It is parsed the same by itself as in its place, and leaves all around it alone. */
  readonly fits: boolean;
  /** An HTML `<script>` right after it would run. */
  readonly endsInHtml: boolean;
  readonly places: Map<number, Position> = new Map();
  /** Those that a browser would run, by their offsets into the HTML. */
  readonly scripts: { start: number; end: number; isSvg: boolean }[] = [];
  readonly #at: Position;
  #top: Open;
  #isTidy: boolean;
  #read = 0;
  /** Where the last `<pre>` ended. A comment there would save the newline that a browser drops. */
  #afterPre = -1;

  constructor(piece: Piece, at: Position = { inside: DOCUMENT, marked: true, inert: false, empty: true }) {
    this.html = piece.map(markupOf).join('');
    this.#at = at;
    this.#top = at.inside;
    this.#isTidy = at.marked;
    const open = [{ ...at }];
    let offset = 0;
    for (const item of piece) {
      if (typeof item !== 'number') {
        this.#readTo((offset += item.length), open);
        for (const place of open) place.empty &&= item.length === 0;
      } else if (item < 0) this.#close(open.pop()!, offset);
      else open.push(this.#begin(item, offset));
    }
    this.fits = this.#close(open[0]!, offset);
    this.endsInHtml = this.#read === offset && !isForeign(this.#top) && !this.#isInert();
  }

  #begin(place: number, offset: number): Position {
    const inside = this.#top;
    const inert = this.#read > offset || this.#isInert();
    const marked = this.#isTidy && hasBegun(inside) && !inert && this.#afterPre !== offset;
    const position = { inside, marked, inert, empty: true };
    this.places.set(place, position);
    return position;
  }

  #close(place: Position, offset: number): boolean {
    return (place.marked &&= this.#isTidy && this.#read === offset && place.inside.depth === this.#top.depth);
  }

  #isInert(): boolean {
    return this.#at.inert || isInside(this.#top, 'template');
  }

  /** `open` are the places that this stretch is in. */
  #readTo(offset: number, open: Position[]): void {
    let kept = this.#skim(offset);
    while (this.#read < offset) {
      const step = this.#readOne(offset);
      if (step) this.#top = topAfter(step, this.html, this.#read);
      this.#isTidy &&= step?.isTidy !== false;
      kept = Math.min(kept, step?.kept ?? kept, this.#skim(offset));
    }
    for (const place of open) place.marked &&= kept >= place.inside.depth;
  }

  /** Reads on quickly, while each tag is simple and known. Returns the depth of the innermost element that stays open. */
  #skim(offset: number): number {
    const { html } = this;
    let top = this.#top;
    let read = this.#read;
    let kept = top.depth;
    while (read < offset) {
      const start = html.charCodeAt(read) === LESS || !top.takesText ? read : html.indexOf('<', read);
      const step = start !== -1 && start < offset ? knownStep(top, html, start) : undefined;
      if (!step) break;
      const end = start + 1 + step.tag.length;
      read = html.charCodeAt(end) === GREATER ? end + 1 : pastTag(html, end);
      top = topAfter(step, html, read);
      if (step.kept < kept) kept = step.kept;
    }
    this.#top = top;
    this.#read = read;
    return kept;
  }

  /** Reads some text, a comment, raw text, or a tag that is new in this element. */
  #readOne(offset: number): Step | undefined {
    const { html } = this;
    const [top, start] = [this.#top, this.#read];
    const token = html.charCodeAt(start) === LESS ? nextToken(html, start) : undefined;
    if (token?.start !== start) {
      const next = html.charCodeAt(start) === LESS ? (token?.start ?? -1) : html.indexOf('<', start);
      this.#read = next === -1 || next > offset ? offset : next;
      return top.takesText || !NOT_BLANK.test(html.slice(start, this.#read)) ? undefined : stepOf(top, '#text');
    }
    const { kind, name } = token;
    // To a browser that runs scripts, the content of <noscript> is raw text.
    const end = (this.#read = kind === 'start' && name === 'noscript' ? pastRawText(html, name, token.end) : token.end);
    if (kind === 'start' && DROPS_NEWLINE.has(name)) this.#afterPre = end;
    if (kind === 'other') return void (this.#isTidy &&= !html.startsWith('<![CDATA[', start));
    const space = isForeign(top) ? top.space : 'html';
    const isScript = kind === 'start' && name === 'script' && end !== Infinity && space !== 'math' && !this.#isInert();
    // In SVG there is no raw text, so what looks like a tag in a script or a title is one.
    if (space !== 'html' && hasTags(html.slice(pastTag(html, start + 1), end))) this.#isTidy = false;
    else if (isScript && RUNS.test(typeOf(html, start))) this.scripts.push({ start, end, isSvg: space === 'svg' });
    return stepOf(top, kind === 'end' ? `/${name}` : name);
  }
}

const topAfter = ({ to, mayCloseItself }: Step, html: string, end: number): Open =>
  mayCloseItself && html.charCodeAt(end - 2) === SLASH ? to.parent! : to;

function knownStep({ steps }: Open, html: string, start: number): Step | undefined {
  if (html.charCodeAt(start) !== LESS) return undefined;
  for (const step of steps) {
    const { tag } = step;
    let same = 0;
    while (same < tag.length && html.charCodeAt(start + 1 + same) === tag.charCodeAt(same)) same++;
    if (same < tag.length || !step.isSimple) continue;
    const code = html.charCodeAt(start + 1 + same);
    if (code === GREATER || code === SPACE || code === SLASH || code === NEWLINE) return step;
  }
  return undefined;
}

/** Before the element's own end tag. */
const hasTags = (html: string): boolean =>
  /<(?!\/(?:script|style|title)\b)[a-z/]/i.test(html.replace(/<!\[CDATA\[[^]*?(?:\]\]>|$)/g, ''));
