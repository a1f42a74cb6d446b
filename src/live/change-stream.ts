import { type EventWriter, formatEvent } from './event-writer.js';

/** Tags that are invalidated together are told of together. */
const GATHER_MS = 20;
/** The least time between two events, which is what merges a burst. */
const QUIET_MS = 400;

/** One page's event stream. Each event lists the keys of the tickets whose tags have been invalidated. */
export class ChangeStream {
  readonly writer: EventWriter;
  /** The ids of the tags behind each key. */
  readonly watched: Map<string, readonly string[]> = new Map();
  /** How many those are in all. */
  size = 0;
  #changed: Set<string> | undefined;
  #timer: NodeJS.Timeout | undefined;

  constructor(writer: EventWriter) {
    this.writer = writer;
  }

  tell(key: string): void {
    (this.#changed ??= new Set()).add(key);
    if (!this.#timer) this.#timer = setTimeout(() => this.#send(), GATHER_MS).unref();
  }

  #send(): void {
    const changed = this.#changed;
    this.#changed = this.#timer = undefined;
    if (!changed || !this.writer.accepting) return;
    this.writer.reserve()(formatEvent([...changed].join(' ')));
    this.#timer = setTimeout(() => this.#send(), QUIET_MS).unref();
  }
}
