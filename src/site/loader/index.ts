import { realpathSync } from 'node:fs';
import path from 'node:path';
import { isModuleNamespaceObject, isProxy } from 'node:util/types';
import type { Context } from '../../util/context.js';
import { readSource } from '../../util/files.js';
import { toError } from '../../util/errors.js';
import { edited } from '../../util/javascript.js';
import { shortPath } from '../../util/mistakes.js';
import { compile, type Request, toCommonJs } from './compile.js';
import { locate, missingExport } from './faults.js';
import { HOOKS_NEED_THREAD, registerImportHooks } from './import-hooks.js';
import { JAVASCRIPT, resolve, siteModules, urlOf } from './resolve.js';

const EXTENSIONS = ['.js', '.mjs', '.cjs', '.ts', '.mts', '.cts', '.tsx', '.jsx'];
const SLOW_IMPORT = 10_000;

/** Node's own, even where a test runner hands out a `node:module` of its making. */
const require = process.getBuiltinModule('node:module').createRequire(import.meta.url);

/** How ES modules are loaded. Only as `commonjs` can they be shared with a host whose loader, such as tsx, makes that. */
type Road = 'import' | 'require' | 'commonjs';
let road: Road | undefined;

/** What Node gives a handler in `require.extensions`. Without a `format`, it first tries the code as CommonJS. */
type Loading = NodeJS.Module & { _compile(code: string, file: string, format?: 'module'): void };

const awaitingImports = new Set<string>();
/** The imports of the files that have been made CommonJS, which links nothing. */
const unchecked: (Request & { importer: string })[] = [];

/** Loads a user's module with no build step, into Node's own caches. `load` is the host's own loader, to use instead. */
export async function importModule(file: string, load?: (file: string) => unknown): Promise<Context> {
  try {
    if (load) readSource(file);
    return exportsOf(await (load ? watched(load(file), file) : importFile(realpathSync.native(file))));
  } catch (thrown) {
    throw locate(toError(thrown), file);
  }
}

/** Two modules that await each other would hang, or end the process, without a word. */
function watched(loading: unknown, file: string): Promise<unknown> {
  const warning =
    `${shortPath(file)} is still loading after ${SLOW_IMPORT / 1000} s. If it imports the file that awaits ` +
    'createSite(), each waits for the other: move what they share to a file of its own.';
  const timer = setTimeout(() => process.emitWarning(warning), SLOW_IMPORT);
  return Promise.resolve(loading).finally(() => clearTimeout(timer));
}

/** A namespace becomes a plain object, since a mock's throws at the first name that it lacks. */
function exportsOf(loaded: unknown): Context {
  const isNamespace = isProxy(loaded) || Object.prototype.toString.call(loaded) === '[object Module]';
  if (typeof loaded !== 'object' || !isNamespace) return (loaded ?? {}) as Context;
  const { __esModule, 'module.exports': commonJs, ...exports }: Context = { ...loaded };
  if (commonJs !== undefined && commonJs === exports.default) return exportsOf(commonJs);
  // The mark that compilers leave, which tells a default export from CommonJS's `module.exports`.
  return Object.defineProperty(exports, '__esModule', { value: true });
}

async function importFile(file: string): Promise<unknown> {
  if (!EXTENSIONS.includes(path.extname(file)))
    throw new Error(`A module's name must end in one of ${EXTENSIONS.join(' ')}, in lower case. Rename it.`);
  siteModules.add(file);
  registerRequireHook();
  try {
    if (road !== 'import') return requireModule(file);
  } catch (error) {
    // `require` gives up on some modules that `import` can load: for a cycle, say, or a top-level `await`.
    if (road === 'commonjs' || !/^ERR_(REQUIRE_|INTERNAL_ASSERTION)/.test(Object(error).code)) throw error;
  }
  registerImportHooks();
  const namespace = (await watched(import(urlOf(file)), file)) as Context;
  const isCommonJs = namespace.default !== undefined && namespace.default === require.cache[file]?.exports;
  return isCommonJs ? namespace.default : namespace;
}

