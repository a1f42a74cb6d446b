import type { Content, Part, Placeholder } from '../../brick/model.js';
import { addTo } from '../../util/maps.js';
import { Body } from '../body.js';
import { LONG, type Pieces, type SlotSource, somePart } from '../printer.js';
import { Deferred } from './deferred.js';
import { Patches } from './patches.js';
import { mayFillSlots, NOTICE, PiecePrinter } from './piece-printer.js';
import type { Piece } from './survey.js';

/** Prints a page with its unfinished deferred bricks left out, and then each of them as it arrives. */
export class OutOfOrderPrinter extends PiecePrinter {
  /** Each deferred brick's places: wherever it is printed, and one in each slot that it may add to. */
  readonly #awaited = new Map<Deferred, [place: number, slot?: string][]>();
  readonly #arrived: Deferred[] = [];
  /** The entries with a key that are showing, by their places. A brick that arrives may override them. */
  readonly #keyed = new Map<number, Content>();
  readonly #piece: Piece = [];
  readonly #patches = new Patches(this.visit);
  #lateAssets: number | undefined;
  #places = 0;

  get done(): boolean {
    return this.#patches.page !== undefined && this.#awaited.size === 0;
  }

  protected printReady(): Pieces {
    const patches = this.#patches;
    if (!patches.page && !this.#canPrint(this.page)) return [];
    patches.page ??= this.print(this.page).#takePiece();
    this.#printLateAssets();
    for (const part of this.#arrived.splice(0)) {
      if (this.#canPrint(part)) this.#printArrival(part);
      else this.#arrived.push(part);
    }
    for (const [place, content] of this.#keyed) {
      if (!this.shows(content) && this.#keyed.delete(place)) patches.replace(place, []);
    }
    return patches.take(this.done);
  }

  notice(): Pieces {
    for (const place of this.#patches.awaited) this.#patches.replace(place, [NOTICE]);
    return this.#patches.take(false);
  }

  protected override printAssetSlot(): void {
    super.printAssetSlot();
    this.#lateAssets ??= this.#printPlace();
  }

  protected override printInSlot(name: string, part: SlotSource): void {
    const print = (): void => super.printInSlot(name, part);
    if (part.kind === 'content') return part.keyed ? void this.#keyed.set(this.#printPlace(print), part) : print();
    if (part instanceof Deferred && (part.run.block !== undefined || mayFillSlots(part.run.brick, this.visit.runtime)))
      this.#await(part, this.#printPlace(), name);
  }

  protected override printPlaceholder(part: Placeholder): void {
    const print = (): void => super.printPlaceholder(part);
    if (!(part instanceof Deferred && part.pending)) return print();
    const place = this.#printPlace(print);
    this.#await(part, place);
    this.#patches.awaited.add(place);
  }

  #canPrint(part: Part): boolean {
    return !somePart(part, (one) => one.kind === 'escaped' && !this.isFinal(one));
  }

  #await(part: Deferred, place: number, slot?: string): void {
    addTo(this.#awaited, part, [place, slot]);
    // Not an arrow function, which V8 would take for long-lived here, and the whole page with it.
    part.onReady = this.#arrived.push.bind(this.#arrived, part);
  }

  #printArrival(part: Deferred): void {
    const places = this.#awaited.get(part)!;
    this.#awaited.delete(part);
    for (const [place, slot] of places) {
      if (slot === undefined) this.print(part.output);
      else this.printSlot(slot, part.run);
      this.#patches.replace(place, this.#takePiece());
    }
  }

  #printLateAssets(): void {
    const place = this.#lateAssets;
    if (place === undefined || this.#arrived.length === 0 || this.printAssets().#catchUp().length === 0) return;
    this.#lateAssets = this.#printPlace();
    this.#patches.replace(place, this.#takePiece());
  }

  #printPlace(printInside?: () => void): number {
    const place = this.#places++;
    this.#catchUp().push(place);
    printInside?.();
    this.#catchUp().push(~place);
    return place;
  }

  #takePiece(): Piece {
    return this.#catchUp().splice(0);
  }

  #catchUp(): Piece {
    const html = this.take();
    // The page is kept until the last brick, in case of a repair. As bytes, the collector needn't move it meanwhile.
    const isKept = !this.#patches.page && html.some(({ length }) => length >= LONG);
    if (html.length > 0) this.#piece.push(isKept ? new Body(html).join() : html.join(''));
    return this.#piece;
  }
}
