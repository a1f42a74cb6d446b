import { type Content, isLayout, type Part, type Run } from '../../brick/model.js';
import type { Pieces, SlotSource } from '../printer.js';
import { mayFillSlots, NOTICE, PiecePrinter } from './piece-printer.js';

/** Prints a page in document order, each time as far as it is ready. */
export class InOrderPrinter extends PiecePrinter {
  /** What is left to print, last first. */
  readonly #left: Part[] = [this.page];
  readonly #printedSlots = new Set<string>();
  readonly #placed = new Set<SlotSource>();
  /** The bricks that were holding the slots back when the page was last searched. */
  readonly #fillers: Run[] = [];
  /** The piece so far, which the trail has been given. */
  readonly #printed: string[] = [];
  #slotsAreFull = false;

  get done(): boolean {
    return this.#left.length === 0;
  }

  protected printReady(): Pieces {
    this.#slotsAreFull = false;
    for (let part = this.#left.at(-1); part !== undefined && this.#isReady(part); part = this.#left.at(-1)) {
      this.#left.pop();
      if (Array.isArray(part)) for (const child of part.toReversed()) this.#left.push(child);
      else if (typeof part === 'string' || Buffer.isBuffer(part)) this.print(part);
      else if (part.kind === 'run') this.#enter(part);
      else if (part.kind === 'placeholder') this.#left.push(part.output);
      else if (part.kind === 'content') this.#printIfLate(part);
      else this.print(part);
    }
    if (this.done) this.#printLateAssets();
    this.#catchUp();
    return [this.#printed.splice(0).join('')];
  }

  notice(): Pieces {
    return this.trail.isBetweenTags() ? [NOTICE] : [];
  }

  #catchUp(): void {
    const html = this.takeText();
    this.trail.add(html);
    this.#printed.push(html);
  }

  protected override printSlot(name: string, source: Part): void {
    this.#printedSlots.add(name);
    super.printSlot(name, source);
  }

  protected override printInSlot(name: string, part: SlotSource): void {
    this.#placed.add(part);
    super.printInSlot(name, part);
  }

  #enter(run: Run): void {
    this.#printLateAssets();
    this.#left.push(run.output);
  }

  /** The head has gone, so a brick that started after it is preceded by its own links, unless they would be text there. */
  #printLateAssets(): void {
    if (!this.hasAssetSlot || (this.visit.assets?.size ?? 0) === this.assetsSeen) return;
    this.#catchUp();
    if (this.trail.isBetweenTags()) this.printAssets();
  }

  /** Content that nothing foretold, from a pipeline in a handler, is better in the body than lost. */
  #printIfLate(content: Content): void {
    const isLate = this.#printedSlots.has(content.slot) && !this.#placed.has(content);
    if (isLate && this.shows(content)) this.print(content.output);
  }

  #isReady(part: Part): boolean {
    if (typeof part === 'string' || !('kind' in part)) return true;
    if (part.kind === 'run') return isCertain(part);
    if (part.kind === 'escaped') return this.isFinal(part);
    return part.kind !== 'slot' || (this.#slotsAreFull ||= this.#noFillerIsLeft());
  }

  #noFillerIsLeft(): boolean {
    const fillers = this.#fillers;
    while (fillers.length > 0 && isCertain(fillers.at(-1)!)) fillers.pop();
    if (fillers.length === 0) findUncertain(this.page, (run) => mayFillSlots(run.shown, this.visit.runtime), fillers);
    return fillers.length === 0;
  }
}

/** Whether a brick's own output is there, and can no longer give way to its fallback. */
function isCertain(run: Run): boolean {
  return run.status !== undefined || !(run.working || (run.brick.fallback && run.parent && !isLayout(run)));
}

function findUncertain(part: Part, matters: (run: Run) => boolean, found: Run[]): void {
  if (Array.isArray(part)) return part.forEach((child) => findUncertain(child, matters, found));
  if (typeof part === 'string' || Buffer.isBuffer(part)) return;
  // Content is printed whole, so all that it includes must have arrived.
  if (part.kind === 'content') return findUncertain(part.output, () => true, found);
  if (part.kind === 'escaped') return findUncertain(part.output, matters, found);
  if (part.kind !== 'run') return;
  // A brick that is still running hides the markup that it wraps.
  if (!isCertain(part) && (matters(part) || part.block !== undefined)) found.push(part);
  else findUncertain(part.output, matters, found);
}
