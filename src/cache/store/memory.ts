import type { LRUCache } from 'lru-cache';
import { link, unlink } from '../../util/maps.js';
import { loadDependency } from '../../util/files.js';
import type { Tags } from '../../handlers/tags.js';
import type { Copy } from '../copy.js';

type Entry = { item: Copy; tags: readonly Tags[] };

// What V8 spends, as `node bench/run.js growth` measures it, on the place of an item, a list or a tag in the tables.
const PER_ITEM = 800;
const PER_TAG = 300;

const sizeOf = (text: string): number => PER_TAG + text.length * (/[\u0100-\uffff]/.test(text) ? 2 : 1);

const sizeOfList = (tags: Tags): number => tags.reduce((size, tag) => size + sizeOf(tag), PER_TAG);

/** The items that this process holds, within a number of bytes, findable by key and by tag. */
export class Memory {
  readonly maxBytes: number;
  /** A list of tags is indexed and counted once, however many entries have it. */
  readonly #keysByList = new Map<Tags, Set<string>>();
  readonly #listsByTag = new Map<string, Set<Tags>>();
  #tagBytes = 0;
  #entries: LRUCache<string, Entry> | undefined;

  constructor(maxBytes: number) {
    this.maxBytes = Math.min(Math.ceil(maxBytes), Number.MAX_SAFE_INTEGER);
  }

  get(key: string): Entry | undefined {
    return this.#entries?.get(key);
  }

  /** Replaces the key's item, or measures the same one again. Returns false if it is too large to keep. */
  set(item: Copy, tags: readonly Tags[], freshUntil: number): boolean {
    const entries = (this.#entries ??= new (loadDependency<typeof import('lru-cache')>('lru-cache').LRUCache)({
      maxSize: this.maxBytes,
      dispose: (gone: Entry) => this.#release(gone),
    }));
    entries.delete(item.key);
    const size = PER_ITEM + sizeOf(item.key) + item.byteSize;
    const fresh = tags.filter((list) => !this.#keysByList.has(list));
    const tagBytes = fresh.reduce((sum, list) => sum + sizeOfList(list), 0);
    if (size + tagBytes > this.maxBytes) return false;
    this.#tagBytes += tagBytes;
    for (const list of fresh) for (const tag of list) link(this.#listsByTag, tag, list);
    for (const list of tags) link(this.#keysByList, list, item.key);
    item.freshUntil = freshUntil;
    entries.set(item.key, { item, tags }, { size });
    while (entries.calculatedSize + this.#tagBytes > this.maxBytes && entries.size > 1) entries.pop();
    return true;
  }

  delete(key: string): void {
    this.#entries?.delete(key);
  }

  deleteTagged(tag: string | undefined): void {
    if (tag === undefined) return this.#entries?.clear();
    for (const list of this.#listsByTag.get(tag) ?? []) for (const key of this.#keysByList.get(list)!) this.delete(key);
  }

  #release({ item, tags }: Entry): void {
    item.freshUntil = 0;
    for (const list of tags.filter((one) => unlink(this.#keysByList, one, item.key))) {
      this.#tagBytes -= sizeOfList(list);
      for (const tag of list) unlink(this.#listsByTag, tag, list);
    }
  }
}
