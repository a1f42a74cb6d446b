import { createHash } from 'node:crypto';
import { type FSWatcher, readdirSync, readFileSync, realpathSync, watch } from 'node:fs';
import path from 'node:path';
import { attempt } from '../base/attempt.js';
import { isFolder } from '../base/disk.js';
import type { SiteFolders } from './messages.js';

export interface Change {
  file: string;
  needs: (typeof NEEDS)[number];
}

/** Code needs a new process; a template or a style, a new site in the same one; a public file, only the browser. */
const NEEDS = ['restart', 'rebuild', 'refresh'] as const;

/** An editor's save is several events. It is over after this many quiet ms. */
const SETTLE = 25;
/** How far to look through a project, beyond the site's own folders and those of the files that it has loaded. */
const MOST_FOLDERS = 2000;

const STYLE = /\.(css|less)$/i;
const SOURCE = /\.[cm]?[jt]sx?$|^((package(-lock)?|tsconfig(\.[\w-]+)*)\.json|\.env(\.[\w.]+)?(?<!\.sw\w))$/i;
/** Editors' scratch files, and what a running site or brickpipe itself writes. */
const NOT_SOURCE = /^[.#](?!env)|~$|^\d+$|___$|\.d\.[cm]?ts$|\.(sw\w|te?mp|bak|log|pid|lock)$|\.(db|sqlite3?)(-\w+)?$/i;
/** Data, unless the site imports it. */
const DATA = /\.(json|ndjson|jsonl|csv|txt)$/i;

/**
 * Tells when a site's files have changed. It watches folders, one by one: an editor may replace a file rather than
 * write to it, and on Linux the recursive `fs.watch` would walk all of node_modules. Any file may be gone by the time
 * it is looked at.
 */
export class Watcher {
  /** While the site doesn't load, a file that it has yet to import may be the cure. */
  broken = false;
  readonly #project: string;
  readonly #onSettled: (change: Change | undefined) => void;
  readonly #watchers = new Map<string, FSWatcher>();
  readonly #loaded = new Map<string, Change['needs']>();
  readonly #touched = new Map<string, Change['needs']>();
  readonly #digests = new Map<string, string>();
  #site: SiteFolders | undefined;
  #timer: NodeJS.Timeout | undefined;

  constructor(project: string, onSettled: (change: Change | undefined) => void) {
    this.#project = project;
    this.#onSettled = onSettled;
  }

  /** A change has begun, and has not been told yet. */
  get pending(): boolean {
    return this.#touched.size > 0;
  }

  start(): void {
    this.#watchTree(this.#project, MOST_FOLDERS);
  }

  addFolders(folders: SiteFolders): void {
    this.#site = folders;
    for (const folder of [folders.root, folders.views, folders.public]) {
      this.#watch(path.dirname(folder));
      this.#watchTree(folder, Infinity);
    }
  }

  addFiles(files: string[], needs: Change['needs'] = 'restart'): void {
    for (const file of files) {
      this.#loaded.set(file, needs);
      this.#watch(path.dirname(file));
    }
  }

  close(): void {
    clearTimeout(this.#timer);
    for (const watcher of this.#watchers.values()) watcher.close();
  }

  /** Returns the files that it passed. */
  #watchTree(top: string, most: number): string[] {
    const folders = [top];
    const seen = new Set<string>();
    const files: string[] = [];
    for (const folder of folders) {
      const real = attempt(() => realpathSync.native(folder));
      if (real === undefined || seen.has(real) || seen.size >= most) continue;
      seen.add(real);
      this.#watch(folder);
      for (const entry of attempt(() => readdirSync(folder, { withFileTypes: true })) ?? []) {
        const file = path.join(folder, entry.name);
        const isLink = entry.isSymbolicLink();
        if (isSkipped(entry.name)) continue;
        if (entry.isDirectory() || (isLink && isFolder(file))) folders.push(file);
        else files.push(file);
        // An edit to a linked file is told to its real folder.
        if (isLink && !isFolder(file) && this.#needs(file)) this.addFiles(attempt(() => [realpathSync(file)]) ?? []);
      }
    }
    return files;
  }

  #watch(folder: string): void {
    if (this.#watchers.has(folder)) return;
    try {
      const watcher = watch(folder, (event, name) => name && this.#noticed(path.join(folder, name), event));
      this.#watchers.set(
        folder,
        watcher.on('error', () => this.#forget(folder)),
      );
    } catch (error) {
      const { code, message } = error as NodeJS.ErrnoException;
      if (code === 'ENOSPC' || code === 'EMFILE') console.error(`Changes in ${folder} will be missed: ${message}`);
    }
  }

  #forget(top: string): void {
    for (const [folder, watcher] of this.#watchers) {
      if (!isInside(folder, top)) continue;
      watcher.close();
      this.#watchers.delete(folder);
    }
  }

  #noticed(file: string, event: string): void {
    const wasFolder = this.#watchers.has(file);
    if (!wasFolder && !isFolder(file)) return this.#touch(file, this.#needs(file));
    if (event !== 'rename' || isSkipped(path.basename(file))) return;
    // A folder has come, gone or been replaced, and the files in it may have made no events of their own.
    this.#forget(file);
    const present = this.#watchTree(file, MOST_FOLDERS);
    const known = [...this.#loaded.keys()].filter((one) => isInside(one, file));
    for (const one of [...present, ...known]) this.#touch(one, this.#needs(one));
    if (wasFolder) this.#touch(file, this.#needs(file));
  }

  #needs(file: string): Change['needs'] | undefined {
    const name = path.basename(file);
    const site = this.#site;
    if (this.#loaded.has(file)) return this.#loaded.get(file);
    if (NOT_SOURCE.test(name)) return undefined;
    const inSite = site && (isInside(file, site.root) || isInside(file, site.views));
    if (site && !inSite && isInside(file, site.public)) return 'refresh';
    if (DATA.test(name) && !SOURCE.test(name)) return this.broken ? 'restart' : undefined;
    if (STYLE.test(name)) return 'rebuild';
    return inSite || SOURCE.test(name) ? 'restart' : undefined;
  }

  #touch(file: string, needs: Change['needs'] | undefined): void {
    if (!needs) return;
    // A file that is written without end must not hold back requests for ever.
    if (this.#touched.has(file)) return;
    this.#touched.set(file, needs);
    clearTimeout(this.#timer);
    this.#timer = setTimeout(() => this.#settle(), SETTLE);
  }

  #settle(): void {
    const touched = [...this.#touched].map(([file, needs]) => ({ file, needs }));
    this.#touched.clear();
    const changes = touched.filter(({ file, needs }) => needs === 'refresh' || this.#differs(file));
    this.#onSettled(changes.sort((a, b) => NEEDS.indexOf(a.needs) - NEEDS.indexOf(b.needs))[0]);
  }

  /** A site that writes the same source file at every start must not restart itself for ever. */
  #differs(file: string): boolean {
    const digest = attempt(() => createHash('sha256').update(readFileSync(file)).digest('hex'));
    const before = this.#digests.get(file);
    if (digest === undefined) this.#digests.delete(file);
    else this.#digests.set(file, digest);
    return digest === undefined || digest !== before;
  }
}

function isSkipped(name: string): boolean {
  return name.startsWith('.') || name === 'node_modules';
}

function isInside(file: string, folder: string): boolean {
  return file === folder || file.startsWith(folder + path.sep);
}
