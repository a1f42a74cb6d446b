import { hash, randomUUID } from 'node:crypto';
import { mkdirSync, readFileSync, renameSync, rmSync, writeFileSync } from 'node:fs';
import path from 'node:path';
import { isFolder } from '../../base/disk.js';
import { loadDependency } from '../../base/packages.js';
import type { Compiled, CompileOptions } from './types.js';

/** Raise this when the same source would compile differently, between two releases. */
const FORMAT = 2;

const digest = (text: string): string => hash('sha256', text).slice(0, 32);

/**
 * Keeps compiled modules in node_modules/.cache, one entry for each file; not in the temporary folder, where any user
 * can write. It is read even where it can't be written, and holds no absolute path, so a built project may be moved.
 */
export class CompileCache {
  readonly #folder: string | undefined;
  /** The folder that has the node_modules. */
  readonly #project: string;
  readonly #compiler: string;
  #writable: boolean | undefined;

  constructor(project: string) {
    const modules = nodeModulesAbove(project) ?? nodeModulesAbove(import.meta.dirname);
    this.#folder = modules && path.join(modules, '.cache', 'brickpipe');
    this.#project = path.dirname(modules ?? '');
    const versions = ['../../package.json', 'oxc-transform/package.json'].map(
      (manifest) => loadDependency<{ version: string }>(manifest).version,
    );
    this.#compiler = [FORMAT, ...versions, process.versions.node.split('.')[0]].join(' ');
  }

  get(file: string, source: string, options: CompileOptions, compile: () => Compiled): Compiled {
    if (this.#folder === undefined) return compile();
    const entry = `${this.#folder}${path.sep}${digest(file.replace(this.#project, ''))}.json`;
    const key = digest(this.#compiler + JSON.stringify(options) + source);
    const stored = read(entry);
    if (stored?.key === key) return stored.compiled;
    const compiled = compile();
    this.#write(entry, JSON.stringify({ key, compiled }));
    return compiled;
  }

  #write(entry: string, text: string): void {
    if (this.#writable === false) return;
    // Workers start side by side, and none may read half of an entry.
    const draft = `${entry}.${randomUUID()}`;
    try {
      if (!this.#writable) mkdirSync(path.dirname(entry), { recursive: true });
      this.#writable = true;
      writeFileSync(draft, text);
      renameSync(draft, entry);
    } catch {
      this.#writable = false;
      discard(draft);
    }
  }
}

function read(entry: string): { key: string; compiled: Compiled } | undefined {
  try {
    return JSON.parse(readFileSync(entry, 'utf8'));
  } catch {
    return undefined;
  }
}

function discard(file: string): void {
  try {
    rmSync(file);
  } catch {
    // It was never written.
  }
}

function nodeModulesAbove(folder: string): string | undefined {
  const candidate = path.join(folder, 'node_modules');
  if (isFolder(candidate)) return candidate;
  return path.dirname(folder) === folder ? undefined : nodeModulesAbove(path.dirname(folder));
}
