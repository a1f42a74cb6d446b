import { hash } from 'node:crypto';
import { readFileSync, realpathSync } from 'node:fs';
import { isBuiltin } from 'node:module';
import path from 'node:path';
import { inspect } from 'node:util';
import { reachable } from '../page/graph.js';
import { isFile, isFolder, loadDependency, packageOf, upFrom } from '../util/files.js';
import { isPlainData } from '../util/context.js';
import { attempt, isUsersFile } from '../util/errors.js';
import { findFile } from './loader/resolve.js';
import type { Settings } from './options.js';
import type { Blueprint } from './read.js';
import { filesBelow } from './scan.js';

const MODULE = /(?<!\.d)\.([cm]?[jt]s|[jt]sx)$/i;
/** It finds more than there is, as in comments, which does no harm. A computed name gives the text that it starts with. */
const IMPORTED =
  /\b(?:from|import|require)(?=(?:[\s(]|\/\/.*\r?\n|\/\*(?:(?!\*\/)[^])*\*\/)*(['"`])(.+?)(?:(\$\{|\1\s*\+)|\1))/g;
const LOCK_FILES = ['package-lock.json', 'npm-shrinkwrap.json', 'pnpm-lock.yaml', 'yarn.lock', 'bun.lock'];

/** These may differ between the replicas of a release, and have no say in what a cached brick gives. */
const PLACES: (keyof Settings)[] = ['root', 'views', 'public', 'configFile'];
const SERVICES: (keyof Settings)[] = ['store', 'cdn', 'log', 'logger', 'dependencies', 'postcss'];
const OPERATIONS: (keyof Settings)[] = ['secret', 'health', 'limits', 'trustProxy', 'trustedOrigins'];
const LEFT_OUT = new Set<string>([...PLACES, ...SERVICES, ...OPERATIONS]);

/** Stands for all the code that has a say in a cached copy, whatever its folder. `caller` has called `createSite`. */
export function fingerprint({ settings, catalogue }: Blueprint, caller?: string): string {
  const project = path.dirname(settings.root);
  const ofPackages = [...catalogue.folders.values()].flatMap(({ name, files: { packageFolder } }) =>
    // The name starts with the package's prefix, and the rest is the way down from its folder of bricks.
    packageFolder ? path.join(packageFolder, '../'.repeat(name.split('/').length - 1)) : [],
  );
  const inFolders = [settings.root, settings.views, ...new Set(ofPackages)].flatMap(filesBelow);
  const partials = [...catalogue.partials].filter(isFile);
  const programs = [settings.configFile, caller, process.argv[1]].flatMap((file) => (file ? ownFileAt(file) : []));
  const real = isFolder(project) ? realpathSync(project) : project;
  // The nearest stand for the packages that the site's own packages use.
  const locks = upFrom(real).map((folder) => LOCK_FILES.map((name) => path.join(folder, name)).filter(isFile));
  const own = [...inFolders, ...partials, ...programs].map((file) => realpathSync(file));

  const lines = [...reachable(own, importedBy), ...(locks.find((found) => found.length > 0) ?? [])].map((file) => {
    const name = file.startsWith(real + path.sep) ? file.slice(real.length) : path.basename(file);
    return `${name.replaceAll(path.sep, '/')} ${hash('sha256', readFileSync(file))}`;
  });
  const options = Object.fromEntries(Object.entries(settings).filter(([name]) => !LEFT_OUT.has(name)));
  const { version } = loadDependency<{ version: string }>('../../package.json');
  return hash('sha256', JSON.stringify([version, lines.sort(), spell(options, project)]), 'base64url');
}

/** A program may be named by a link, or without its extension. */
function ownFileAt(name: string): string[] {
  const file = [name, `${name}.js`, path.join(name, 'index.js')].find(isFile);
  return file ? [realpathSync(file)].filter(isUsersFile) : [];
}

/** An installed package is not followed: its manifest stands for it. */
function importedBy(file: string): string[] {
  const installed = packageOf(file);
  if (installed) return [path.join(installed, 'package.json')].filter(isFile);
  const imports = MODULE.test(file) ? [...readFileSync(file, 'utf8').matchAll(IMPORTED)] : [];
  return imports.flatMap(([, , name = '', isComputed]) => {
    if (/^brickpipe(\/|$)/.test(name) || isBuiltin(name)) return [];
    if (!isComputed) return ['import', 'require'].flatMap((how) => attempt(() => findFile(name, file, how)) ?? []);
    const folder = path.resolve(file, '..', name.replace(/[^/]*$/, ''));
    return name.startsWith('.') ? filesBelow(folder).filter((one) => MODULE.test(one) || one.endsWith('.json')) : [];
  });
}

function spell(value: unknown, project: string, within: readonly unknown[] = []): string {
  if (typeof value === 'function') return Function.prototype.toString.call(value);
  if (typeof value === 'string') return JSON.stringify(value.replaceAll(project, ''));
  if (within.includes(value)) return 'cycle';
  if (!isPlainData(value)) return inspect(value, { depth: 4, maxArrayLength: null, maxStringLength: null });
  // A getter is not called: it may give something else each time.
  const fields = Object.entries(Object.getOwnPropertyDescriptors(value)).map(
    ([name, field]) => `${JSON.stringify(name)}:${spell(field.get ?? field.value, project, [...within, value])}`,
  );
  return `{${fields.join()}}`;
}
