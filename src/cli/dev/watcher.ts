import { hash } from 'node:crypto';
import { readFileSync, type Stats } from 'node:fs';
import path from 'node:path';
import { type FSWatcher, watch } from 'chokidar';
import { attempt, toError } from '../../util/errors.js';

/** Code needs a new process; a template or a style, a new site in the same one; a public file, only the browser. */
const NEEDS = ['restart', 'rebuild', 'refresh'] as const;
export type Needs = (typeof NEEDS)[number];
type OnSettled = (file?: string, needs?: Needs) => void;

/** An editor's save is several events. It is over after this many quiet ms. */
const SETTLE = 25;
/** How far to look through a project, beyond the site's own folders and the files that it has loaded. */
const MOST_FOLDERS = 2000;

const STYLE = /\.(css|less)$/i;
const SOURCE = /\.[cm]?[jt]sx?$|^((package(-lock)?|tsconfig(\.[\w-]+)*)\.json|\.env(\.[\w.]+)?(?<!\.sw\w))$/i;
/** Editors' scratch files, and what a running site or brickpipe itself writes. */
const NOT_SOURCE = /^[.#](?!env)|~$|^\d+$|___$|\.d\.[cm]?ts$|\.(sw\w|te?mp|bak|log|pid|lock)$|\.(db|sqlite3?)(-\w+)?$/i;
/** Data, unless the site imports it. */
const DATA = /\.(json|ndjson|jsonl|csv|txt)$/i;

/** Tells when a site's files have changed, and what that calls for. */
export class Watcher {
  /** While the site doesn't load, a file that it has yet to import may be the cure. */
  broken = false;
  /** Resolves when the project has been looked through. */
  readonly ready: Promise<void>;
  readonly #onSettled: OnSettled;
  /** For what the site is known to use. Another looks out for what may be source anywhere in the project. */
  readonly #ofSite: FSWatcher;
  /** Its files and folders. */
  readonly #known = new Map<string, Needs>();
  readonly #touched = new Map<string, Needs>();
  readonly #digests = new Map<string, string>();
  #timer: NodeJS.Timeout | undefined;

  constructor(project: string, onSettled: OnSettled) {
    this.#onSettled = onSettled;
    const folders = new Set<string>();
    const ofProject = this.#watch([project], (file, stats) => {
      if (stats?.isFile()) return ![SOURCE, STYLE, DATA].some((kind) => kind.test(path.basename(file)));
      if (!stats?.isDirectory() || file === project) return false;
      if (folders.size < MOST_FOLDERS && !isSkipped(file)) folders.add(file);
      return !folders.has(file);
    });
    const isUsed = (folder: string): boolean => [...this.#known.keys()].some((one) => pathTo(one).includes(folder));
    this.#ofSite = this.#watch([], (file, stats) => stats?.isDirectory() === true && isSkipped(file) && !isUsed(file));
    this.ready = new Promise((resolve) => ofProject.once('ready', resolve));
  }

  /** A change has begun, and has not been told yet. */
  get pending(): boolean {
    return this.#touched.size > 0;
  }

  /** Without `needs`, a file needs what it did before, or else a restart. */
  add(paths: string[], needs?: Needs): void {
    const unknown = paths.filter((one) => !this.#known.has(one));
    for (const one of needs ? paths : unknown) this.#known.set(one, needs ?? 'restart');
    this.#ofSite.add(unknown);
  }

  #watch(paths: string[], ignored: (file: string, stats?: Stats) => boolean): FSWatcher {
    return watch(paths, { ignored, ignoreInitial: true, ignorePermissionErrors: true, atomic: false })
      .on('all', (event, file) => void (event.endsWith('Dir') || this.#touch(file)))
      .on('error', (error) => console.error(`Some changes will be missed: ${toError(error).message}`));
  }

  #needs(file: string): Needs | undefined {
    const name = path.basename(file);
    if (this.#known.has(file) || NOT_SOURCE.test(name)) return this.#known.get(file);
    const ofFolder = this.#known.get(pathTo(file).find((folder) => this.#known.has(folder))!);
    if (ofFolder === 'refresh') return ofFolder;
    if (SOURCE.test(name)) return 'restart';
    if (DATA.test(name)) return this.broken ? 'restart' : undefined;
    return STYLE.test(name) ? 'rebuild' : ofFolder;
  }

  #touch(file: string): void {
    const needs = this.#needs(file);
    // A file that is written without end must not hold back requests for ever.
    if (!needs || this.#touched.has(file)) return;
    this.#touched.set(file, needs);
    clearTimeout(this.#timer);
    this.#timer = setTimeout(() => this.#settle(), SETTLE);
  }

  #settle(): void {
    const changes = [...this.#touched].filter(([file, needs]) => needs === 'refresh' || this.#differs(file));
    this.#touched.clear();
    const [file, needs] = changes.sort(([, a], [, b]) => NEEDS.indexOf(a) - NEEDS.indexOf(b))[0] ?? [];
    this.#onSettled(file, needs);
  }

  /** A site that writes the same source file at every start must not restart itself for ever. */
  #differs(file: string): boolean {
    const digest = attempt(() => hash('sha256', readFileSync(file))) ?? 'gone';
    const before = this.#digests.get(file);
    this.#digests.set(file, digest);
    return digest !== before;
  }
}

const isSkipped = (folder: string): boolean => /^(\.|node_modules$)/.test(path.basename(folder));

/** A file, and each folder above it. */
const pathTo = (file: string): string[] => (file === path.dirname(file) ? [] : [file, ...pathTo(path.dirname(file))]);
