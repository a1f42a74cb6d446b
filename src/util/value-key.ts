import { isDate, isMap, isSet } from 'node:util/types';

/** Stands for the class of a model that has been through the cache, which leaves nothing of it but data. */
export class StoredModel {
  readonly #getters: unknown;

  constructor(getters: unknown) {
    this.#getters = getters;
  }

  static gettersOf(prototype: unknown): unknown {
    return prototype instanceof StoredModel && #getters in prototype ? prototype.#getters : undefined;
  }
}

/**
 * Spells a value out, so that two have one key only if a handler can't tell them apart. So the order of fields counts,
 * and so does whether two places hold one object. `other` is asked for what can't be spelt, such as a model.
 */
export function keyOf(value: unknown, other: (value: unknown) => string, seen?: Map<object, number>): string {
  // A lone surrogate would not survive UTF-8 on its way to Redis; JSON escapes it.
  if (typeof value === 'string') return JSON.stringify(value);
  if (typeof value === 'bigint') return `${value}n`;
  if (typeof value === 'function' || typeof value === 'symbol') return other(value);
  if (typeof value !== 'object' || value === null) return Object.is(value, -0) ? '-0' : String(value);

  seen ??= new Map();
  if (seen.has(value)) return `@${seen.get(value)}`;
  seen.set(value, seen.size);
  const inner = (item: unknown): string => keyOf(item, other, seen);
  const prototype: unknown = Object.getPrototypeOf(value);
  const names = Object.keys(value);
  const fields = (): string => names.map((name) => `${inner(name)}:${inner(Reflect.get(value, name))}`).join();

  if (hasHiddenFields(value, names)) return other(value);
  if (prototype === Array.prototype) return `[${(value as unknown[]).length};${fields()}]`;
  if (prototype === Object.prototype) return `{${fields()}}`;
  if (inheritsNothing(prototype)) return `bare{${fields()}}`;
  const getters = StoredModel.gettersOf(prototype);
  if (getters) return `model{${fields()}}${inner(getters)}`;
  if (names.length > 0) return other(value);
  if (prototype === Date.prototype && isDate(value)) return `Date(${value.getTime()})`;
  if (prototype === Map.prototype && isMap(value)) return `Map(${[...value].flat().map(inner).join()})`;
  if (prototype === Set.prototype && isSet(value)) return `Set(${[...value].map(inner).join()})`;
  return other(value);
}

/** A symbol that isn't enumerable is some library's note, and no field. */
function hasHiddenFields(value: object, names: string[]): boolean {
  if (Object.getOwnPropertyNames(value).length > names.length + Number(Array.isArray(value))) return true;
  return Object.getOwnPropertySymbols(value).some((key) => Object.prototype.propertyIsEnumerable.call(value, key));
}

/** As the objects that parsers of a query make. */
function inheritsNothing(prototype: unknown): boolean {
  return prototype === null || (Reflect.ownKeys(prototype!).length === 0 && Object.getPrototypeOf(prototype) === null);
}
