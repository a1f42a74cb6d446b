import { type Dirent, readdirSync, readFileSync } from 'node:fs';
import path from 'node:path';

const MODULE = /\.[cm]?[jt]sx?$/i;
/** A project's folder may be anything, such as a home folder. */
const MOST_ENTRIES = 5000;

/**
 * The words in the site's own modules. They tell whether a name that a template uses may yet be given a meaning: by
 * a handler, by middleware, or by a module that is still to run. They are read only when a name is in doubt.
 */
export class SiteCode {
  readonly #root: string | undefined;
  #words: Set<string> | undefined;

  constructor(root: string | undefined) {
    this.#root = root;
  }

  mentions(name: string): boolean {
    const words = (this.#words ??= new Set(this.#modules().flatMap((file) => wordsIn(textOf(file)))));
    return wordsIn(name).every((word) => words.has(word));
  }

  /** Those of the bricks, and then those around them. */
  #modules(): string[] {
    const folders = new Set(this.#root === undefined ? [] : [this.#root, path.dirname(this.#root)]);
    const modules: string[] = [];
    let seen = 0;
    for (const folder of folders) {
      for (const entry of entriesOf(folder)) {
        if (++seen > MOST_ENTRIES) return modules;
        if (/^(?:\.|node_modules$|public$)/.test(entry.name)) continue;
        if (entry.isDirectory()) folders.add(path.join(folder, entry.name));
        else if (entry.isFile() && MODULE.test(entry.name)) modules.push(path.join(folder, entry.name));
      }
    }
    return modules;
  }
}

const wordsIn = (text: string): string[] => [...new Set(text.match(/[\p{L}\p{N}_$]+/gu))];

function entriesOf(folder: string): Dirent[] {
  try {
    return readdirSync(folder, { withFileTypes: true });
  } catch {
    return [];
  }
}

function textOf(file: string): string {
  try {
    return readFileSync(file, 'utf8');
  } catch {
    return '';
  }
}
