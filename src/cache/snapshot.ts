import { isDate } from 'node:util/types';
import { type Context, isPlainData, pick } from '../base/context.js';
import type { Shape, Shapes } from '../base/shapes.js';

/** One object of the value, and the places in it that hold others, by their number. */
interface Node {
  original: object;
  /** Undefined for a list or a date. */
  shape: Shape | undefined;
  links: { key: string | number; to: number }[];
}

/** Gives the object at an index, with all its fields or at least with those named. */
export type Items = (index: number, names?: readonly string[]) => Context;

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
    const nodes = this.#parsed();
    return nodes ? deepCopy(nodes, 0, roomFor(nodes))[0] : this.#unpack();
  }

  /** For a list of objects: one reader's copy, of which only as much is made as is asked for. */
  readItems(): Items {
    const nodes = this.#parsed();
    if (!nodes) {
      const items = this.#unpack() as Context[];
      return (index) => items[index]!;
    }
    const copies = roomFor(nodes);
    return (index, names) => {
      const number = nodes[1]!.links[index]!.to;
      if (!names) return deepCopy(nodes, number, copies);
      const { original, links } = nodes[number]!;
      const some = pick(original as Context, names);
      for (const { key, to } of links) if (names.includes(key as string)) some[key] = deepCopy(nodes, to, copies);
      return some;
    };
  }

  #parsed(): Node[] | null {
    return this.#nodes === undefined ? (this.#nodes = nodesOf([this.#unpack()], this.#shapes)) : this.#nodes;
  }
}

const roomFor = (nodes: Node[]): (Context | undefined)[] => nodes.map(() => undefined);

function deepCopy(nodes: Node[], number: number, copies: (Context | undefined)[]): Context {
  if (copies[number]) return copies[number];
  const copy = (copies[number] = copyOf(nodes[number]!));
  for (const { key, to } of nodes[number]!.links) copy[key] = deepCopy(nodes, to, copies);
  return copy;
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
