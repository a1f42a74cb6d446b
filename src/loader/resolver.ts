import { isBuiltin } from 'node:module';
import path from 'node:path';
import { fileURLToPath } from 'node:url';
import type * as Oxc from 'oxc-resolver';
import { loadDependency } from '../base/packages.js';
import type { Tsconfig } from './tsconfig.js';

export type Condition = 'import' | 'require';

export const namesBrickpipe = (specifier: string): boolean => /^brickpipe(\/|$)/.test(specifier);

/** Finds the file that an import means: by Node's rules, then by TypeScript's, such as a left-out extension. */
export class Resolver {
  #resolvers: Record<Condition, Oxc.ResolverFactory> | undefined;

  /** Returns the real path, or nothing for what is left to Node: a built-in module, a URL, a missing file. */
  resolve(specifier: string, importer: string, condition: Condition, tsconfig?: Tsconfig): string | undefined {
    if (isBuiltin(specifier) || specifier.includes('?') || /^(?!file:)[a-z][a-z\d+.-]+:\/\/|^data:/i.test(specifier))
      return undefined;
    const resolvers = (this.#resolvers ??= makeResolvers());
    const other = condition === 'import' ? 'require' : 'import';
    const find = (request: string, folder = path.dirname(importer)): string | undefined =>
      resolvers[condition].sync(folder, request).path ?? resolvers[other].sync(folder, request).path;
    function search(): string | undefined {
      for (const request of placesToLook(specifier, tsconfig)) {
        const file = find(request);
        if (file) return file;
      }
      // A view's JSX needs brickpipe, even in a package that doesn't depend on it.
      return namesBrickpipe(specifier) ? find(specifier, import.meta.dirname) : undefined;
    }

    const found = search();
    if (found) return found;
    // It may have been written since its folder was last looked at.
    resolvers.import.clearCache();
    return search();
  }
}

function placesToLook(specifier: string, tsconfig: Tsconfig | undefined): string[] {
  if (specifier.startsWith('file:')) return [fileURLToPath(specifier)];
  if (!tsconfig || /^\.\.?(\/|$)/.test(specifier) || path.isAbsolute(specifier)) return [specifier];
  const { paths, base } = tsconfig.aliasesOf(specifier);
  // `baseUrl` comes last, so that a redis.ts in it can still import the package 'redis'.
  return [...paths, specifier, ...(base ? [base] : [])];
}

function makeResolvers(): Record<Condition, Oxc.ResolverFactory> {
  const flags = [...process.execArgv, process.env.NODE_OPTIONS].join(' ');
  const chosen = Array.from(flags.matchAll(/(?:^|\s)(?:--conditions|-C)[= ]"?([^\s"]+)/g), ([, name]) => name!);
  const optionsFor = (condition: Condition): Oxc.NapiResolveOptions => ({
    conditionNames: [condition, 'node', 'node-addons', 'module-sync', ...chosen],
    extensions: ['.js', '.mjs', '.cjs', '.ts', '.tsx', '.mts', '.cts', '.jsx', '.json', '.node'],
    extensionAlias: {
      '.js': ['.js', '.ts', '.tsx', '.jsx'],
      '.jsx': ['.jsx', '.tsx'],
      '.mjs': ['.mjs', '.mts'],
      '.cjs': ['.cjs', '.cts'],
    },
  });
  const forImport = new (loadDependency<typeof Oxc>('oxc-resolver').ResolverFactory)(optionsFor('import'));
  return { import: forImport, require: forImport.cloneWithOptions(optionsFor('require')) };
}
