import type { Segment } from './pattern-segments.js';
import { encodePath } from './percent.js';

/** Some items, in the order in which they were added to the tree. */
interface Bucket<Item> {
  items: Item[];
  places: number[];
}

class Branch<Item> {
  /** The branches for a literal segment, by its text. */
  readonly literal = new Map<string, Branch<Item>>();
  /** The branches for a segment with captures, by the text before the first. */
  readonly variable = new Map<string, Branch<Item>>();
  readonly leadLengths: number[] = [];
  /** What fits a path that ends here. */
  ending: Bucket<Item> | undefined;
  /** What may fit any path that comes this far. */
  open: Bucket<Item> | undefined;
}

/** Finds the few items that a path may fit, in a time that depends on the path and not on how many there are. */
export class SegmentTree<Item> {
  readonly #root = new Branch<Item>();
  #size = 0;

  add([beforeSlash, ...segments]: Segment[], item: Item): void {
    let branch = this.#root;
    let isOpen = beforeSlash !== undefined && beforeSlash.captures.length > 0;
    for (const { lead, captures } of segments) {
      if (isOpen) break;
      isOpen = captures.some((capture) => capture.crossesSlashes);
      if (isOpen && lead === '') break;
      if (captures.length > 0 && !branch.leadLengths.includes(lead.length)) branch.leadLengths.push(lead.length);
      const branches = captures.length > 0 ? branch.variable : branch.literal;
      branch = branches.get(lead) ?? new Branch();
      branches.set(lead, branch);
    }
    const bucket = (branch[isOpen ? 'open' : 'ending'] ??= { items: [], places: [] });
    if (bucket.items.at(-1) === item) return;
    bucket.items.push(item);
    bucket.places.push(this.#size++);
  }

  /** Each item once, in the order of adding. */
  find(path: string): readonly Item[] {
    return collect(this.#root, encodePath(path).toLowerCase(), 0)?.items ?? [];
  }
}

/** `at` is the place of the slash before the next segment, or the path's end. */
function collect<Item>(branch: Branch<Item>, path: string, at: number): Bucket<Item> | undefined {
  let found = at >= path.length - 1 ? merge(branch.open, branch.ending) : branch.open;
  if (at >= path.length) return found;
  const slash = path.indexOf('/', at + 1);
  const end = slash === -1 ? path.length : slash;
  const literal = branch.literal.size > 0 ? branch.literal.get(path.slice(at + 1, end)) : undefined;
  if (literal) found = merge(found, collect(literal, path, end));
  for (const length of branch.leadLengths) {
    const variable = at + length < end ? branch.variable.get(path.slice(at + 1, at + 1 + length)) : undefined;
    if (variable) found = merge(found, collect(variable, path, end));
  }
  return found;
}

function merge<Item>(a: Bucket<Item> | undefined, b: Bucket<Item> | undefined): Bucket<Item> | undefined {
  if (!a || !b) return a ?? b;
  const merged: Bucket<Item> = { items: [], places: [] };
  for (let inA = 0, inB = 0; inA < a.items.length || inB < b.items.length;) {
    const placeA = a.places[inA] ?? Infinity;
    const placeB = b.places[inB] ?? Infinity;
    const item = (placeA < placeB ? a.items[inA++] : b.items[inB++]) as Item;
    if (merged.items.includes(item)) continue;
    merged.items.push(item);
    merged.places.push(Math.min(placeA, placeB));
  }
  return merged;
}
