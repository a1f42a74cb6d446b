import { isDate, isMap, isSet, isStringObject } from 'node:util/types';
import { DefaultDeserializer, serialize } from 'node:v8';
import { type Context, isGetter, isPlainData, isRecord, lend, lendGetters } from '../util/context.js';
import { attempt, BrickpipeError, toError } from '../util/errors.js';
import { StoredModel } from '../util/value-key.js';
import { MARKUP_KINDS } from '../engines/jsx/nodes.js';
import { during } from '../engines/rendering.js';

// What V8 spends beyond the packed bytes, as `node bench/run.js growth` measures it.
const PER_OBJECT = 64;
const PER_VALUE = 16;
const PER_DATE = 112;
/** On the name of a field that is a value's own, as in a table by id. Values have the first few in common. */
const PER_NAME = 120;
const COMMON_NAMES = 40;

/** What each getter of a model gave, unless it failed, or gave something that can't or mustn't be stored. */
type Getters = Record<string, [value: unknown, isMethod?: true] | false>;

/** Objects that occur twice, or are no plain record, list or date: with a model's getters, or a kind of markup. */
export type Unusual = Map<unknown, Getters | string | undefined>;

export interface Unpacked<Value = unknown> {
  value: Value;
  unusual: Unusual;
  byteSize: number;
}

export function pack(whole: unknown): Buffer {
  const [copies, unusual]: [Map<unknown, unknown>, Unusual] = [new Map(), new Map()];
  const names = new Set<string>();
  let byteSize = 0;
  function store(value: unknown, name?: string): unknown {
    byteSize += value instanceof Date ? PER_DATE : PER_VALUE;
    if (name) names.add(name);
    if (typeof value === 'function') throw new Error(name ? `"${name}" is one: ${value}` : String(value));
    if (typeof value !== 'object' || value === null || isDate(value)) return value;
    const kind = MARKUP_KINDS.find(([, is]) => attempt(() => is(value)));
    if (kind) {
      // The view that missed the cache may still be rendering, and an element must have nothing of it.
      const html = [during(undefined, () => String(value))];
      unusual.set(html, kind[0]);
      return html;
    }
    const isKnown = copies.has(value);
    const copy = isKnown ? copies.get(value) : copyWith(shownOf(value), store, (made) => copies.set(value, made));
    const isUsual = Array.isArray(copy) ? Object.keys(copy).length === copy.length : isPlainData(copy);
    if (isKnown || (!isUsual && typeof copy === 'object')) unusual.set(copy, unusual.get(copy));
    return copy;
  }
  try {
    const value = store(whole);
    for (const [model, copy] of copies) {
      const getters = !isPlainData(model) && isRecord(model) && isRecord(copy) && gettersOf(model, copies, store);
      if (getters) unusual.set(copy, getters);
    }
    byteSize += PER_OBJECT * copies.size + PER_NAME * Math.max(0, names.size - COMMON_NAMES);
    return serialize({ value, unusual, byteSize });
  } catch (cause) {
    const problem = "A cached brick's data must be plain data, with no functions";
    throw new BrickpipeError('NOT_CACHEABLE', `${problem}: ${toError(cause).message.slice(0, 200)}`, { cause });
  }
}

/** A copy of a model's own fields would put those that its `toJSON` hides into JSON answers. */
const shownOf = (value: { toJSON?: unknown }): unknown =>
  typeof value.toJSON === 'function' && !ArrayBuffer.isView(value) ? value.toJSON() : value;

/** Gives each buffer memory of its own, since a few cached bytes would otherwise keep a socket's whole chunk alive. */
class Reader extends DefaultDeserializer {
  _readHostObject(): unknown {
    return copyLeaf((DefaultDeserializer.prototype as Reader)._readHostObject.call(this) as Buffer);
  }
}

export function unpack<Value>(bytes: Buffer): Unpacked<Value> {
  const reader = new Reader(bytes);
  reader.readHeader();
  const { value, unusual, byteSize } = reader.readValue() as Unpacked<Value>;
  return { value, unusual, byteSize: byteSize + bytes.length };
}

/** Makes one reader's copies. Unpacking again would be slower than most handlers, and would not share the texts. */
export function copierFor(unusual: Unusual, adapt?: (copy: unknown) => unknown): <Value>(value: Value) => Value {
  const copies = new Map<unknown, unknown>();
  function copyQuickly(value: unknown): unknown {
    if (typeof value !== 'object' || value === null) return value;
    if (unusual.has(value)) return copyAny(value);
    if (Array.isArray(value)) return value.map(copyQuickly);
    if (value instanceof Date) return new Date(value);
    const made: Context = { ...value };
    for (const name in made) if (typeof made[name] === 'object') made[name] = copyQuickly(made[name]);
    return made;
  }
  function copyAny(value: unknown): unknown {
    if (typeof value !== 'object' || value === null || copies.has(value)) return copies.get(value) ?? value;
    const note = unusual.get(value);
    const kind = typeof note === 'string' && MARKUP_KINDS.find(([name]) => name === note)!;
    if (kind) return new kind[2](copy((value as string[])[0]) as string);
    const made = copyWith(value, copy, (own) => copies.set(value, own));
    if (made === value) return copies.set(value, copyLeaf(value)).get(value);
    return note ? asStoredModel(made as object, copy(note) as Getters) : made;
  }
  const copy = adapt ? (value: unknown): unknown => adapt(copyAny(value)) : copyQuickly;
  return copy as never;
}

