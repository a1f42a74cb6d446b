import { attempt } from './errors.js';
import { StoredModel } from './value-key.js';

export type Context = Record<string, unknown>;

/** Whether a value has fields to merge, as opposed to being a list, a primitive or another single value. */
export function isRecord(value: unknown): value is Context {
  if (typeof value !== 'object' || value === null) return false;
  return value.constructor === Object || Object.prototype.toString.call(value) === '[object Object]';
}

/** A plain object or an array, as opposed to a timer, a model or whatever else an arrow function returns by accident. */
export function isPlainData(value: unknown): value is object {
  if (typeof value !== 'object' || value === null) return false;
  const prototype: unknown = Object.getPrototypeOf(value);
  return prototype === Object.prototype || prototype === null || Array.isArray(value);
}

export function isThenable(value: unknown): value is PromiseLike<unknown> {
  return typeof (value as PromiseLike<unknown> | undefined)?.then === 'function';
}

/** Copies the fields that have names, shallowly. One named `__proto__`, as `JSON.parse` can make, is left out. */
export function merge(target: Context, source: object | undefined): Context {
  for (const key in source) {
    // V8 leaves out this test, and not `Object.hasOwn`, for the key of a loop.
    if (Object.prototype.hasOwnProperty.call(source, key) && key !== '__proto__') target[key] = source[key as never];
  }
  return target;
}

/** Those of the named fields that an object has, itself or as a getter of its class. */
export function pick(source: Context, names: readonly string[]): Context {
  const picked: Context = {};
  for (const name of names) {
    if (Object.hasOwn(source, name) ? name !== '__proto__' : isGetter(source, name)) picked[name] = source[name];
  }
  return picked;
}

/** On a plain copy of a model that has `toJSON`, which may have left some of those fields out. */
export const OF_MODEL: unique symbol = Symbol('of a model');

/** A plain copy, with what a model's getters give. Nobody has asked for them yet, so one that fails is left out. */
export function copyOf(fields: Context): Context {
  if (fields.constructor === Object && !('toJSON' in fields)) return { ...fields };
  const copy = merge({}, fields);
  if (!isRecord(fields)) return copy;
  for (const name of gettersOf(fields)) {
    const value = attempt(() => getterValue(fields[name]));
    if (value instanceof Promise) value.catch(() => {});
    if (value !== undefined) copy[name] = value;
    // What a cache has withheld must not pass for empty.
    else if (fields instanceof StoredModel) lend(copy, name, () => getterValue(fields[name]), false);
  }
  return markedLike(fields, copy);
}

export function withGetters(fields: Context | undefined): Context | undefined {
  return !fields || isPlainData(fields) ? fields : copyOf(fields);
}

/** What a step's result adds to a context: its fields if it has any, else the whole of it as `data`. */
export function fieldsOf(result: unknown): Context | undefined {
  return isRecord(result) || result === undefined ? result : { data: result };
}

export function mergeResult(target: Context, result: unknown): Context {
  return merge(target, withGetters(fieldsOf(result)));
}

/** It makes no descriptors, and an ORM's model has hundreds of methods to look through. */
const lookUpGetter = Reflect.get(Object.prototype, '__lookupGetter__') as (this: object, key: string) => unknown;

/** Whether an object has this key through a getter of its class, as a model has its fields. */
export function isGetter(owner: unknown, key: unknown): boolean {
  if (typeof owner !== 'object' || owner === null || typeof key !== 'string') return false;
  if (!(key in owner) || key in Object.prototype) return false;
  return lookUpGetter.call(owner, key) !== undefined && !Object.hasOwn(owner, key);
}

function gettersOf(model: object): Set<string> {
  const names = new Set<string>();
  let holder = Object.getPrototypeOf(model) as object | null;
  for (; holder && holder !== Object.prototype; holder = Object.getPrototypeOf(holder) as object | null)
    for (const key of Object.getOwnPropertyNames(holder)) if (isGetter(model, key)) names.add(key);
  return names;
}

/** Gives `target` a field for each getter of a model's class. The getter runs only if that field is read. */
export function lendGetters(target: Context, model: object): Context {
  for (const key of gettersOf(model)) lend(target, key, () => getterValue((model as Context)[key]), true);
  return target;
}

export const markedLike = (model: object, copy: Context): Context =>
  'toJSON' in model ? Object.assign(copy, { [OF_MODEL]: true }) : copy;

/** Defines a getter that gives way to a plain field when that is assigned. */
export function lend(target: object, key: string, get: () => unknown, enumerable: boolean): void {
  function set(this: object, value: unknown): void {
    Object.defineProperty(this, key, { value, writable: true, enumerable: true, configurable: true });
  }
  Object.defineProperty(target, key, { get, set, enumerable, configurable: true });
}

/** A getter may give a bound method, which a template would call just by naming it. */
export const getterValue = (value: unknown): unknown => (typeof value === 'function' ? undefined : value);
