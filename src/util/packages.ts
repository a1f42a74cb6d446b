import { existsSync, readFileSync } from 'node:fs';
import { createRequire } from 'node:module';
import path from 'node:path';
import { fileURLToPath } from 'node:url';
import { attempt, BrickpipeError } from './errors.js';
import { memoized } from './once.js';

const require = createRequire(import.meta.url);

export const PACKAGE_FOLDER: string = fileURLToPath(new URL('../..', import.meta.url));

/** Loads one of brickpipe's own dependencies at the moment it is first needed, so that start-up skips the rest. */
export const loadDependency: <Module>(name: string) => Module = require;

type ScriptName = 'clients' | 'index' | 'inspector' | 'late' | 'recorder' | 'reload' | 'repair' | 'swap';

/** A script from one of the `browser` folders, as it is built. */
export const browserScript: (name: ScriptName) => string = memoized((name) =>
  readFileSync(new URL(`../browser/${name}.js`, import.meta.url), 'utf8').trimEnd(),
);

/** The folder of the installed package that a file is in. */
export const packageOf = (file: string): string | undefined =>
  /^.*[\\/]node_modules[\\/](@[^\\/]+[\\/])?[^\\/]+/.exec(file)?.[0];

/** The folder of the site's package.json. */
export function projectOf(folder: string, start = folder): string {
  if (existsSync(path.join(folder, 'package.json'))) return folder;
  return folder === path.dirname(folder) ? start : projectOf(path.dirname(folder), start);
}

/** The main files of a package: in the user's project, and then beside brickpipe. */
export function placesOf(name: string, project: string = process.cwd()): string[] {
  const places = [createRequire(path.join(project, 'index.js')), require];
  return places.flatMap((place) => attempt(() => place.resolve(name)) ?? []);
}

/** What a CommonJS file exports, if something has loaded it. */
export function loadedFrom<Module>(file: string): Module | undefined {
  const module = require.cache[file];
  return module?.loaded ? (module.exports as Module) : undefined;
}

/** Loads a package that the user installs: from their project if it is there, else from beside brickpipe. */
export function loadPeer<Module>(name: string, neededFor: string, project: string = process.cwd()): Module {
  for (const place of [createRequire(path.join(project, 'index.js')), require]) {
    if (attempt(() => place.resolve(name))) return place(name) as Module;
  }
  throw new BrickpipeError('MISSING_PACKAGE', `${neededFor} needs the "${name}" package. Run: npm install ${name}`);
}