export const ownCopy = <Value>({ value, unusual }: Unpacked<Value>): Value => copierFor(unusual)(value);

/** Copies a value that holds others, with what `inner` makes of each, and leaves any other. `onMade` hears first. */
function copyWith(value: unknown, inner: (value: unknown, name?: string) => unknown, onMade: (copy: unknown) => void) {
  if (hasFields(value)) {
    const isList = Array.isArray(value);
    const copy = (isList ? [] : {}) as Context;
    onMade(copy);
    for (const key of Object.keys(value)) if (key !== '__proto__') copy[key] = inner(value[key], isList ? '' : key);
    return copy;
  }
  const copy = isMap(value) ? new Map() : isSet(value) ? new Set() : value;
  onMade(copy);
  if (isMap(value)) for (const [key, item] of value) (copy as typeof value).set(inner(key), inner(item));
  if (isSet(value)) for (const item of value) (copy as typeof value).add(inner(item));
  return copy;
}

/** A class may name itself with `Symbol.toStringTag`, and is then no record, though it is stored as one. */
function hasFields(value: unknown): value is Context {
  if (Array.isArray(value) || isRecord(value)) return true;
  if (!(Symbol.toStringTag in Object(value)) || ArrayBuffer.isView(value) || isMap(value) || isSet(value)) return false;
  return Object.keys(value!).length > 0;
}

function copyLeaf(value: object): unknown {
  if (!ArrayBuffer.isView(value)) return isStringObject(value) ? value.valueOf() : structuredClone(value);
  const bytes = Buffer.allocUnsafeSlow(value.byteLength);
  bytes.set(new Uint8Array(value.buffer, value.byteOffset, value.byteLength));
  return Buffer.isBuffer(value) ? bytes : Reflect.construct(value.constructor, [bytes.buffer]);
}

function gettersOf(model: Context, known: Map<unknown, unknown>, store: (value: unknown) => unknown) {
  // A getter may make new models without end, so only those that the fields lead to are followed.
  function isStorable(value: unknown, seen: Set<unknown>): boolean {
    if (typeof value !== 'object') return typeof value !== 'function' && typeof value !== 'symbol';
    if (value instanceof Promise) value.catch(() => {});
    if (value === null || known.has(value) || isDate(value) || seen.size === seen.add(value).size) return true;
    return isPlainData(value) && Object.values(value).every((inner) => isStorable(inner, seen));
  }
  /** The models inside it have become plain data by the same `toJSON`, and get their turn too. */
  function pair(inner: unknown, shown: unknown): void {
    if (Array.isArray(inner) && Array.isArray(shown)) inner.forEach((item, index) => pair(item, shown[index]));
    else if (isRecord(inner) && inner.toJSON && !known.has(inner)) known.set(inner, shown);
  }
  const copy = known.get(model) as Context;
  const json = mapValues(copy, (value) => (Object(value) === value ? null : value));
  const lent = lendGetters(model.toJSON ? { ...model } : {}, model);
  const getters = Object.keys(lent).flatMap((name) => {
    const read = attempt(() => [lent[name]]);
    if (Object.hasOwn(copy, name)) {
      pair(read?.[0], copy[name]);
      const differs =
        json[name] !== null && (!read || (typeof read[0] === typeof json[name] && read[0] !== json[name]));
      // A getter that tells the time differs too, but then so does the next `toJSON`.
      if (!differs || !isGetter(model, name) || (shownOf(model) as Context)[name] !== json[name]) return [];
      delete copy[name];
      return [[name, false]];
    }
    const isData = read && isStorable(read[0], new Set());
    // What `toJSON` hides isn't stored, but must not pass for empty.
    if (model.toJSON) return isData && read[0] != null ? [[name, false]] : [];
    return [[name, isData ? [store(read[0])] : false]];
  });
  const shown = Object.values(copy);
  if (shown.length < Object.keys(json).length) getters.push(['toJSON', [json, true]]);
  // How it prints, unless that could show what `toJSON` hides.
  for (const name of model.toJSON && shown.length !== 1 ? [] : ['toString', 'toHTML']) {
    const text = attempt(() => model[name] !== ({} as Context)[name] && (model[name] as () => unknown)());
    if (text instanceof Promise) text.catch(() => {});
    if (typeof text === 'string' && (!model.toJSON || text === shown[0])) getters.push([name, [text, true]]);
  }
  return getters.length > 0 ? (Object.fromEntries(getters) as Getters) : undefined;
}

function asStoredModel(model: object, getters: Getters): object {
  const prototype = new StoredModel(getters);
  for (const [name, given] of Object.entries(getters)) {
    const get = (): unknown => (given || refuseGetter(name))[0];
    const method = name === 'toJSON' ? () => ({ ...(get() as Context), ...model }) : get;
    lend(prototype, name, given && given[1] ? () => method : get, false);
  }
  return Object.setPrototypeOf(model, prototype);
}

function refuseGetter(name: string): never {
  const problem = `"${name}" of a cached model is left out by its toJSON, or changed by it, or is a getter that gave no plain data.`;
  throw new BrickpipeError('NOT_CACHEABLE', `${problem} Have the data handler return what is needed of it.`);
}

export function mapValues<From, To>(all: Record<string, From>, to: (one: From, key: string) => To): Record<string, To> {
  return Object.fromEntries(Object.entries(all).map(([name, value]) => [name, to(value, name)]));
}
