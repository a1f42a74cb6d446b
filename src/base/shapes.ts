import { randomUUID } from 'node:crypto';
import { type Context, merge } from './context.js';

/** Keys may come from data, so a shape earns its own function, and only so many are remembered. */
const USES_BEFORE_COMPILING = 20;
const MOST_SHAPES = 2000;
const MOST_WITH_ONE_LAST_KEY = 16;
const MOST_KEYS = 500;
const LONGEST_KEY = 200;

type Constructor = new (source: Context) => Context;

/** One list of keys, and the quickest way to copy an object that has just those. */
export class Shape {
  readonly keys: readonly string[];
  #uses: number;
  #Copy: Constructor | undefined;

  constructor(keys: string[], worthCompiling: boolean) {
    this.keys = keys;
    this.#uses = worthCompiling ? 0 : -Infinity;
  }

  fits(object: Context): boolean {
    const { keys } = this;
    let index = 0;
    for (const key in object) if (key !== keys[index++]) return false;
    return index === keys.length;
  }

  copy(source: Context): Context {
    if (this.#Copy) return new this.#Copy(source);
    if (++this.#uses === USES_BEFORE_COMPILING) this.#Copy = compile(this.keys);
    return merge({}, source);
  }
}

/**
 * Copies contexts, shallowly, into plain objects. Every brick gets a copy, and `Object.assign` takes twenty times as
 * long for one of 35 fields as a constructor that was written for those fields.
 */
export class Shapes {
  readonly #byLastKey = new Map<string | undefined, Shape[]>();
  #count = 0;
  #latest = new Shape([], false);

  copy(source: Context): Context {
    return this.of(source).copy(source);
  }

  of(object: Context): Shape {
    return this.#latest.fits(object) ? this.#latest : (this.#latest = this.#find(Object.keys(object)));
  }

  #find(keys: string[]): Shape {
    const lastKey = keys[keys.length - 1];
    const alike = this.#byLastKey.get(lastKey);
    if (alike) for (const shape of alike) if (isSameList(shape.keys, keys)) return shape;
    if (keys.length > MOST_KEYS || keys.some((key) => key.length > LONGEST_KEY || key === '__proto__')) {
      return new Shape(keys, false);
    }
    if (++this.#count > MOST_SHAPES) {
      this.#byLastKey.clear();
      this.#count = 1;
    }
    const shape = new Shape(keys, true);
    this.#byLastKey.set(lastKey, [shape, ...(this.#byLastKey.get(lastKey) ?? [])].slice(0, MOST_WITH_ONE_LAST_KEY));
    return shape;
  }
}

function isSameList(a: readonly string[], b: readonly string[]): boolean {
  if (a.length !== b.length) return false;
  for (let index = a.length - 1; index >= 0; index--) if (a[index] !== b[index]) return false;
  return true;
}

/** The keys are arguments, and never part of the code. */
function compile(keys: readonly string[]): Constructor {
  const names = keys.map((_key, index) => `key${index}`);
  const stores = names.map((name) => `this[${name}] = source[${name}];`).join('');
  // Functions with the same text would share what V8 learns, and be quick for none of their shapes.
  const make = new Function(...names, `'use strict'; return function (source) { ${stores} }; // ${randomUUID()}`);
  const Copy = make(...keys) as Constructor;
  Copy.prototype = Object.prototype;
  return Copy;
}

/** V8 keeps an object that was built key by key as a hash table, which is slow to list, until it is a prototype. */
export function withFastKeys<Fields extends object>(object: Fields): Fields {
  for (const _key in Object.create(object)) break;
  return object;
}
