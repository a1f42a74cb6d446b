import { isModuleNamespaceObject } from 'node:util/types';
import { faultsIn, settingsOf } from '../base/check.js';
import { type Context, isRecord } from '../base/context.js';
import { isFolder } from '../base/disk.js';
import { BrickpipeError } from '../base/errors.js';
import { type Mistakes, shortPath } from '../base/mistakes.js';
import { DATA_CHECKS, NEW_OPTIONS } from '../define/features.js';
import type { Templates } from '../engines/templates.js';
import type { Routable } from '../routes/declare.js';
import { readRouterModule } from '../routes/router-module.js';
import { findIgnoredExports, findMisplacedOptions } from './ignored-exports.js';
import type { Settings } from './options.js';
import { findAllBricks } from './packages.js';
import type { BrickFiles } from './scan.js';

/** A brick's folder, with its modules loaded. */
export interface Folder extends Routable {
  files: BrickFiles;
  /** What its data module exports: the handler as `data`, and the options. */
  data: Context;
}

export async function loadFolders(
  settings: Settings,
  templates: Templates,
  importModule: (file: string) => Promise<Context>,
  mistakes: Mistakes,
): Promise<Map<string, Folder>> {
  if (!isFolder(settings.root) && settings.routes.length === 0) {
    const advice = 'Create it, or name another with the "root" option.';
    throw new BrickpipeError('BAD_OPTION', `There is no folder of bricks at ${shortPath(settings.root)}. ${advice}`);
  }

  async function read<Module>(
    file: string | undefined,
    role: 'router' | 'data',
    reader: (exports: Context, file: string) => Module,
  ): Promise<Module | undefined> {
    if (file === undefined) return undefined;
    try {
      const exports = await importModule(file);
      for (const { message, certain } of findIgnoredExports(exports, role)) {
        if (certain) mistakes.add('BAD_BRICK', message, file);
        else mistakes.warn('BAD_BRICK', message, file);
      }
      return reader(exports, file);
    } catch (error) {
      return void mistakes.take(error, file);
    }
  }

  const folders = new Map<string, Folder>();
  // One at a time: a module that two bricks import must have finished loading before the second sees it.
  for (const files of findAllBricks(settings, templates, mistakes)) {
    const { router, exported = {} } =
      (await read(files.router, 'router', (exports, file) => ({
        router: readRouterModule(exports, file, settings.dependencies),
        exported: exports,
      }))) ?? {};
    const data = (await read(files.data, 'data', (exports, file) => readDataModule(exports, file, mistakes))) ?? {};
    for (const message of findMisplacedOptions(exported, data)) mistakes.warn('BAD_BRICK', message, files.router);
    folders.set(files.name, {
      name: files.name,
      files,
      router,
      data,
      declaresRoutes: files.routable ?? true,
      renders: (files.view ?? files.data) !== undefined,
    });
  }
  return folders;
}

function readDataModule(exports: Context, file: string, mistakes: Mistakes): Context {
  // CommonJS gives the handler as the module itself, or as its `default`, with the options on either.
  const main: unknown = exports.default ?? exports;
  const handler = isRecord(main) || isModuleNamespaceObject(main) ? (main as Context).default : main;
  const options = { ...settingsOf(Object(main) as object, DATA_CHECKS), ...settingsOf(exports, DATA_CHECKS) };
  for (const name of NEW_OPTIONS) {
    const [fault] = faultsIn({ [name]: options[name] }, DATA_CHECKS);
    if (fault === undefined) continue;
    mistakes.warn('BAD_BRICK', `${fault} So it is not taken as an option.`, file);
    delete options[name];
  }

  const faults = faultsIn(options, DATA_CHECKS);
  const isData = handler === undefined && main !== exports && Object.keys(options).length === 0 && exports.__esModule;
  if (isData || (handler !== undefined && typeof handler !== 'function')) {
    faults.push('The default export must be a function: export default (params) => data.');
  }
  if (handler && options.batch) faults.push('"batch" takes the place of the default export. Keep one of them.');
  if (faults.length > 0) throw new BrickpipeError('BAD_BRICK', faults.join(' '), { file });
  return { ...options, data: handler };
}
