import { isModuleNamespaceObject } from 'node:util/types';
import { faultsIn } from '../util/check.js';
import { type Context, isPlainData, isRecord, pick } from '../util/context.js';
import { isFolder } from '../util/files.js';
import { BrickpipeError } from '../util/errors.js';
import { type Mistakes, shortPath } from '../util/mistakes.js';
import { DATA_CHECKS } from '../pipeline/define/features.js';
import type { Routable } from '../http/routes/declare.js';
import { readRouterModule } from '../http/routes/router-module.js';
import { importModule } from './loader/index.js';
import { type BrickFiles, findAllBricks, type Reading } from './scan.js';

export interface Folder extends Routable {
  files: BrickFiles;
  /** The handler as `data`, and the options among `dataExports`. */
  data: Context;
  dataExports: Context;
}

export async function loadFolders({ settings, templates, mistakes }: Reading): Promise<Map<string, Folder>> {
  if (!isFolder(settings.root) && settings.routes.length === 0) {
    const advice = 'Create it, or name another with the "root" option.';
    throw new BrickpipeError('BAD_OPTION', `There is no folder of bricks at ${shortPath(settings.root)}. ${advice}`);
  }

  async function read<Module>(file: string | undefined, reader: (exports: Context, file: string) => Module) {
    try {
      return file === undefined ? undefined : reader(await importModule(file, settings.load), file);
    } catch (error) {
      return void mistakes.take(error, file);
    }
  }

  const folders = new Map<string, Folder>();
  // One at a time: a module that two bricks import must have finished loading before the second sees it.
  for (const files of findAllBricks(settings, templates, mistakes)) {
    const router = await read(files.router, (exports, file) => readRouterModule(exports, file, settings.dependencies));
    const dataExports = (await read(files.data, dataExportsOf)) ?? {};
    const data = readDataModule(dataExports, files.data, mistakes);
    const { name, declaresRoutes } = files;
    const renders = (files.view ?? files.data) !== undefined;
    folders.set(name, { name, files, router, data, dataExports, declaresRoutes, renders });
  }
  return folders;
}

/** CommonJS gives the handler as the module itself, or as its `default`, with the options on either. */
function dataExportsOf(exports: Context): Context {
  const main: unknown = exports.default ?? exports;
  if (typeof main === 'function') {
    const all: Context = { ...main, ...exports, default: main };
    if (all.cache === (main as { cache?: unknown }).cache && isMemoizersCache(all.cache)) delete all.cache;
    return all;
  }
  if (main === exports || !(isRecord(main) || isModuleNamespaceObject(main))) return { ...exports };
  const { default: _, ...named } = exports;
  const all = { ...(main as Context), ...named };
  // `export default { title }` is data, where a function was needed.
  return ['default', ...Object.keys(DATA_CHECKS)].some((name) => name in all) || !exports.__esModule ? all : exports;
}

/** A memoized function keeps its results in `cache`: a map of some kind, or an object that is still empty. */
const isMemoizersCache = (cache: unknown): boolean =>
  isPlainData(cache) ? Object.keys(cache).length === 0 : Object(cache) === cache;

/** Keeps the options that are sound, so that the search for other mistakes can go on. */
function readDataModule(exports: Context, file: string | undefined, mistakes: Mistakes): Context {
  const options = pick(exports, Object.keys(DATA_CHECKS));
  const { default: handler } = exports;
  const faults = faultsIn(options, DATA_CHECKS);
  const sound = Object.keys(options).filter((name) => faultsIn(pick(options, [name]), DATA_CHECKS).length === 0);
  if ('default' in exports && typeof handler !== 'function')
    faults.push('The default export must be a function: export default (params) => data.');
  if (handler && options.batch) faults.push('"batch" takes the place of the default export. Keep one of them.');
  for (const name of handler || options.batch ? [] : ['bulkhead', 'around'].filter((wrapper) => options[wrapper])) {
    const advice = "Call the back end from this file's default export, and not from a router handler.";
    faults.push(`"${name}" does nothing here, since the brick has no data handler. ${advice}`);
  }
  if (faults.length > 0) mistakes.add('BAD_BRICK', faults.join(' '), file);
  return { ...pick(options, sound), data: typeof handler === 'function' ? handler : undefined };
}
