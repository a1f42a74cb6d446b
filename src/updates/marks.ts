import type { Escaped, Output, Part, Placeholder, Run } from '../brick/model.js';
import type { Visit } from '../brick/visit.js';
import { completeLink } from '../page/body.js';
import { nonceOf, Printer } from '../page/printer.js';
import { Deferred } from '../page/streaming/deferred.js';
import { isInside } from '../page/streaming/nesting.js';
import { hasPending } from '../page/streaming/page-stream.js';
import { type Piece, Survey } from '../page/streaming/survey.js';
import { SCRIPT } from '../page/updates.js';
import type { Context } from '../util/context.js';
import { instancesOf } from './instances.js';
import { isLive, liveNotes } from './live/tickets.js';

/*
 * In the page, an instance lies between two comments. They can stand wherever it can, and it may have any number of
 * elements, or none. What they say, and whether a script can find them, is known only once the page is put together.
 *
 *   <!--brick "/posts/7?_brick=…"-->…<!--/brick {"lazy":true}-->
 */

export const END_MARK = '<!--/brick-->';

export function endMark(notes: Context): string {
  const json = JSON.stringify(notes).replace(/[<>]/g, (sign) => (sign === '<' ? '\\u003c' : '\\u003e'));
  return json === '{}' ? END_MARK : `<!--/brick ${json}-->`;
}

/** The end mark of a run. Its text is made as it is printed, when all of the instance is known. */
export class EndMark implements Placeholder {
  readonly kind = 'placeholder';
  #text: string | undefined;

  constructor(private readonly run: Run) {}

  get output(): string {
    if (this.#text !== undefined) return this.#text;
    // A page's output holds its own end mark, and is about to be searched.
    this.#text = '';
    const { run } = this;
    const instances = instancesOf(run.visit);
    const { sealed, faults } = instances.formOf(instances.of(run)) ?? {};
    const live = isLive(run.brick) && liveNotes(run, hasPending(run));
    const text = endMark({ failed: run.stopped || undefined, form: sealed, faults, ...live });
    this.#text = run.status ? text : undefined;
    return text;
  }
}

/** Where a lazy or a deferred brick goes, which the browser's script is to put there or to find again. */
export class Place implements Placeholder {
  readonly kind = 'placeholder';
  /** It is hidden if it is escaped, or stands in a tag, a `<textarea>` or the like. */
  state: 'unseen' | 'visible' | 'hidden' = 'unseen';
  readonly isLazy: boolean;
  readonly #isFramed: boolean;
  readonly #marked: (isLate: boolean) => Output;
  #part: Part | (() => Part);

  /** For a lazy brick, `part` is what starts it. */
  constructor(visit: Visit, part: Part | (() => Part), marked: (isLate: boolean) => Output) {
    const { places, subject } = instancesOf(visit);
    places.push(this);
    this.isLazy = typeof part === 'function';
    this.#isFramed = subject.isFramed === true;
    this.#marked = marked;
    this.#part = part;
  }

  /** Its brick, while that runs and no page stream looks after it. */
  get running(): Deferred | undefined {
    const part = this.#part;
    return (this.isLazy || this.#isFramed) && part instanceof Deferred && part.pending ? part : undefined;
  }

  /** A later frame is to bring it. */
  get isLate(): boolean {
    return this.state === 'visible' && this.running !== undefined;
  }

  get output(): Output {
    return this.state === 'visible' || typeof this.#part === 'function' ? this.#marked(this.isLate) : [this.#part];
  }

  hide(onReady: () => void): void {
    this.state = 'hidden';
    if (typeof this.#part === 'function') this.#part = this.#part();
    if (this.running) this.running.onReady = onReady;
  }
}

/** Finds the places in a run's HTML, and returns whether it has to wait for any. Each calls `onReady` as it arrives. */
export function awaitsHidden({ visit, output }: Run, onReady: () => void): boolean {
  const { places } = instancesOf(visit);
  while (!places.some(({ state, running }) => state === 'hidden' && running)) {
    const hidden = places.some(({ state }) => state === 'unseen') ? new Finder(visit, output).hidden() : [];
    if (hidden.length === 0) return false;
    for (const place of hidden) place.hide(onReady);
  }
  return true;
}

/** Prints a page to see where its places stand. */
class Finder extends Printer {
  readonly #piece: Piece = [];
  readonly #found: { place: Place; isEscaped: boolean }[] = [];
  #isEscaped = false;

  hidden(): Place[] {
    const { places } = new Survey(this.print(this.page).#catchUp());
    return this.#found.flatMap(({ place, isEscaped }, index) => {
      const { inert, inside } = places.get(index)!;
      if (isEscaped || inert || (!place.isLazy && isInside(inside, 'head'))) return place;
      place.state = 'visible';
      return [];
    });
  }

  protected override printEscaped({ output }: Escaped): void {
    const wasEscaped = this.#isEscaped;
    this.#catchUp();
    this.#isEscaped = true;
    this.print(output).#catchUp();
    this.#isEscaped = wasEscaped;
  }

  protected override printPlaceholder(part: Placeholder): void {
    // The text of an end mark must not be settled before the page has all that it is going to hold.
    if (part instanceof EndMark) return;
    if (part instanceof Place && part.state !== 'hidden') {
      const index = this.#found.push({ place: part, isEscaped: this.#isEscaped }) - 1;
      this.#catchUp().push(index, ~index);
      if (part.isLazy) return;
    }
    super.printPlaceholder(part);
  }

  /** Escaped text opens and closes nothing, so it is left out. */
  #catchUp(): Piece {
    for (const html of this.take()) if (!this.#isEscaped) this.#piece.push(html);
    return this.#piece;
  }
}

/** What a whole page needs at its end: the browser's script if nothing has linked it, and a way round lazy bricks. */
export function tailOf(visit: Visit, hasAssetSlot: boolean): string {
  const { assets, base, runtime } = visit;
  if (!assets?.has(SCRIPT)) return '';
  const hasLazy = instancesOf(visit).places.some(({ isLazy, state }) => isLazy && state === 'visible');
  const tags = hasAssetSlot ? [] : runtime.assetTags([SCRIPT], { base, nonce: nonceOf(visit), whole: false });
  return (hasLazy ? completeLink(visit) : '') + tags.join('');
}
