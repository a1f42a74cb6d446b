import { BrickpipeError } from '../util/errors.js';
import type { Resource } from '../util/maps.js';
import type { Escaped, Group, Output, Part } from '../brick/model.js';
import { codeText } from '../engines/text-types.js';
import { ID_LENGTH, markerFor, randomDigits, readMarker, SECRET, withEntities } from '../engines/html/markers.js';

/** An id is the page's digits, one for its kind, and an index. */
const PAGE_DIGITS = 8;
const [HTML, TEXT] = ['0', '1'];
/** Added to an index, so that all have the same width. */
const FIRST = 10 ** (ID_LENGTH - PAGE_DIGITS - 2);

/** A template's result: its own texts, and between each two of them the part that a marker stood for. */
export interface Printed {
  texts: string[];
  parts: Part[];
}

interface Entry {
  part: Part;
  /** The page or the pipeline that waits for the part. */
  group: Group;
  isPrinted: boolean;
}

/** The parts that one visit has handed to its templates as markers. html/markers.ts says what those look like. */
export class Markers {
  readonly #page = randomDigits(PAGE_DIGITS);
  readonly #entries: Entry[] = [];
  #adopted: Map<string, Entry> | undefined;

  mark(part: Part, group: Group): string {
    return markerFor(this.#add(HTML, part, group));
  }

  /** For a part that is text, and comes escaped already. Its marker is all digits, which no escaping alters. */
  markText(part: Part, group: Group): string {
    return SECRET + this.#add(TEXT, part, group);
  }

  /** Gives a marker of another visit's a meaning in this one. */
  adopt(id: string, part: Part, group: Group): void {
    (this.#adopted ??= new Map()).set(id, { part, group, isPrinted: false });
  }

  /** A new id of the same kind as `id`. */
  reissue(id: string, part: Part, group: Group): string {
    return this.#add(id[PAGE_DIGITS]!, part, group);
  }

  partOf(id: string): Part {
    return this.#entryOf(id).part;
  }

  /** Whether some template's result has had this marker in it. */
  isPrinted(marker: string): boolean {
    return this.#entryOf(idAt(marker, marker.indexOf(SECRET))).isPrinted;
  }

  read(html: string, group: Group): Printed | undefined {
    let at = html.indexOf(SECRET);
    if (at === -1) return undefined;
    const printed: Printed = { texts: [], parts: [] };
    let from = 0;
    for (; at !== -1; at = html.indexOf(SECRET, from)) {
      const id = idAt(html, at);
      const isText = id[PAGE_DIGITS] === TEXT && id.length === ID_LENGTH;
      const found = isText ? { start: at, end: at + SECRET.length + ID_LENGTH } : readMarker(html, at);
      const entry = this.#entryOf(id);
      if (entry.group !== group) throw new BrickpipeError('BAD_TEMPLATE', IN_PIPELINE);
      entry.isPrinted = true;
      printed.texts.push(html.slice(from, found.start));
      printed.parts.push(found.entities ? escaped(entry.part, { entities: found.entities }) : entry.part);
      from = found.end;
    }
    printed.texts.push(html.slice(from));
    return printed;
  }

  #add(kind: string, part: Part, group: Group): string {
    return this.#page + kind + (FIRST + this.#entries.push({ part, group, isPrinted: false }) - 1);
  }

  #entryOf(id: string): Entry {
    const isOwn = id.startsWith(this.#page);
    const entry = isOwn ? this.#entries[Number(id.slice(PAGE_DIGITS + 1)) - FIRST] : this.#adopted?.get(id);
    if (!entry) throw new BrickpipeError('BAD_TEMPLATE', FROM_ELSEWHERE);
    return entry;
  }
}

const idAt = (html: string, at: number): string => html.slice(at + SECRET.length, at + SECRET.length + ID_LENGTH);

const FROM_ELSEWHERE =
  'The result of an include was kept, and printed in another page. Include the brick in each page.';
const IN_PIPELINE =
  "A view that a handler renders to text can't print an include or a block of the page's, which may come later. " +
  "Print it in the handler's own view.";

export const MARKERS: Resource<Markers> = { name: 'markers', open: () => new Markers() };

export function outputOf({ texts, parts }: Printed): Output {
  const output: Part[] = [];
  let text = texts[0]!;
  parts.forEach((part, index) => {
    if (typeof part === 'string') return void (text += part + texts[index + 1]);
    if (text !== '') output.push(text);
    output.push(part);
    text = texts[index + 1]!;
  });
  if (output.length === 0) return text;
  if (text !== '') output.push(text);
  return output;
}

/** The part as it is printed through an escape: at once if it is known, and else when it is. */
export function escaped(part: Part, by: Escaped['by']): Part {
  if (typeof part === 'string') return escapeBy(part, by);
  return 'kind' in part && part.kind === 'content' ? part : { kind: 'escaped', by, output: [part] };
}

export function escapeBy(html: string, by: Escaped['by']): string {
  return 'entities' in by ? withEntities(html, by.entities) : codeText(html, by);
}
