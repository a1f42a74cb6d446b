import { isDate } from 'node:util/types';
import { type Context, isPlainData } from '../base/context.js';
import type { Shape, Shapes } from '../base/shapes.js';

/** One object of the value, and the places in it that hold others, by their number. */
interface Node {
  original: object;
  /** Undefined for a list or a date. */
  shape: Shape | undefined;
  links: { key: string | number; to: number }[];
}

/**
 * A value of which each reader gets a deep copy. Unpacking it for each would be slower than most handlers, and would
 * copy its texts, which can be shared. So it is unpacked once, and its objects are then copied one by one.
 */
export class Snapshot {
  readonly #unpack: () => unknown;
  readonly #shapes: Shapes;
  /** The first is a list that holds the value. Null if it has something else in it, such as a Map. */
  #nodes: Node[] | null | undefined;

  constructor(unpack: () => unknown, shapes: Shapes) {
    this.#unpack = unpack;
    this.#shapes = shapes;
  }

  read(): unknown {
    if (this.#nodes === undefined) this.#nodes = nodesOf([this.#unpack()], this.#shapes);
    const nodes = this.#nodes;
    if (nodes === null) return this.#unpack();
    const copies = nodes.map(copyOf);
    for (let index = 0; index < nodes.length; index++) {
      for (const { key, to } of nodes[index]!.links) copies[index]![key] = copies[to];
    }
    return copies[0]![0];
  }
}

function copyOf({ original, shape }: Node): Context {
  if (shape) return shape.copy(original as Context);
  return (Array.isArray(original) ? original.slice() : new Date(original as Date)) as object as Context;
}

function nodesOf(root: object, shapes: Shapes): Node[] | null {
  const numbers = new Map([[root, 0]]);
  const nodes: Node[] = [];
  for (const original of numbers.keys()) {
    const isList = Array.isArray(original);
    if (!isPlainData(original) && !isDate(original)) return null;
    const entries = Object.entries(original);
    if (isList && entries.length !== original.length) return null;
    const links = entries.flatMap(([key, value]: [string, unknown], index) => {
      if (typeof value !== 'object' || value === null) return [];
      if (!numbers.has(value)) numbers.set(value, numbers.size);
      return { key: isList ? index : key, to: numbers.get(value)! };
    });
    nodes.push({ original, shape: isList || isDate(original) ? undefined : shapes.of(original as Context), links });
  }
  return nodes;
}
