// The parts of Node's module system that the loader builds on.
import type NodeModule from 'node:module';
import { runInThisContext } from 'node:vm';

/** What Node's documentation leaves out, though every compiler's hook relies on it. */
export interface CommonJsModule extends NodeModule {
  load(file: string): void;
  _compile(source: string, file: string, format?: 'commonjs' | 'module'): unknown;
}

type Hook = (url: string, context: object, next: (url: string, context: object) => object) => object;

/** A test runner may give its code a global object and a `node:module` of its own. */
export const realGlobal = runInThisContext('globalThis') as typeof globalThis;
export const Module = realGlobal.process.getBuiltinModule('node:module') as typeof NodeModule & {
  _nodeModulePaths(folder: string): string[];
  registerHooks(hooks: { resolve: Hook; load: Hook }): void;
};

export const requireCache = Module.createRequire(import.meta.url).cache;
export const requireFrom = (file: string): NodeJS.Require => Module.createRequire(file);

export function newModule(file: string, parent?: CommonJsModule): CommonJsModule {
  return Object.assign(new Module(file, parent) as CommonJsModule, { filename: file });
}

/** Runs an ES module as `require` does, unless Node has it already. With a default export, the result has `__esModule`. */
export function runAtOnce(file: string, source: string): object {
  const holder = newModule(file);
  holder._compile(source, file, 'module');
  return Object(holder.exports);
}

/** Node's own `import()`, as called from that file. One written here would be replaced by a host such as vitest. */
export function importFrom(file: string): (specifier: string, options?: unknown) => Promise<object> {
  const module = newModule(file);
  module._compile('module.exports = (specifier, options) => import(specifier, options);', file, 'commonjs');
  return module.exports;
}
