import { realpathSync } from 'node:fs';
import { createRequire } from 'node:module';
import path from 'node:path';
import { isFolder } from '../base/disk.js';
import { BrickpipeError } from '../base/errors.js';
import type { Mistakes } from '../base/mistakes.js';
import type { Templates } from '../engines/templates.js';
import type { Settings } from './options.js';
import { type BrickFiles, findBricks } from './scan.js';

/** The site's own bricks and those of its `packages`. A file of the site's takes the place of that one file. */
export function findAllBricks(settings: Settings, templates: Templates, mistakes: Mistakes): BrickFiles[] {
  const own = isFolder(settings.root) ? findBricks(settings, templates, mistakes) : [];
  const all = new Map(own.map((files) => [files.name, files]));
  for (const [prefix, name] of Object.entries(settings.packages ?? {})) {
    const root = mistakes.attempt(undefined, () => bricksFolderOf(prefix, name, path.dirname(settings.root)));
    // A package's files have the usual names, whatever the site calls its own.
    for (const files of root ? findBricks({ root }, templates, mistakes) : []) {
      const fullName = `${prefix}/${files.name}`;
      const overrides = all.get(fullName);
      const routable = overrides?.router !== undefined;
      all.set(fullName, { ...files, others: [], ...overrides, name: fullName, routable, packageFolder: files.folder });
    }
  }
  return [...all.values()];
}

function bricksFolderOf(prefix: string, name: string, project: string): string {
  if (!/^[\p{L}\p{N}][\p{L}\p{N}_-]*$/u.test(prefix)) {
    throw new BrickpipeError(
      'BAD_OPTION',
      `"${prefix}" in "packages" can't start a brick's name. Use letters, digits and dashes.`,
    );
  }
  // By the folder, since a package's `exports` need not list any file.
  const isPath = name.startsWith('.') || path.isAbsolute(name);
  const places = isPath ? [project] : (createRequire(path.join(project, 'index.js')).resolve.paths(name) ?? []);
  const folder = places.map((place) => path.resolve(place, name)).find(isFolder);
  if (!folder) {
    const isLocal = !isPath && isFolder(path.resolve(project, name));
    const otherwise = isPath ? 'Check the path.' : `Run: npm install ${name}`;
    const advice = isLocal ? `For the folder of that name, write "./${name}".` : otherwise;
    throw new BrickpipeError(
      'MISSING_PACKAGE',
      `"packages.${prefix}" is "${name}", which isn't ${isLocal ? 'installed' : 'there'}. ${advice}`,
    );
  }
  const bricks = path.join(folder, 'bricks');
  if (isFolder(bricks)) return realpathSync(bricks);
  const advice =
    path.basename(folder) === 'bricks' && isPath
      ? 'Name the folder above it.'
      : 'A package of bricks keeps them there, and lists the folder in "files" of its package.json.';
  throw new BrickpipeError('BAD_OPTION', `"${name}" has no "bricks" folder. ${advice}`);
}
