import type { Escaped, Part } from '../../brick/model.js';
import { PAUSE_MARK } from '../../engines/html/marks.js';
import { Trail } from '../../engines/html/markup.js';
import { shownBy, trait } from '../graph.js';
import { type Pieces, Printer, somePart } from '../printer.js';
import { splitAtClosingTags } from '../body.js';
import { withRecorder } from '../recorder.js';
import { SCRIPT, updatesOf } from '../updates.js';
import { markupOf } from './survey.js';

/** Stands where a page breaks off, since a visitor can't see that in the connection. */
export const NOTICE = '<span class="brick-notice" role="alert" lang="en">Something went wrong. Try again.</span>';

/** Whether a brick, or something that it includes, may call `contentFor`. */
export const mayFillSlots = trait(({ view }) => typeof view === 'string' || view?.mayFillSlots === true, shownBy);

const isUnfinished = (part: Part): boolean =>
  somePart(part, (one) => (one.kind === 'run' ? !one.status : one.kind === 'placeholder' && one.pending === true));

/** Prints a page bit by bit. */
export abstract class PiecePrinter extends Printer {
  protected readonly trail: Trail = new Trail();
  #hasBegun = false;

  abstract readonly done: boolean;
  /** The last piece of a page that has failed. */
  abstract notice(): Pieces;
  protected abstract printReady(): Pieces;

  next(): Pieces {
    this.slots = undefined;
    const html = this.#opened(this.printReady().filter(({ length }) => length > 0));
    const tail = this.done && updatesOf(this.visit)?.tailOf(this.visit, this.hasAssetSlot);
    if (tail) return [splitAtClosingTags(html.join('')).join(tail)];
    if (this.done || html.length === 0) return html;
    // The clients that have been linked needn't wait for the rest of the page.
    const linked = [...(this.visit.assets ?? [])].slice(0, this.assetsSeen);
    return linked.some(({ client }) => client) && this.trail.isBetweenTags() ? [...html, PAUSE_MARK] : html;
  }

  #opened(html: Pieces): Pieces {
    if (this.#hasBegun || html.length === 0) return html;
    this.#hasBegun = true;
    const { visit } = this;
    // A brick that is still to come may need it.
    const mayUpdate =
      visit.assets?.has(SCRIPT) ||
      (!this.done && updatesOf(visit) && html.some((text) => /<!doctype html/i.test(markupOf(text))));
    return visit.wants.layout && mayUpdate ? withRecorder([html.join('')], visit) : html;
  }

  /** Text can't be mended once it is sent, so all of it must be known. Any brick may add to a slot or to the assets. */
  protected isFinal({ output }: Escaped): boolean {
    const dependsOnPage = somePart(output, ({ kind }) => kind === 'slot' || kind === 'assets');
    return !isUnfinished(dependsOnPage ? this.page : output);
  }
}
