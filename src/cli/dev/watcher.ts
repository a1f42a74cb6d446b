import { hash } from 'node:crypto';
import { readFileSync, type Stats } from 'node:fs';
import path from 'node:path';
import { type FSWatcher, watch } from 'chokidar';
import { attempt, toError } from '../../util/errors.js';
import { upFrom } from '../../util/files.js';

/** Code needs a new process; a template or a style, a new site in the same one; a public file, only the browser. */
const NEEDS = ['restart', 'rebuild', 'refresh'] as const;
export type Needs = (typeof NEEDS)[number];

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

const isSkipped = (folder: string): boolean => /^(\.|node_modules$)/.test(path.basename(folder));

interface Watcher {
  ready: Promise<void>;
  /** While the site doesn't load, a file that it has yet to import may be the cure. */
  isBroken: boolean;
  isPending(): boolean;
  /** Without `needs`, a file needs what it did before, or else a restart. */
  add(paths: string[], needs?: Needs): void;
}

export function watchProject(project: string, onSettled: (file?: string, needs?: Needs) => void): Watcher {
  /** The files and folders that the site uses. */
  const known = new Map<string, Needs>();
  const touched = new Map<string, Needs>();
  const digests = new Map<string, string>();
  const folders = new Set<string>();
  let timer: NodeJS.Timeout | undefined;

  const isUsed = (folder: string): boolean => [...known.keys()].some((one) => upFrom(one).includes(folder));
  const ofSite = start([], (file, stats) => stats?.isDirectory() === true && isSkipped(file) && !isUsed(file));
  // This one looks out for what may be source anywhere in the project.
  const ofProject = start([project], (file, stats) => {
    if (stats?.isFile()) return ![SOURCE, STYLE, DATA].some((kind) => kind.test(path.basename(file)));
    if (!stats?.isDirectory() || file === project) return false;
    if (folders.size < MOST_FOLDERS && !isSkipped(file)) folders.add(file);
    return !folders.has(file);
  });

  const watcher: Watcher = {
    ready: new Promise((resolve) => ofProject.once('ready', resolve)),
    isBroken: false,
    isPending: () => touched.size > 0,
    add(paths, needs) {
      const unknown = paths.filter((one) => !known.has(one));
      for (const one of needs ? paths : unknown) known.set(one, needs ?? 'restart');
      ofSite.add(unknown);
    },
  };
  return watcher;

  function start(paths: string[], ignored: (file: string, stats?: Stats) => boolean): FSWatcher {
    return watch(paths, { ignored, ignoreInitial: true, ignorePermissionErrors: true, atomic: false })
      .on('all', (event, file) => void (event.endsWith('Dir') || touch(file, needsOf(file))))
      .on('error', (error) => console.error(`Some changes will be missed: ${toError(error).message}`));
  }

  function needsOf(file: string): Needs | undefined {
    const name = path.basename(file);
    if (known.has(file) || NOT_SOURCE.test(name)) return known.get(file);
    const ofFolder = known.get(upFrom(file).find((folder) => known.has(folder))!);
    if (ofFolder === 'refresh') return ofFolder;
    if (SOURCE.test(name)) return 'restart';
    if (DATA.test(name)) return watcher.isBroken ? 'restart' : undefined;
    return STYLE.test(name) ? 'rebuild' : ofFolder;
  }

  function touch(file: string, needs: Needs | undefined): void {
    // A file that is written without end must not hold back requests for ever.
    if (!needs || touched.has(file)) return;
    touched.set(file, needs);
    clearTimeout(timer);
    timer = setTimeout(settle, SETTLE);
  }

  function settle(): void {
    const changes = [...touched].filter(([file, needs]) => needs === 'refresh' || differs(file));
    touched.clear();
    const [file, needs] = changes.sort(([, a], [, b]) => NEEDS.indexOf(a) - NEEDS.indexOf(b))[0] ?? [];
    onSettled(file, needs);
  }

  /** A site that writes the same source file at every start must not restart itself for ever. */
  function differs(file: string): boolean {
    const before = digests.get(file);
    digests.set(file, attempt(() => hash('sha256', readFileSync(file))) ?? 'gone');
    return digests.get(file) !== before;
  }
}
