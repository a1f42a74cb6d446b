import { readdirSync } from 'node:fs';
import path from 'node:path';
import { isFolder } from '../../base/disk.js';
import { readTextFile } from '../../base/text-file.js';
import type { EngineSetup } from '../engine.js';
import type { Library } from './naming-tag.js';

/** The Liquid file behind a layout's name. */
export interface LayoutFile {
  file: string;
  /** Its named blocks, with those of the layouts around it. */
  blocks: Set<string>;
  /** It is the view of a brick that has other files too, so it can't be rendered by itself. */
  needsItsBrick: boolean;
}

const LIQUID_FILE = /\.(?:liquid|html)$/i;

/** The name that a `{% block %}` tag has, if it is such a tag and has one. */
export function blockName({ name, args }: { name: string; args: string }): string | undefined {
  return name === 'block' ? /\w+/.exec(args)?.[0] : undefined;
}

/** Finds layouts as the site does: a brick's folder comes before a template in `views`. */
export class LayoutFiles {
  readonly #library: Library;
  readonly #setup: EngineSetup;
  readonly #known = new Map<string, LayoutFile | undefined>();

  constructor(library: Library, setup: EngineSetup) {
    this.#library = library;
    this.#setup = setup;
  }

  find(name: string, inside: string[] = []): LayoutFile | undefined {
    if (!this.#setup.debug && this.#known.has(name)) return this.#known.get(name);
    // The name may be a visitor's. It can only lead down, and a miss is not remembered.
    if (inside.includes(name) || name.split('/').some((step) => /^\.{0,2}$|[\\\0]|.{255}/.test(step))) return undefined;
    const { root, views } = this.#setup;
    const stem = path.join(views, name);
    const ofBrick = root === undefined ? [] : filesIn(path.join(root, name));
    const named = (file: string): boolean => file === stem || file.replace(/\.\w+$/, '') === stem;
    const files = ofBrick.length > 0 ? ofBrick : filesIn(path.dirname(stem)).filter(named);
    if (files.length === 0) return undefined;

    const layout = files
      .filter((file) => LIQUID_FILE.test(file))
      .map((file) => ({ file, blocks: this.#blocksOf(file, [...inside, name]), needsItsBrick: ofBrick.length > 1 }))
      .find(({ blocks }) => blocks.size > 0);
    this.#known.set(name, layout);
    return layout;
  }

  #blocksOf(file: string, inside: string[]): Set<string> {
    const { Tokenizer, TypeGuards } = this.#library;
    try {
      const tags = new Tokenizer(readTextFile(file)).readTopLevelTokens().filter(TypeGuards.isTagToken);
      const outer = /^['"](.+?)['"]/.exec(tags.find(({ name }) => name === 'layout')?.args ?? '')?.[1];
      const inherited = outer === undefined ? undefined : this.find(outer, inside)?.blocks;
      return new Set([...tags.flatMap((tag) => blockName(tag) ?? []), ...(inherited ?? [])]);
    } catch {
      // It is reported when it is loaded as a view of its own.
      return new Set();
    }
  }
}

function filesIn(folder: string): string[] {
  const entries = isFolder(folder) ? readdirSync(folder, { withFileTypes: true }) : [];
  return entries
    .filter((entry) => !entry.isDirectory() && entry.name[0] !== '.')
    .map(({ name }) => path.join(folder, name));
}
