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

export const browserScript: (name: ScriptName) => string = memoized((name) =>
  readFileSync(new URL(`../browser/${name}.js`, import.meta.url), 'utf8').trimEnd(),
);

/** The folder of the installed package that a file is in. */
export const packageOf = (file: string): string | undefined =>
  /^.*[\\/]node_modules[\\/](@[^\\/]+[\\/])?[^\\/]+/.exec(file)?.[0];

export const upFrom = (folder: string): string[] =>
  folder === path.dirname(folder) ? [folder] : [folder, ...upFrom(path.dirname(folder))];

export const projectOf = (folder: string): string =>
  upFrom(folder).find((one) => existsSync(path.join(one, 'package.json'))) ?? folder;

/** The ways to require a package: from the user's project, and then from beside brickpipe. */
const requiresOf = (name: string, project = process.cwd()): NodeJS.Require[] =>
  [createRequire(path.join(project, 'index.js')), require].filter((one) => attempt(() => one.resolve(name)));

export const placesOf = (name: string, project?: string): string[] =>
  requiresOf(name, project).map((one) => one.resolve(name));

/** Undefined unless something has loaded the file. */
export function loadedFrom<Module>(file: string): Module | undefined {
  const module = require.cache[file];
  return module?.loaded ? (module.exports as Module) : undefined;
}

export function loadPeer<Module>(name: string, neededFor: string, project?: string): Module {
  const [found] = requiresOf(name, project);
  if (found) return found(name) as Module;
  throw new BrickpipeError('MISSING_PACKAGE', `${neededFor} needs the "${name}" package. Run: npm install ${name}`);
}
