import path from 'node:path';
import { isModuleNamespaceObject } from 'node:util/types';
import { isFolder } from '../base/disk.js';
import { faultsIn, settingsOf } from '../base/check.js';
import { type Context, isRecord } from '../base/context.js';
import { BrickpipeError } from '../base/errors.js';
import { type Mistakes, shortPath } from '../base/mistakes.js';
import type { Brick } from '../brick/brick.js';
import { STAND_IN_CLASS } from '../brick/output.js';
import type { View } from '../brick/view.js';
import { defineBrick, type Definition } from '../define/brick.js';
import { DATA_CHECKS } from '../define/options.js';
import type { Templates } from '../engines/templates.js';
import { moduleLoader } from '../loader/index.js';
import type { Routable } from '../routes/declare.js';
import { readRouterModule } from '../routes/router-module.js';
import { handlerStep, type RouterHandler } from '../steps/handler.js';
import { classOf, keyOf } from './names.js';
import type { Settings } from './options.js';
import { type BrickFolder, findBricks, findTemplates } from './scan.js';
import { findSlips } from './slips.js';

export interface LoadedBrick extends Routable {
  files: BrickFolder;
  /** The names in its `needs`. */
  needs: string[];
  /** Undefined unless it is cached. */
  cacheBy: readonly string[] | undefined;
}

/** Everything that a site's folders hold. */
export interface Catalogue {
  folders: Map<string, LoadedBrick>;
  /** What a template can name: the folder bricks, then the plain templates. */
  bricks: Map<string, Brick>;
  /** Every compiled template, by its file. */
  views: Map<string, View>;
}

type DataModule = Omit<Definition, 'name' | 'needs'> & { needs?: string[] };

/** Stands in for a view that didn't compile, so that the search for other mistakes can go on. */
const BROKEN_VIEW: View = { render: () => '', references: [], mayFillSlots: false };

export async function loadCatalogue(settings: Settings, templates: Templates, mistakes: Mistakes): Promise<Catalogue> {
  if (!isFolder(settings.root) && settings.routes.length === 0) {
    const mend = 'Create it, or name another with the "root" option.';
    throw new BrickpipeError('BAD_OPTION', `There is no folder of bricks at ${shortPath(settings.root)}. ${mend}`);
  }
  const catalogue: Catalogue = { folders: new Map(), bricks: new Map(), views: new Map() };
  const importModule = moduleLoader(settings.root, settings.load);

  function compile(file: string): View {
    const view = mistakes.attempt(file, () => templates.load(file)) ?? BROKEN_VIEW;
    catalogue.views.set(file, view);
    return view;
  }

  async function read<Module>(
    file: string | undefined,
    role: 'router' | 'data',
    reader: (exports: Context, file: string) => Module,
  ): Promise<Module | undefined> {
    if (file === undefined) return undefined;
    try {
      const exports = await importModule(file);
      for (const { message, certain } of findSlips(exports, role)) {
        if (certain) mistakes.add('BAD_BRICK', message, file);
        else mistakes.warn('BAD_BRICK', message, file);
      }
      return reader(exports, file);
    } catch (error) {
      return void mistakes.take(error, file);
    }
  }

  async function loadBrick(files: BrickFolder): Promise<LoadedBrick> {
    const { name } = files;
    const router = await read(files.router, 'router', (exports, file) =>
      readRouterModule(exports, file, settings.dependencies),
    );
    const { needs = [], ...data }: DataModule = (await read(files.data, 'data', readDataModule)) ?? {};
    const hasAssets = (files.style ?? files.client) !== undefined;
    const look = {
      name,
      asset: hasAssets ? ({ kind: 'brick', name, client: files.client !== undefined } as const) : undefined,
      rootClass: hasAssets || settings.rootClass === 'always' ? classOf(name) : undefined,
    };
    const standInClass = files.client ? `${look.rootClass} ${STAND_IN_CLASS}` : look.rootClass;
    const standIn = (file: string | undefined): Brick | undefined =>
      file ? defineBrick({ ...look, rootClass: standInClass, view: compile(file) }) : undefined;
    const get = router?.handler('get');
    const cacheBy = data.cache ? (data.cache.by ?? []) : undefined;

    const brick = defineBrick({
      ...data,
      ...look,
      key: keyOf(name),
      get: get && handlerStep(get as RouterHandler),
      needs: needs.length > 0 ? (runtime) => needs.map((need) => runtime.find(need)) : undefined,
      view: files.view && compile(files.view),
      fallback: standIn(files.fallback),
      loading: standIn(files.loading),
    });
    return { brick, router, files, needs, cacheBy, hasData: files.data !== undefined };
  }

  // One at a time: a module that two bricks import must have finished loading before the second sees it.
  for (const files of isFolder(settings.root) ? findBricks(settings, templates, mistakes) : []) {
    const loaded = await loadBrick(files);
    catalogue.folders.set(files.name, loaded);
    catalogue.bricks.set(files.name, loaded.brick);
  }
  // After the bricks, whose names come first, and whose views may define partials that these use.
  for (const { name, file } of findTemplates(settings.views, templates)) {
    const stem = name.slice(0, -path.extname(name).length);
    const brick = defineBrick({ name, key: keyOf(stem), view: compile(file) });
    for (const alias of [name, stem]) if (!catalogue.bricks.has(alias)) catalogue.bricks.set(alias, brick);
  }
  return catalogue;
}

function readDataModule(exports: Context, file: string): DataModule {
  // CommonJS gives the handler as the module itself, or as its `default`, with the options on either.
  const main: unknown = exports.default ?? exports;
  const handler = isRecord(main) || isModuleNamespaceObject(main) ? (main as Context).default : main;
  const options = { ...settingsOf(Object(main) as object, DATA_CHECKS), ...settingsOf(exports, DATA_CHECKS) };
  const faults = faultsIn(options, DATA_CHECKS);
  const isData = handler === undefined && main !== exports && Object.keys(options).length === 0 && exports.__esModule;
  if (isData || (handler !== undefined && typeof handler !== 'function')) {
    faults.push('The default export must be a function: export default (params) => data.');
  }
  if (handler && options.batch) faults.push('"batch" takes the place of the default export. Keep one of them.');
  if (faults.length > 0) throw new BrickpipeError('BAD_BRICK', faults.join(' '), { file });
  return { ...options, data: handler } as DataModule;
}
