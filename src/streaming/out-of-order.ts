import { escapeHtml } from '../base/escape.js';
import type { Placeholder } from '../brick/output.js';
import { nonceOf, type SlotSource } from '../page/printer.js';
import { Deferred } from './deferred.js';
import { mayFillSlots, PiecePrinter } from './piece-printer.js';
import { SWAP_SCRIPT } from './swap-script.js';

/** A deferred brick's places in the page: wherever it is printed, and one in each slot that it may add to. */
interface Places {
  own: number[];
  slots: [name: string, place: number][];
}

/** Prints a page with its unfinished deferred bricks left out, and then each of them as it arrives. */
export class OutOfOrderPrinter extends PiecePrinter {
  readonly #awaited = new Map<Deferred, Places>();
  readonly #arrived: Deferred[] = [];
  readonly #lateAssets: number[] = [];
  #places = 0;
  #printed = '';
  #ending = '';
  #begun = false;
  #scriptSent = false;

  get done(): boolean {
    return this.#begun && this.#awaited.size === 0;
  }

  protected printReady(): string {
    return this.#begun ? this.#arrivals() : this.#first();
  }

  /** The page as far as it is ready. Its closing tags are held back, so that a page that breaks off looks it. */
  #first(): string {
    const html = this.#collect(() => this.print(this.page));
    this.#begun = true;
    const end = this.done ? null : /<\/body\s*>\s*(?:<\/html\s*>\s*)?$/i.exec(html.slice(-200));
    this.#ending = end?.[0] ?? '';
    // Without a body, the templates and their script would be parsed into the head. A second <body> tag does nothing.
    const body = this.done || /<body[\s>]/i.test(html) ? '' : '<body>';
    return html.slice(0, html.length - this.#ending.length) + body;
  }

  /** The bricks that have arrived since the last call, with the script that moves them into place. */
  #arrivals(): string {
    let templates = '';
    for (const part of this.#arrived) {
      const { own, slots } = this.#awaited.get(part)!;
      this.#awaited.delete(part);
      for (const [name, place] of slots) templates += this.#template(place, () => this.printSlot(name, part.run));
      for (const place of own) templates += this.#template(place, () => this.print(part.run));
    }
    this.#arrived.length = 0;
    if (templates === '' && !this.done) return '';

    const assetPlace = this.#lateAssets.pop();
    if (assetPlace !== undefined) templates = this.#template(assetPlace, () => this.#printLateAssets()) + templates;
    const nonce = nonceOf(this.visit);
    const script = `${this.#scriptSent ? '' : SWAP_SCRIPT}$bp()`;
    this.#scriptSent = true;
    const tag = `<script${nonce === undefined ? '' : ` nonce="${escapeHtml(nonce)}"`}>${script}</script>`;
    return templates + tag + (this.done ? this.#ending : '');
  }

  protected override printAssetSlot(): void {
    const isFirst = !this.hasAssetSlot;
    super.printAssetSlot();
    if (isFirst) this.#lateAssets.push(this.#printPlace());
  }

  protected override printInSlot(name: string, part: SlotSource): void {
    if (!(part instanceof Deferred)) return super.printInSlot(name, part);
    if (part.run.block === undefined && !mayFillSlots(part.run.brick, this.visit.runtime)) return;
    this.#catchUp();
    if (this.trail.isBetweenTags()) this.#placesOf(part).slots.push([name, this.#printPlace()]);
  }

  protected override printPlaceholder(part: Placeholder): void {
    const print = (): void => super.printPlaceholder(part);
    if (part instanceof Deferred && part.pending) this.#placesOf(part).own.push(this.#printPlace(print));
    else print();
  }

  #printLateAssets(): void {
    this.printAssets();
    if (!this.done) this.#lateAssets.push(this.#printPlace());
  }

  #placesOf(part: Deferred): Places {
    if (!this.#awaited.has(part)) {
      this.#awaited.set(part, { own: [], slots: [] });
      part.onReady = () => this.#arrived.push(part);
    }
    return this.#awaited.get(part)!;
  }

  #printPlace(printInside?: () => void): number {
    const place = this.#places++;
    this.print(`<!--bp:${place}-->`);
    printInside?.();
    this.print(`<!--/bp:${place}-->`);
    return place;
  }

  #template(place: number, print: () => void): string {
    return `<template data-bp="${place}">${this.#collect(print)}</template>`;
  }

  #collect(print: () => void): string {
    print();
    this.#catchUp();
    const html = this.#printed;
    this.#printed = '';
    return html;
  }

  #catchUp(): void {
    const html = this.takeText();
    this.#printed += html;
    this.trail.add(html);
  }
}
