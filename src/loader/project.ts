import { isUtf8 } from 'node:buffer';
import { existsSync, readFileSync } from 'node:fs';
import path from 'node:path';
import { BrickpipeError } from '../base/errors.js';
import { isBrickpipesFile } from '../base/stack.js';
import { CompileCache } from './compile/cache.js';
import { compile } from './compile/compile.js';
import type { Compiled, CompileOptions } from './compile/types.js';
import { type Condition, namesBrickpipe, Resolver } from './resolver.js';
import { Tsconfig } from './tsconfig.js';

export interface Resolved {
  file: string;
  /** It is the site's code, which is compiled. Anything else is left to Node. */
  own: boolean;
}

const JAVASCRIPT = /\.[cm]?js$/i;
const NEEDS_COMPILING = /\.([cm]?ts|[jt]sx)$/i;

/** What one site's loader knows of the disk. A site made later looks afresh. */
export class Project {
  readonly #cache: CompileCache;
  readonly #resolver = new Resolver();
  readonly #tsconfigs = nearest('tsconfig.json', (file) => new Tsconfig(file));
  readonly #packageTypes = nearest('package.json', packageType);

  constructor(folder: string) {
    this.#cache = new CompileCache(folder);
  }

  resolve(specifier: string, importer: string, condition: Condition): Resolved | undefined {
    const file = this.#resolver.resolve(specifier, importer, condition, this.tsconfigOf(importer));
    if (file === undefined) return undefined;
    const inPackage = packageOf(file);
    const isNear = (inPackage === undefined || inPackage === packageOf(importer)) && JAVASCRIPT.test(file);
    // Node won't compile a package's TypeScript, so that is taken wherever it lies.
    const own = (isNear || NEEDS_COMPILING.test(file)) && !namesBrickpipe(specifier) && !isBrickpipesFile(file);
    return { file, own };
  }

  compile(file: string): Compiled {
    const source = readSource(file);
    const declaredModule = this.isDeclaredModule(file);
    const isScript = !/\b(import|export|await|using)\b|^\s*@/m.test(source) && !declaredModule;
    if (isScript && JAVASCRIPT.test(file))
      return { format: 'commonjs', code: source, requests: [], exports: [], uses: [] };

    const tsconfig = this.tsconfigOf(file);
    const options = compileOptions(file, declaredModule, tsconfig?.options);
    if (tsconfig?.fault && !options.experimentalDecorators && /^\s*@\w/m.test(source))
      process.emitWarning(`${tsconfig.fault} Its settings for the decorators in ${file} may be missing.`);
    return this.#cache.get(file, source, options, () => compile(file, source, options));
  }

  /** Whether Node, by the file's name and its package's `type`, would take it for an ES module. */
  isDeclaredModule(file: string): boolean {
    if (/\.[cm][jt]s$/i.test(file)) return /\.m[jt]s$/i.test(file);
    return this.#packageTypes(path.dirname(file)) === 'module';
  }

  /** Whether Node would load the file as it is, in the format that it has here. */
  isNative(file: string, format: Compiled['format']): boolean {
    return JAVASCRIPT.test(file) && this.isDeclaredModule(file) === (format === 'module');
  }

  tsconfigOf(file: string): Tsconfig | undefined {
    return this.#tsconfigs(path.dirname(file))?.governing(file);
  }
}

export function readSource(file: string): string {
  const text = readFileSync(file, 'utf8');
  // Node would garble another encoding's text, or report a baffling syntax error.
  if (text[1] === '\0' || (text.includes('\uFFFD') && !isUtf8(readFileSync(file))))
    throw new BrickpipeError('BAD_FILE', 'The module is not UTF-8. Save it as UTF-8.', { file });
  return text.replace(/^\uFEFF/, '');
}

export function compileOptions(
  file: string,
  declaredModule: boolean,
  chosen: Tsconfig['options'] = {},
): CompileOptions {
  const language = /([jt]sx?)$/.exec(file.toLowerCase())?.[1] ?? 'js';
  const isTypeScript = language.startsWith('ts');
  const experimentalDecorators = chosen.experimentalDecorators === true;
  const definesFields = chosen.target ? /^es(next|20(2[2-9]|[3-9]\d))$/i.test(chosen.target) : !experimentalDecorators;
  return {
    language: language as CompileOptions['language'],
    declaredModule,
    experimentalDecorators,
    emitDecoratorMetadata: isTypeScript && experimentalDecorators && chosen.emitDecoratorMetadata === true,
    strictNullChecks: (chosen.strictNullChecks ?? chosen.strict) === true,
    useDefineForClassFields: !isTypeScript || (chosen.useDefineForClassFields ?? definesFields) === true,
    verbatimModuleSyntax: isTypeScript && chosen.verbatimModuleSyntax === true,
  };
}

/** Returns what reads the file of this name in a folder or above it, once. The search ends at a node_modules. */
function nearest<Value>(name: string, read: (file: string) => Value): (folder: string) => Value | undefined {
  const found = new Map<string, Value | undefined>();
  return function find(folder): Value | undefined {
    if (path.basename(folder) === 'node_modules') return undefined;
    if (!found.has(folder)) {
      const [file, above] = [path.join(folder, name), path.dirname(folder)];
      found.set(folder, existsSync(file) ? read(file) : above === folder ? undefined : find(above));
    }
    return found.get(folder);
  };
}

function packageType(manifest: string): unknown {
  try {
    return JSON.parse(readSource(manifest)).type;
  } catch {
    return undefined;
  }
}

/** The folder of the installed package that a file is in. */
function packageOf(file: string): string | undefined {
  return /^.*[\\/]node_modules[\\/](@[^\\/]+[\\/])?[^\\/]+/.exec(file)?.[0];
}
