import type { LRUCache } from 'lru-cache';
import { loadDependency } from '../base/packages.js';

export interface Entry {
  value: unknown;
  tags: string[];
  /** On the clock of `performance.now()`, which never jumps. */
  madeAt: number;
  freshUntil: number;
  usableUntil: number;
}

// What V8 spends beyond the payload, roughly: on any value, and on an entry's or a tag's place in the tables.
const VALUE_OVERHEAD = 24;
const BUFFER_OVERHEAD = 200;
const TABLE_OVERHEAD = 250;

/** The entries that this process holds, within a number of bytes, findable by key and by tag. */
export class Memory {
  readonly #maxBytes: number;
  readonly #keysByTag = new Map<string, Set<string>>();
  #entries: LRUCache<string, Entry> | undefined;

  constructor(maxBytes: number) {
    this.#maxBytes = Math.min(Math.floor(maxBytes), Number.MAX_SAFE_INTEGER);
  }

  get(key: string): Entry | undefined {
    return this.#entries?.get(key);
  }

  /** Replaces the key's entry. Returns false if the new one is too large to keep. */
  set(key: string, entry: Entry): boolean {
    this.#entries?.delete(key);
    const size = sizeOf(key) + sizeOf(entry.value) + sizeOf(entry.tags) + TABLE_OVERHEAD * (1 + entry.tags.length);
    if (size > this.#maxBytes) return false;
    (this.#entries ??= this.#createEntries()).set(key, entry, { size });
    for (const tag of entry.tags) this.#keysByTag.set(tag, (this.#keysByTag.get(tag) ?? new Set<string>()).add(key));
    return true;
  }

  delete(key: string): void {
    this.#entries?.delete(key);
  }

  deleteTagged(tag: string): void {
    for (const key of this.#keysByTag.get(tag) ?? []) this.#entries?.delete(key);
  }

  clear(): void {
    this.#entries = undefined;
    this.#keysByTag.clear();
  }

  #createEntries(): LRUCache<string, Entry> {
    const { LRUCache } = loadDependency<typeof import('lru-cache')>('lru-cache');
    return new LRUCache({ maxSize: this.#maxBytes, dispose: (entry, key) => this.#untag(key, entry.tags) });
  }

  #untag(key: string, tags: string[]): void {
    for (const tag of tags) {
      const keys = this.#keysByTag.get(tag);
      keys?.delete(key);
      if (keys?.size === 0) this.#keysByTag.delete(tag);
    }
  }
}

function sizeOf(value: unknown): number {
  if (typeof value === 'string') return VALUE_OVERHEAD + value.length * (/[\u0100-\uffff]/.test(value) ? 2 : 1);
  if (typeof value !== 'object' || value === null) return VALUE_OVERHEAD;
  if ('byteSize' in value) return TABLE_OVERHEAD + Number(value.byteSize);
  if (ArrayBuffer.isView(value)) return BUFFER_OVERHEAD + value.byteLength;
  const parts: unknown[] = Array.isArray(value) ? value : Object.entries(value).flat();
  return parts.reduce((size: number, part) => size + sizeOf(part), VALUE_OVERHEAD);
}
