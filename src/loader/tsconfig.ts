import { readFileSync } from 'node:fs';
import path from 'node:path';
import type * as GetTsconfig from 'get-tsconfig';
import type * as Jsonc from 'jsonc-parser';
import { isFolder } from '../base/disk.js';
import { toError } from '../base/errors.js';
import { shortPath } from '../base/mistakes.js';
import { loadDependency } from '../base/packages.js';

const library = (): typeof GetTsconfig => loadDependency('get-tsconfig');

/** One tsconfig.json, with what it extends. */
export class Tsconfig {
  readonly options: GetTsconfig.TsConfigJson.CompilerOptions;
  /** Why only part of it could be read. */
  readonly fault: string | undefined;
  readonly #read: GetTsconfig.TsConfigResult;
  readonly #paths: ((specifier: string) => string[]) | null = null;
  #covers: GetTsconfig.FileMatcher | undefined;
  #references: Tsconfig[] | undefined;

  constructor(file: string) {
    this.#read = { path: file, config: {} };
    try {
      this.#read.config = library().parseTsconfig(file);
    } catch (error) {
      // What it extends is often a development dependency, which production doesn't install.
      this.fault = `${shortPath(file)} could not be read in full: ${toError(error).message}`;
      this.#read.config = ownSettings(file);
    }
    this.options = this.#read.config.compilerOptions ?? {};
    try {
      this.#paths = library().createPathsMatcher(this.#read);
    } catch (error) {
      this.fault = `The "paths" of ${shortPath(file)} are ignored: ${toError(error).message}`;
    }
  }

  /** This one, unless it leaves the file to one of its `references`, as Vite's templates do. */
  governing(file: string): Tsconfig {
    const { references = [] } = this.#read.config;
    if (references.length === 0 || this.#includes(file)) return this;
    this.#references ??= references.map((reference) => {
      const named = path.resolve(path.dirname(this.#read.path), reference.path);
      return new Tsconfig(isFolder(named) ? path.join(named, 'tsconfig.json') : named);
    });
    return this.#references.find((other) => other.#includes(file)) ?? this;
  }

  /** Where `paths` and `baseUrl` say to look for an import. */
  aliasesOf(specifier: string): { paths: string[]; base?: string } {
    const { baseUrl } = this.options;
    const base = baseUrl === undefined ? undefined : path.resolve(path.dirname(this.#read.path), baseUrl, specifier);
    const all = this.#paths?.(specifier).map((file) => path.resolve(file)) ?? [];
    return { paths: all.filter((file) => file !== base), base };
  }

  #includes(file: string): boolean {
    return (this.#covers ??= library().createFilesMatcher(this.#read))(file) !== undefined;
  }
}

function ownSettings(file: string): GetTsconfig.TsConfigJsonResolved {
  try {
    const { compilerOptions } = loadDependency<typeof Jsonc>('jsonc-parser').parse(readFileSync(file, 'utf8'));
    return { compilerOptions: { baseUrl: '.', ...compilerOptions } };
  } catch {
    return {};
  }
}
