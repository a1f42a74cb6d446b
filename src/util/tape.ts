import { Buffer } from 'node:buffer';
import { type Escaping, escaping } from './escape.js';

/** A page that waits keeps alive each slab that it has written to, so they are small. */
const SLAB = 64 * 1024;
/** Up to this many characters, a loop is quicker than a call into Node. */
const SHORT = 96;
/** Text that is longer is left for the encoder, and bytes are not copied. */
const LONG = 2048;
/** The longest entity, and so the most bytes that a character can become. */
const WIDEST = 6;
/** What `subarray` ends with. The way there takes twice as long. */
const BufferView = Reflect.get(Buffer, Symbol.species) as new (
  memory: ArrayBufferLike,
  from: number,
  length: number,
) => Buffer;
const AS_IT_IS = escaping({});

/** Bytes, long text, or whatever stands for HTML that is not known yet. */
type Printed = Buffer | string | object;

/** Text of a template's own, encoded once. */
export class Fixed {
  readonly bytes: Buffer;
  readonly length: number;
  /** The same, to be copied eight at a time. UTF-8 spells no NaN, which copying might change, but with a DEL in it. */
  readonly words: number[] | undefined;

  constructor(text: string) {
    this.bytes = Buffer.from(new TextEncoder().encode(text).buffer);
    this.length = this.bytes.length;
    const isShort = this.length <= 2 * SHORT && !text.includes('\x7f');
    const padded = Buffer.concat([this.bytes, Buffer.alloc(7)]);
    const count = padded.length >> 3;
    this.words = isShort ? Array.from({ length: count }, (_, index) => padded.readDoubleLE(8 * index)) : undefined;
  }
}

/**
 * Where views print UTF-8, so that a page is never built as a string, flattened and then encoded. Printing is
 * synchronous, so one tape serves all: a view notes where it begins, and takes off the tape all that follows.
 */
class Tape {
  /** Text is dropped, since only the parts of the view that is printing are wanted. */
  isMuted = false;
  /** What has been printed, but for the bytes from `#from` to `#at`. */
  readonly #parts: Printed[] = [];
  #slab: Buffer = Buffer.allocUnsafeSlow(SLAB);
  #memory = this.#slab.buffer;
  #view: DataView = new DataView(this.#memory);
  #from = 0;
  #at = 0;

  get position(): number {
    return this.#parts.length * SLAB + this.#at - this.#from;
  }

  fixed({ bytes, length, words }: Fixed): void {
    if (this.isMuted) return;
    if (length > LONG) return this.part(bytes);
    const at = this.#room(length + 8);
    const view = this.#view;
    if (words) for (let index = 0; index < words.length; index++) view.setFloat64(at + 8 * index, words[index]!, true);
    else this.#slab.set(bytes, at);
    this.#at = at + length;
  }

  text(text: string): void {
    if (text === '' || this.isMuted) return;
    if (text.length <= SHORT) return this.#encode(text, AS_IT_IS);
    if (text.length > LONG) return this.part(text);
    const at = this.#room(3 * text.length);
    this.#at = at + this.#slab.write(text, at);
  }

  escaped(text: string, escape: Escaping): void {
    if (this.isMuted) return;
    if (text.length <= SHORT) this.#encode(text, escape);
    else this.text(escape(text));
  }

  part(part: Printed): void {
    if (typeof part === 'string' && part.length <= LONG) return this.text(part);
    this.#cut();
    this.#parts.push(part);
  }

  take(position: number): Printed[] {
    const index = Math.floor(position / SLAB);
    const before = position % SLAB;
    const isUncut = index === this.#parts.length;
    if (isUncut && before === this.#at - this.#from) return [];
    if (isUncut && before === 0) return [this.#uncut()];
    this.#cut();
    const taken = this.#parts.splice(index);
    if (before === 0) return taken;
    const shared = taken[0] as Buffer;
    this.#parts.push(shared.subarray(0, before));
    taken[0] = shared.subarray(before);
    return taken;
  }

  /** Like `Buffer.concat`. A buffer with memory of its own costs more than copying a small page does. */
  join(buffers: Buffer[], length: number): Buffer {
    if (length > (SLAB * 3) / 4) return Buffer.concat(buffers, length);
    this.#cut();
    this.#room(length);
    for (const buffer of buffers) {
      this.#slab.set(buffer, this.#at);
      this.#at += buffer.length;
    }
    return this.#uncut();
  }

  /** Takes back what `join` has given, if nothing has been printed since. */
  giveBack({ buffer, byteOffset, length }: Buffer): void {
    if (buffer === this.#memory && byteOffset + length === this.#at) this.#from = this.#at = byteOffset;
  }

  #encode(text: string, { byCode, replaces }: Escaping): void {
    const { length } = text;
    let at = this.#room(WIDEST * length);
    const slab = this.#slab;
    let index = 0;
    // Most text is plain to its end, and a loop that does nothing else is quicker.
    for (; index < length; index++) {
      const code = text.charCodeAt(index);
      if (code >= 0x80 || replaces[code] !== 0) break;
      slab[at + index] = code;
    }
    for (at += index; index < length; index++) {
      const code = text.charCodeAt(index);
      if (code < 0x80 && replaces[code] === 0) slab[at++] = code;
      else if (code < 0x80) {
        const entity = byCode[code]!;
        for (let inner = 0; inner < entity.length; inner++) slab[at++] = entity.charCodeAt(inner);
      } else if (code < 0x800) {
        slab[at++] = 0xc0 | (code >> 6);
        slab[at++] = 0x80 | (code & 0x3f);
      } else {
        const point = code >= 0xd800 && code <= 0xdfff ? text.codePointAt(index)! : code;
        // Half of a pair becomes U+FFFD, as it does in Node.
        const written = point >= 0xd800 && point <= 0xdfff ? 0xfffd : point;
        if (written > 0xffff) {
          index++;
          slab[at++] = 0xf0 | (written >> 18);
          slab[at++] = 0x80 | ((written >> 12) & 0x3f);
        } else slab[at++] = 0xe0 | (written >> 12);
        slab[at++] = 0x80 | ((written >> 6) & 0x3f);
        slab[at++] = 0x80 | (written & 0x3f);
      }
    }
    this.#at = at;
  }

  /** Gives the offset at which there is room for this many bytes. */
  #room(size: number): number {
    if (this.#at + size < SLAB) return this.#at;
    this.#cut();
    this.#slab = Buffer.allocUnsafeSlow(SLAB);
    this.#view = new DataView((this.#memory = this.#slab.buffer));
    return (this.#from = this.#at = 0);
  }

  #cut(): void {
    if (this.#at > this.#from) this.#parts.push(this.#uncut());
  }

  /** Takes the bytes that are in no part yet. */
  #uncut(): Buffer {
    const from = this.#from;
    return new BufferView(this.#memory, from, (this.#from = this.#at) - from);
  }
}

export const tape: Tape = new Tape();
