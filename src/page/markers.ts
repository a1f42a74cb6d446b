import { randomInt } from 'node:crypto';
import { BrickpipeError } from '../base/errors.js';
import type { Resource } from '../base/resources.js';
import type { Output, Part } from '../brick/output.js';

const SECRET_DIGITS = 14;
const INDEX_DIGITS = 8;
const LENGTH = SECRET_DIGITS + INDEX_DIGITS;
/** Added to an index, so that all have the same width. */
const FIRST = 10 ** (INDEX_DIGITS - 1);

/**
 * Templates deal in strings, so a part that isn't text yet travels through them as a marker.
 * A marker is all digits, which no escaping or change of case alters, and is random for each page,
 * so no visitor's text can pose as one.
 */
class Markers {
  readonly #parts: Part[] = [];
  readonly #secret = String(randomInt(10 ** (SECRET_DIGITS - 1), 10 ** SECRET_DIGITS));

  mark(part: Part): string {
    return this.#secret + (FIRST + this.#parts.push(part) - 1);
  }

  foundIn(text: string): boolean {
    return text.includes(this.#secret);
  }

  /** Turns a template's result back into text and the parts that its markers stand for. */
  split(html: string): Output {
    let at = html.indexOf(this.#secret);
    if (at === -1) return html;
    const parts: Part[] = [];
    let from = 0;
    while (at !== -1) {
      if (at > from) parts.push(html.slice(from, at));
      parts.push(this.#partAt(html, at));
      from = at + LENGTH;
      at = html.indexOf(this.#secret, from);
    }
    if (from < html.length) parts.push(html.slice(from));
    return parts;
  }

  #partAt(html: string, at: number): Part {
    const part = this.#parts[Number(html.slice(at + SECRET_DIGITS, at + LENGTH)) - FIRST];
    if (part !== undefined) return part;
    throw new BrickpipeError(
      'BAD_TEMPLATE',
      'A helper or filter cut the output of an include that had not arrived yet. Shorten the text inside the included brick.',
    );
  }
}

/** A visit's markers. */
export const MARKERS: Resource<Markers> = { name: 'markers', open: () => new Markers() };
