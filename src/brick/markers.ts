import { randomInt } from 'node:crypto';
import { BrickpipeError } from '../base/errors.js';
import type { Output, Part } from './output.js';

const HALF = 11;
const INDEX = 7;
const LENGTH = 2 * HALF + INDEX;

const randomDigits = (): string => String(randomInt(10 ** (HALF - 1), 10 ** HALF));

/**
 * Templates deal in strings, so a part that isn't text yet travels through them as a marker.
 * A marker is all digits, which no escaping or change of case alters, and is random for each page,
 * so no visitor's text can pose as one.
 */
export class Markers {
  readonly #parts: Part[] = [];
  readonly #head = randomDigits();
  readonly #tail = randomDigits();

  mark(part: Part): string {
    return this.#head + (10 ** (INDEX - 1) + this.#parts.push(part) - 1) + this.#tail;
  }

  foundIn(text: string): boolean {
    return text.includes(this.#head);
  }

  /** Turns a template's result back into text and the parts that its markers stand for. */
  split(html: string): Output {
    let at = html.indexOf(this.#head);
    if (at === -1) return html;
    const parts: Part[] = [];
    let from = 0;
    while (at !== -1) {
      if (at > from) parts.push(html.slice(from, at));
      parts.push(this.#partAt(html, at));
      from = at + LENGTH;
      at = html.indexOf(this.#head, from);
    }
    if (from < html.length) parts.push(html.slice(from));
    return parts;
  }

  #partAt(html: string, at: number): Part {
    const part = this.#parts[Number(html.slice(at + HALF, at + HALF + INDEX)) - 10 ** (INDEX - 1)];
    if (part !== undefined && html.startsWith(this.#tail, at + HALF + INDEX)) return part;
    throw new BrickpipeError(
      'BAD_TEMPLATE',
      'A helper or filter cut the output of an include that had not arrived yet. Shorten the text inside the included brick.',
    );
  }
}
