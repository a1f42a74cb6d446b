import { Buffer } from 'node:buffer';
import { obtain } from '../util/maps.js';
import type { Content, Escaped, Output, Part, Placeholder } from '../brick/model.js';
import type { Visit } from '../brick/visit.js';
import { withoutInstanceMarks } from '../engines/html/marks.js';
import { escapeBy } from './markers.js';

/** Joining a text of this many characters to its neighbours would only copy it once more. */
export const LONG = 2048;

/** HTML that is ready to send. Short texts are joined; HTML that was encoded already stays in its buffers. */
export type Pieces = (string | Buffer)[];

/** What a slot is filled from: content that is there, or a part that may yet bring some. */
export type SlotSource = Content | Placeholder;

/** Calls back for each `contentFor` and each pending part in the output, in document order. */
export function eachContent(part: Part, found: (part: SlotSource) => void): void {
  if (typeof part === 'string' || Buffer.isBuffer(part)) return;
  if (Array.isArray(part)) for (const child of part) eachContent(child, found);
  else if (part.kind === 'placeholder' && part.pending) found(part);
  else if (part.kind !== 'slot' && part.kind !== 'assets') {
    if (part.kind === 'content') found(part);
    eachContent(part.output, found);
  }
}

export function somePart(part: Part, test: (part: Exclude<Part, Output | Buffer>) => boolean): boolean {
  if (typeof part === 'string' || Buffer.isBuffer(part)) return false;
  if (Array.isArray(part)) return part.some((child) => somePart(child, test));
  return test(part) || ('output' in part && somePart(part.output, test));
}

export function nonceOf({ res }: Visit): string | undefined {
  const nonce: unknown = res?.locals.cspNonce;
  return typeof nonce === 'string' ? nonce : undefined;
}

/** Finds the content of all slots in one walk, so that many slots don't each search the page. */
function indexSlots(source: Part) {
  const bySlot = new Map<string, SlotSource[]>();
  const pending: Placeholder[] = [];
  /** For each slot and key, the entry that shows. */
  const winners = new Map<string, Content>();
  eachContent(source, (part) => {
    if (part.kind === 'placeholder') return [pending, ...bySlot.values()].forEach((list) => list.push(part));
    if (!bySlot.get(part.slot)?.push(part)) bySlot.set(part.slot, [...pending, part]);
    if (!part.keyed) return;
    const rival = winners.get(idOf(part));
    if (!rival || part.keyed.layouts <= rival.keyed!.layouts) winners.set(idOf(part), part);
  });
  return { bySlot, pending, winners };
}

type SlotIndex = ReturnType<typeof indexSlots>;

function idOf({ slot, keyed }: Content): string {
  return JSON.stringify([slot, keyed!.key]);
}

/** Turns parts into HTML: each brick's output in its place, captured content in its slots, and the asset links. */
export class Printer {
  hasAssetSlot = false;
  protected assetsSeen = 0;
  /** Is to be dropped when the page has changed. */
  protected slots: Map<Part, SlotIndex> | undefined;
  #pieces: Pieces = [];
  #text = '';
  #filling: string[] | undefined;
  #linked: readonly string[] | undefined;

  constructor(
    protected readonly visit: Visit,
    protected readonly page: Output,
  ) {}

  print(part: Part): this {
    if (typeof part === 'string' && part.length < LONG) this.#text += part;
    else if (Array.isArray(part)) for (const child of part) this.print(child);
    else if (typeof part === 'string' || Buffer.isBuffer(part)) this.#endText().push(part);
    else if (part.kind === 'run') this.print(part.output);
    else if (part.kind === 'slot') this.printSlot(part.name, this.page);
    else if (part.kind === 'assets') this.printAssetSlot();
    else if (part.kind === 'escaped') this.printEscaped(part);
    else if (part.kind === 'placeholder') this.printPlaceholder(part);
    return this;
  }

  /** Links the assets that haven't been linked yet. */
  printAssets(): this {
    const { assets, base, runtime, wants } = this.visit;
    // The first time even with none, since the site may have styles of its own.
    if (this.#linked && (assets?.size ?? 0) === this.assetsSeen) return this;
    this.assetsSeen = assets?.size ?? 0;
    const linked = this.#linked && new Set(this.#linked);
    this.#linked = runtime.assetTags([...(assets ?? [])], { base, nonce: nonceOf(this.visit), whole: wants.layout });
    for (const tag of this.#linked) if (!linked?.has(tag)) this.#text += tag;
    return this;
  }

  take(): Pieces {
    const pieces = this.#endText();
    this.#pieces = [];
    return pieces;
  }

  #endText(): Pieces {
    if (this.#text !== '') this.#pieces.push(this.#text);
    this.#text = '';
    return this.#pieces;
  }

  takeText(): string {
    return this.take().join('');
  }

  protected printAssetSlot(): void {
    this.hasAssetSlot = true;
    this.printAssets();
  }

  protected printSlot(name: string, source: Part): void {
    const filling = (this.#filling ??= []);
    // Content for a slot may itself ask for that slot.
    if (filling.includes(name)) return;
    filling.push(name);
    const { bySlot, pending } = this.#indexOf(source);
    const sources = bySlot.get(name) ?? pending;
    sources.forEach((part, index) => {
      const isKeyed = part.kind === 'content' && part.keyed;
      // One entry is in the page twice if its brick is cached, or if a block is printed twice.
      if (!isKeyed || (this.shows(part) && sources.lastIndexOf(part) === index)) this.printInSlot(name, part);
    });
    filling.pop();
  }

  /** Whether no other entry of the page, as it is now, overrides this one. */
  protected shows(content: Content): boolean {
    return !content.keyed || this.#indexOf(this.page).winners.get(idOf(content)) === content;
  }

  #indexOf(source: Part): SlotIndex {
    return obtain((this.slots ??= new Map<Part, SlotIndex>()), source, indexSlots);
  }

  protected printInSlot(_name: string, part: SlotSource): void {
    if (part.kind === 'content') this.print(part.output);
  }

  /** By a printer of its own, since links that are shown as text don't count as the page's. */
  protected printEscaped({ by, output }: Escaped): void {
    const inner = new Printer(this.visit, this.page);
    inner.#filling = this.#filling ??= [];
    inner.slots = this.slots ??= new Map();
    this.print(escapeBy(withoutInstanceMarks(inner.print(output).takeText()), by));
  }

  protected printPlaceholder(part: Placeholder): void {
    this.print(part.output);
  }
}
