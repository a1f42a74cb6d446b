import path from 'node:path';
import { HELPERS } from './compile/helpers.js';
import { type CommonJsModule, Module, newModule, requireFrom } from './node.js';
import type { UserModule } from './user-module.js';

/** The values of the names in `PROVIDED`. */
export interface Scope {
  require: NodeJS.Require;
  module: CommonJsModule;
  exports: unknown;
  __filename: string;
  __dirname: string;
  babelHelpers: object;
}

/** Node's object for a CommonJS module, with a `require` that finds and compiles what an import would. */
export function commonJsModule(owner: UserModule, parent?: CommonJsModule): CommonJsModule {
  const module = newModule(owner.file, parent);
  module.paths = Module._nodeModulePaths(module.path);
  const known = new Map<string, () => unknown>();

  function loaderOf(id: string): () => unknown {
    const resolved = typeof id === 'string' ? owner.resolve(id, 'require') : undefined;
    // A package goes by its name where possible, which is what instrumentation knows it by.
    const request = resolved && resolved.file !== nativePath(id, owner.file) ? resolved.file : id;
    const load = resolved?.own
      ? () => owner.graph.require(resolved.file, owner.project, module)
      : () => Object.getPrototypeOf(module).require.call(module, request);
    if (resolved) known.set(id, load);
    return load;
  }

  const require = (id: string): unknown => (known.get(id) ?? loaderOf(id))();
  return Object.defineProperty(module, 'require', { value: require, writable: true, configurable: true });
}

/** What an ES module gets in place of the names that Node gives only to CommonJS. */
export function scopeOf(owner: UserModule): Scope {
  const module = commonJsModule(owner);
  const native = requireFrom(owner.file);
  const resolve = (id: string, options?: { paths?: string[] }): string =>
    (options ? undefined : owner.resolve(id, 'require')?.file) ?? native.resolve(id, options);
  return {
    require: Object.assign((id: string) => module.require(id), native, {
      resolve: Object.assign(resolve, native.resolve),
    }),
    module,
    exports: module.exports,
    __filename: owner.file,
    __dirname: path.dirname(owner.file),
    babelHelpers: HELPERS,
  };
}

function nativePath(id: string, importer: string): string | undefined {
  try {
    return requireFrom(importer).resolve(id);
  } catch {
    return undefined;
  }
}
