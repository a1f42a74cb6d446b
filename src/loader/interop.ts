// What an importer sees of a module that can't simply be given as its namespace.
import { isModuleNamespaceObject } from 'node:util/types';
import type { Context } from '../base/context.js';

/** When `import x from` means `exports.default`, in CommonJS that says it was compiled from an ES module. */
export type Unwrap = 'always' | 'functions' | 'never';

/** Names that a module re-exports, each with what reads its present value. */
export type Getters = Map<string, () => unknown>;

/** CommonJS, with each of its properties as a named export, as it is at the time. */
export function commonJsView(exportsOf: () => unknown, unwrap: Unwrap): Context {
  const bound = new WeakMap<Function, Function>();
  function get(name: string): unknown {
    const exports = exportsOf() as Context | undefined;
    if (name === 'default') return defaultOf(exports, unwrap);
    const value = exports?.[name];
    if (typeof value !== 'function') return value;
    if (!bound.has(value)) bound.set(value, isMethod(exports!, name, value) ? value.bind(exports) : value);
    return bound.get(value);
  }
  const names = (): string[] => [...Object.keys(Object(exportsOf())), 'default'];
  return viewOf(names, get, (name, value) => Reflect.set(Object(exportsOf()), name, value));
}

/** An ES module that may be halfway through a cycle of imports, lack a name, or re-export from CommonJS. */
export function moduleView(namespaceOf: () => object, reexported: Getters = new Map()): Context {
  const names = (): string[] =>
    [...keysOf(namespaceOf()), ...reexported.keys()].filter((name) => name !== '__esModule');
  const view = viewOf(names, get);
  function get(name: string): unknown {
    const getter = reexported.get(name);
    if (getter) return getter();
    const namespace = namespaceOf();
    if (name in namespace) return peek(namespace, name);
    if (name === 'default') return view;
    return name === 'then' ? undefined : (peek(namespace, 'default') as Context | undefined)?.[name];
  }
  return view;
}

/** Whether the namespace has all of these names, ready to be read. */
export function hasReady(namespace: object, names: string[]): boolean {
  try {
    return names.every((name) => Object.hasOwn(namespace, name));
  } catch {
    return false;
  }
}

/** A module's namespace as a plain object, since a mock's throws at the first name that it lacks. */
export function plainExports(loaded: unknown): Context {
  if (typeof loaded !== 'object' || loaded === null) return (loaded ?? {}) as Context;
  const isPlain = isModuleNamespaceObject(loaded) || [null, Object.prototype].includes(Object.getPrototypeOf(loaded));
  if (!isPlain) return loaded as Context;
  return Object.hasOwn(loaded, 'module.exports') ? plainExports((loaded as Context)['module.exports']) : { ...loaded };
}

function defaultOf(exports: Context | undefined, unwrap: Unwrap): unknown {
  if (unwrap === 'never' || !exports?.__esModule || !('default' in exports)) return exports;
  return unwrap === 'always' || typeof exports.default === 'function' ? exports.default : exports;
}

/** `import { info } from './logger.cjs'` takes a method from its object, which it still needs. */
function isMethod(owner: object, name: string, value: Function): boolean {
  const text = Function.prototype.toString.call(value);
  return (!Object.hasOwn(owner, name) || !value.prototype) && !text.startsWith('class') && /\bthis\b/.test(text);
}

/** Reading an export before its declaration has run would throw. */
function peek(namespace: object, name: string): unknown {
  try {
    return (namespace as Context)[name];
  } catch {
    return undefined;
  }
}

const keysOf = (namespace: object): string[] => Reflect.ownKeys(namespace).filter((key) => typeof key === 'string');

function viewOf(
  names: () => string[],
  get: (name: string) => unknown,
  set: (name: string | symbol, value: unknown) => boolean = () => false,
): Context {
  const has = (name: string | symbol): name is string => typeof name === 'string' && names().includes(name);
  return new Proxy(Object.create(null), {
    get: (_, name) => (typeof name === 'string' ? get(name) : name === Symbol.toStringTag ? 'Module' : undefined),
    set: (_, name, value) => set(name, value),
    has: (_, name) => has(name),
    ownKeys: () => [...new Set(names())],
    getOwnPropertyDescriptor: (_, name) =>
      has(name) ? { value: get(name), enumerable: true, configurable: true, writable: true } : undefined,
  });
}