export function registerRequireHook(): void {
  if (road) return;
  // Copies of brickpipe share the first one's choice, or they would take each other for a host's loader.
  road = (process as unknown as Record<symbol, Road>)[Symbol.for('brickpipe.modules')] ??= chooseRoad();
  const { extensions } = require;
  const forJavaScript = extensions['.js'];
  for (const extension of EXTENSIONS) {
    const usual = extensions[extension] ?? forJavaScript;
    extensions[extension] = (module, file) => (siteModules.has(file) ? run : usual)(module as Loading, file);
  }
}

function chooseRoad(): Road {
  const { extensions, main } = require;
  // A Node that strips types may have its own handler for .ts.
  if ((Reflect.get(process.features, 'typescript') ? '.tsx' : '.ts') in extensions) return main ? 'commonjs' : 'import';
  // The first versions that could require an ES module pass a hook for .mjs by, or leave a rejection unhandled.
  if ('.mjs' in extensions || process.version.startsWith('v23.')) return 'import';
  // Without a thread, `import` is the quicker. But Node 22 would never forget a file that didn't compile.
  return HOOKS_NEED_THREAD || process.version.startsWith('v22.') ? 'require' : 'import';
}

function requireModule(file: string): unknown {
  const exports: unknown = require(file);
  for (const { importer, value, names } of unchecked.splice(0)) {
    const target = resolve(value, importer, 'require');
    const given = Object(target?.own && require.cache[target.file]?.exports) as Context;
    const name = names.find((wanted) => Object.hasOwn(given, '__esModule') && !(wanted in given));
    if (name !== undefined) throw missingExport(importer, name, value);
  }
  return exports;
}

function run(module: Loading, file: string): void {
  const { code, requests, callsImport } = compile(file, road === 'commonjs');
  // An older Node is spared the hooks, but only they can serve an `import()`.
  if (road !== 'commonjs' && (callsImport || !HOOKS_NEED_THREAD)) registerImportHooks();
  if (road !== 'commonjs' && requests)
    return module._compile(HOOKS_NEED_THREAD ? withImportsRun(file, code, requests) : code, file, 'module');

  const requireFromHere = module.require.bind(module);
  module.require = (id: string): unknown => {
    const target = resolve(id, file, 'require');
    try {
      return requireFromHere(!target || target.keepsName ? id : target.file);
    } catch (error) {
      // A newer Node's own frames fill the stack, and leave no room for the line that asked for a missing module.
      if (Object(error).requireStack?.[0] === file) Error.captureStackTrace(error as Error, module.require);
      throw error;
    }
  };
  for (const request of requests ?? []) unchecked.push({ ...request, importer: file });
  module._compile(requests ? toCommonJs(file, code) : code, file);
}

/** The hooks' thread would double the time of a start. Without it, imports are run first, and named by their URLs. */
function withImportsRun(importer: string, code: string, requests: Request[]): string {
  const imports = requests.flatMap((request) => {
    const target = resolve(request.value, importer, 'import');
    return target ? { ...request, ...target } : [];
  });
  if (imports.some(({ own, value, file }) => own && (value.includes('?') || awaitingImports.has(file))))
    refuse(importer);

  awaitingImports.add(importer);
  try {
    // Node itself runs the packages that follow the last of the site's modules.
    for (const { file, own } of imports.slice(0, imports.findLastIndex((one) => one.own) + 1)) {
      const exports: unknown = require(file);
      // Node can't link to TypeScript that is CommonJS unless a hook tells it so.
      if (own && !JAVASCRIPT.test(file) && !isModuleNamespaceObject(exports)) refuse(importer);
    }
  } finally {
    awaitingImports.delete(importer);
  }

  const edits = imports.flatMap(({ start, end, file, keepsName }) => {
    const type = file.endsWith('.json') && !/^\s*with\b/.test(code.slice(end)) ? ' with { type: "json" }' : '';
    return keepsName ? [] : { start, end, text: JSON.stringify(urlOf(file)) + type };
  });
  return edited(code, edits);
}

function refuse(file: string): never {
  const message = `This version of Node can't require() ${file}, which is in a cycle of imports or imports CommonJS in TypeScript. Load it with import.`;
  throw Object.assign(new Error(message), { code: 'ERR_REQUIRE_CYCLE_MODULE' });
}
