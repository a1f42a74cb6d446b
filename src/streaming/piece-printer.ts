import { PAUSE_MARK } from '../html/marks.js';
import { Trail } from '../html/markup.js';
import { shownBy, trait } from '../page/graph.js';
import { Printer } from '../page/printer.js';

/** Whether a brick, or something that it includes, may call `contentFor`. */
export const mayFillSlots = trait(({ view }) => typeof view === 'string' || view?.mayFillSlots === true, shownBy);

/** Prints a page bit by bit. */
export abstract class PiecePrinter extends Printer {
  protected readonly trail: Trail = new Trail();

  /** Whether the whole page has been printed. */
  abstract readonly done: boolean;

  /** What has become ready since the last call. */
  next(): string {
    this.forgetSlots();
    const html = this.printReady();
    if (this.done || html === '') return html;
    // The clients that have been linked needn't wait for the rest of the page.
    const linked = [...(this.visit.assets ?? [])].slice(0, this.assetsSeen);
    return linked.some(({ client }) => client) && this.trail.isBetweenTags() ? html + PAUSE_MARK : html;
  }

  protected abstract printReady(): string;
}
