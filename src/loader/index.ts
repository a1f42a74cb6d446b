import { realpathSync } from 'node:fs';
import type { Context } from '../base/context.js';
import { toError } from '../base/errors.js';
import { shortPath } from '../base/mistakes.js';
import { loadDependency } from '../base/packages.js';
import { compile } from './compile/compile.js';
import { moduleGraph } from './graph.js';
import { plainExports } from './interop.js';
import { locate } from './locate.js';
import { compileOptions, Project, readSource } from './project.js';

const SLOW_IMPORT = 10_000;

/**
 * Returns what loads a user's module, be it TypeScript, JSX, ESM or CommonJS, with no build step. The file may lie
 * anywhere, also in node_modules. `load` is the host's own loader, to use instead.
 */
export function moduleLoader(folder: string, load?: (file: string) => unknown): (file: string) => Promise<Context> {
  const project = new Project(folder);
  return async (file) => {
    const timer = setTimeout(warnOfWait, SLOW_IMPORT, file);
    try {
      if (!load) return await importFile(realpathSync.native(file), project);
      readSource(file);
      return plainExports(await load(file));
    } catch (thrown) {
      throw locate(toError(thrown), file);
    } finally {
      clearTimeout(timer);
    }
  };
}

/** Two modules that await each other would hang, or end the process, without a word. */
function warnOfWait(file: string): void {
  process.emitWarning(
    `${shortPath(file)} is still loading after ${SLOW_IMPORT / 1000} s. If it imports the file that awaits ` +
      'createSite(), each waits for the other: move what they share to a file of its own.',
  );
}

/** Loads the compiler, in a process that has time to spare before its first module. */
export function warmUpLoader(): void {
  const source = "import { sep } from 'node:path'; export default (text: string) => text + sep;";
  compile('warm.ts', source, compileOptions('warm.ts', true));
  for (const name of ['get-tsconfig', 'oxc-resolver']) loadDependency(name);
}

async function importFile(file: string, project: Project): Promise<Context> {
  const graph = moduleGraph();
  const target = graph.targetOf({ file, own: true }, project);
  if (target.kind !== 'module') return (graph.require(file, project) ?? {}) as Context;
  const { module } = target;
  const namespace = await graph.load(module);
  if (module.assignsExports) return module.scope.module.exports ?? {};
  const { __esModule, ...exports } = module.asImported(namespace);
  // The mark that compilers leave, which tells a default export from CommonJS's `module.exports`.
  return project.isNative(file, 'module') ? exports : Object.defineProperty(exports, '__esModule', { value: true });
}
