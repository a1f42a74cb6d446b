import { Buffer } from 'node:buffer';
import { encode } from '../util/encode.js';
import { escapeHtml, withoutNonXml } from '../util/escape.js';
import { HTML_TYPE } from '../util/response.js';
import { tape } from '../util/tape.js';
import type { Brick, Output, Placeholder, Run } from '../brick/model.js';
import type { Visit } from '../brick/visit.js';
import { asksForCompletePage, COMPLETE, linkTo, parseUrl } from '../util/url.js';
import { nonceOf, type Pieces, Printer } from './printer.js';
import { withRecorder } from './recorder.js';
import { SCRIPT, updatesOf } from './updates.js';

export type Tagger = (bytes: Buffer) => string | undefined;

/** Copying this many bytes takes as long as one more `res.write`. */
const WORTH_A_WRITE = 16 * 1024;
const SHORT_TEXT = 4096;

export class Body {
  /** All of it, if it is one short text. Node sends that with the headers, and quicker than it can be encoded here. */
  readonly text: string | undefined;
  #pieces: Pieces;
  #buffers: Buffer[] | undefined;
  #joined: Buffer | undefined;
  #tagger: Tagger | undefined;
  #tag: string | undefined;

  constructor(pieces: Pieces) {
    const [first] = pieces;
    this.text = pieces.length === 1 && typeof first === 'string' && first.length <= SHORT_TEXT ? first : undefined;
    this.#pieces = pieces;
  }

  get buffers(): Buffer[] {
    if (this.#buffers) return this.#buffers;
    const buffers: Buffer[] = (this.#buffers = []);
    const texts: string[] = [];
    for (const piece of this.#pieces) {
      if (typeof piece === 'string') texts.push(piece);
      else (texts.length > 0 ? encode(texts.splice(0), buffers) : buffers).push(piece);
    }
    if (texts.length > 0) encode(texts, buffers);
    this.#pieces = [];
    return buffers;
  }

  /** The same, joined if that is quicker to send. */
  get writes(): Buffer[] {
    return this.length < this.buffers.length * WORTH_A_WRITE ? [this.join()] : this.buffers;
  }

  get length(): number {
    return this.buffers.reduce((sum, { length }) => sum + length, 0);
  }

  etag(tagger: Tagger): string | undefined {
    if (tagger !== this.#tagger) this.#tag = tagger(this.join());
    this.#tagger = tagger;
    return this.#tag;
  }

  /** Makes one buffer of all, outside Node's pool, where a few kept bytes would keep a whole slab alive. */
  forKeeping(): this {
    const bytes = this.join();
    this.#joined = undefined;
    if (bytes.length < bytes.buffer.byteLength) bytes.copy((this.buffers[0] = Buffer.allocUnsafeSlow(bytes.length)));
    return this;
  }

  join(): Buffer {
    if (this.buffers.length !== 1) this.#buffers = [(this.#joined = tape.join(this.buffers, this.length))];
    return this.buffers[0]!;
  }

  /** Nobody will read it again, so the next page can be joined in the same memory. */
  release(): void {
    if (this.#joined) tape.giveBack(this.#joined);
  }
}

/** HTML that is the same for every request. If it is all of a page, that page's bytes and ETag are kept with it. */
export interface Constant extends Placeholder {
  readonly assets: number;
  body: Body | undefined;
}

export function constant(output: Output, assets: number): Constant {
  return { kind: 'placeholder', output, assets, body: undefined };
}

/** The whole page of a run that has ended. */
export function bodyOf({ output, visit, wants, shown }: Run): Body {
  const only = typeof output !== 'string' && output.length === 1 ? output[0] : undefined;
  const kept = typeof only === 'object' && 'body' in only ? (only as Constant) : undefined;
  const isConstant = kept?.assets === (visit.assets?.size ?? 0) && nonceOf(visit) === undefined;
  if (isConstant && kept.body) return kept.body;

  const printer = new Printer(visit, output).print(output);
  // A fragment has no layout to link its styles and scripts.
  if (!wants.layout && isHtml(shown)) printer.printAssets();
  const pieces = isXml(shown) ? printer.take().map((piece) => withoutNonXml(String(piece))) : printer.take();
  const tail = (wants.layout && updatesOf(visit)?.tailOf(visit, printer.hasAssetSlot)) || '';
  let body = new Body(pieces);
  // Both look for tags, which must not be in two pieces.
  if (wants.layout && visit.assets?.has(SCRIPT)) body = new Body(withRecorder(withTail(body.join(), tail), visit));
  if (isConstant) kept.body = body.forKeeping();
  return body;
}

export function contentTypeOf({ options }: Brick): string {
  return (options.contentType as string | undefined) ?? HTML_TYPE;
}

export const isHtml = (brick: Brick): boolean => contentTypeOf(brick) === HTML_TYPE;

export const isXml = (brick: Brick): boolean => !isHtml(brick) && /[/+]xml\b/.test(contentTypeOf(brick));

/** For a visitor with scripts off, who would see a loading view for ever. Our scripts remove it. */
export function completeLink({ req, runtime }: Visit): string {
  // What is left is a brick that includes itself.
  if (asksForCompletePage(req!.originalUrl)) return '';
  const { path, query } = parseUrl(req!.originalUrl);
  const url = escapeHtml(linkTo(runtime.base + path, [...query, `${COMPLETE}=1`]));
  const style = 'position:fixed;right:0;bottom:0;padding:.5em 1em;background:Canvas;color:LinkText';
  const link = `<a class="brick-complete" href="${url}" rel="nofollow" lang="en" style="${style}">Show the complete page</a>`;
  return `<noscript data-bp-link>${link}</noscript>`;
}

export function splitAtClosingTags(html: string | Buffer): [before: string | Buffer, closing: string] {
  const end = typeof html === 'string' ? html.slice(-200) : html.subarray(-200).toString('latin1');
  const closing = /<\/body\s*>\s*(?:<\/html\s*>\s*)?$/i.exec(end)?.[0] ?? '';
  const length = html.length - closing.length;
  return [typeof html === 'string' ? html.slice(0, length) : html.subarray(0, length), closing];
}

const withTail = (page: Buffer, tail: string): Pieces => splitAtClosingTags(page).toSpliced(1, 0, tail);
