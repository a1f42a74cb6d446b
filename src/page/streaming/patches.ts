import type { Visit } from '../../brick/visit.js';
import { browserScript } from '../../util/files.js';
import { completeLink, splitAtClosingTags } from '../body.js';
import type { Pieces } from '../printer.js';
import { inlineScript } from '../recorder.js';
import { isForeign } from './nesting.js';
import { type Piece, type Position, Survey } from './survey.js';

type Change = [place: number, content: Piece];

/** The place of the page's closing tags, which are held back so that a page that breaks off looks it. */
const ENDING = 2 ** 30;

/** Content that fits its place is swapped in. From the first that doesn't, the browser repairs the page from its source. */
export class Patches {
  page: Piece | undefined;
  /** The places of the deferred bricks that are still to come. */
  readonly awaited: Set<number> = new Set();
  readonly #positions = new Map<number, Position>();
  /** The changes that have been swapped in. They are made in `page` only if that has to be sent again. */
  readonly #swapped: Change[] = [];
  #unsent: Change[] = [];
  #state: 'unsent' | 'swapping' | 'repairing' = 'unsent';
  #ending = '';
  #scripts = 0;

  constructor(private readonly visit: Visit) {}

  replace(place: number, content: Piece): void {
    this.awaited.delete(place);
    if (this.#state === 'unsent') fill(this.page!, place, content);
    else if (this.#positions.has(place)) this.#unsent.push([place, content]);
    else this.#unsent.some(([, piece]) => fill(piece, place, content));
  }

  /** What can be sent now. Nothing can while an awaited place is where late content would be of no use. */
  take(isLast: boolean): Pieces {
    if (this.#state === 'unsent') return isLast ? this.#marked(this.page!) : this.#first(this.page!);

    const changes = this.#unsent.filter((change) => this.#hasEffect(change));
    const surveys = changes.map(([place, content]) => new Survey(content, this.#positions.get(place)!));
    if (surveys.some((found) => this.#mustWait(found)) || (changes.length === 0 && !isLast)) return [];
    this.#unsent = [];
    const scripts: string[] = [];
    changes.forEach((change, index) => (change[1] = this.#withoutScripts(change[1], surveys[index]!, scripts)));
    for (const found of surveys) this.#remember(found);
    const canSwap = this.#state === 'swapping' && surveys.every(({ fits }) => fits);
    const [templates, code] = canSwap ? this.#swap(changes, isLast) : ['', this.#repair(changes, isLast)];
    const calls = scripts.length === 0 ? [`${code}$bp.ready()`] : [code, '$bp();$bp.ready()'];
    const tags = calls.map((call) => inlineScript(call, this.visit));
    return [templates + tags.join(scripts.join('')) + (isLast ? this.#ending : '')];
  }

  #first(page: Piece): Pieces {
    const found = new Survey(page);
    if (this.#mustWait(found) || !found.endsInHtml) return [];
    this.#state = 'swapping';
    this.#remember(found);
    const last = page.at(-1)!;
    if (typeof last !== 'number') [page[page.length - 1], this.#ending] = splitAtClosingTags(last);
    page.push(ENDING, ~ENDING);
    // Without a body, the templates and their scripts would be parsed into the head.
    const body = /<body[\s>]/i.test(found.html) ? '' : '<body>';
    const script = inlineScript(`${browserScript('swap')}$bp();$bp.ready()`, this.visit);
    return this.#marked([...page, body, completeLink(this.visit), script]);
  }

  #swap(changes: Change[], isLast: boolean): [templates: string, code: string] {
    const templates = changes.map(([place, content]) => {
      const { inside } = this.#positions.get(place)!;
      const html = this.#marked(content).join('');
      this.#swapped.push([place, content]);
      return isForeign(inside)
        ? `<template data-bp="${place}" data-wrapped><${inside.space}>${html}</${inside.space}></template>`
        : `<template data-bp="${place}">${html}</template>`;
    });
    return [templates.join(''), isLast ? '$bp();$bp.unmark();' : '$bp();'];
  }

  #repair(changes: Change[], isLast: boolean): string {
    let setup = '';
    if (this.#state !== 'repairing') {
      this.#state = 'repairing';
      for (const [place, content] of this.#swapped.splice(0)) fill(this.page!, place, content);
      const source = this.page!.map((item) => (typeof item === 'object' ? String(item) : item));
      setup = `${browserScript('repair')}$bp.unmark();$bp.source=${toScript(source)};`;
    }
    if (isLast) {
      // The white space among the closing tags goes into whichever element the repaired page leaves open.
      changes.push([ENDING, [this.#ending]]);
      this.#ending = this.#ending.replace(/\s/g, '');
    }
    return `$bp();${setup}$bp.repair(${toScript(changes)});`;
  }

  /** Leaves an empty stand-in for each script, and adds the script itself to `taken`. */
  #withoutScripts(content: Piece, { scripts }: Survey, taken: string[]): Piece {
    let offset = 0;
    return content.map((item) => {
      if (typeof item !== 'string') return item;
      const first = offset;
      offset += item.length;
      let html = '';
      let from = 0;
      for (const { start, end, isSvg } of scripts) {
        if (start < first || end > offset) continue;
        const id = this.#scripts++;
        const script = `<!--bp-script:${id}-->${item.slice(start - first, end - first)}`;
        taken.push(isSvg ? `<svg>${script}</svg>` : script);
        html += `${item.slice(from, start - first)}<script data-bp-script="${id}"></script>`;
        from = end - first;
      }
      return html + item.slice(from);
    });
  }

  /** An empty place may still have comments to remove. */
  #hasEffect([place, content]: Change): boolean {
    const { empty, marked } = this.#positions.get(place)!;
    return content.length > 0 || !empty || marked;
  }

  #remember({ places }: Survey): void {
    for (const [place, position] of places) this.#positions.set(place, position);
  }

  /** With a pair of comments around each place that can have them. */
  #marked(piece: Piece): Pieces {
    const html: Pieces = [''];
    for (const item of piece) {
      if (typeof item === 'object') html.push(item, '');
      else if (typeof item === 'string') html[html.length - 1] += item;
      else if (this.#positions.get(item < 0 ? ~item : item)?.marked)
        html[html.length - 1] += item < 0 ? `<!--/bp:${~item}-->` : `<!--bp:${item}-->`;
    }
    return html;
  }

  #mustWait({ places }: Survey): boolean {
    return [...places].some(([place, { inert }]) => inert && this.awaited.has(place));
  }
}

/** Replaces a place, bounds and all. Returns false if the piece doesn't have it. */
function fill(piece: Piece, place: number, content: Piece): boolean {
  const start = piece.indexOf(place);
  if (start === -1) return false;
  const rest = piece.splice(start);
  for (const item of [...content, ...rest.slice(rest.indexOf(~place) + 1)]) piece.push(item);
  return true;
}

const toScript = (value: unknown): string =>
  JSON.stringify(value).replace(/<(?=!--|\/?script|\/body|\/html)/gi, '\\x3c');
