// Finding and reading files: the site's, its packages', and brickpipe's own.
import { isUtf8 } from 'node:buffer';
import { existsSync, readFileSync, type Stats, statSync } from 'node:fs';
import { createRequire } from 'node:module';
import path from 'node:path';
import { fileURLToPath } from 'node:url';
import { attempt, BrickpipeError } from './errors.js';
import { memoized } from './maps.js';

/** Follows links. What can't be reached, such as a link to nothing, counts as not there. */
export function statOf(file: string): Stats | undefined {
  return attempt(() => statSync(file, { throwIfNoEntry: false }));
}

export const isFile = (file: string): boolean => statOf(file)?.isFile() ?? false;

export const isFolder = (file: string): boolean => statOf(file)?.isDirectory() ?? false;

/** Drops a byte-order mark. Throws a RangeError for an unknown charset, and a TypeError for bytes that aren't in it. */
export function decodeText(bytes: Uint8Array, charset = 'utf-8'): string {
  const decoder = new TextDecoder(charset, { fatal: true });
  if (decoder.encoding === 'utf-8') return decoder.decode(bytes);
  // In one call, several releases of Node take Windows-1252 for Latin-1, which loses the euro sign and curly quotes.
  return decoder.decode(bytes, { stream: true }) + decoder.decode();
}

export const badFile = (message: string, file: string, line?: number, cause?: unknown): BrickpipeError =>
  new BrickpipeError('BAD_FILE', message, { file, line, cause });

/** It has to be UTF-8, and loses any byte-order mark. Past `nulFrom`, generated code may have a NUL in a string. */
export function readSource(file: string, nulFrom = 100): string {
  const text = readFileSync(file, 'utf8');
  const notUtf8 = (why: string, line?: number) =>
    badFile(`The file is not UTF-8. ${why} Save it as UTF-8.`, file, line);
  if (text.slice(0, nulFrom).includes('\0')) throw notUtf8('It has NUL bytes, as UTF-16 and binary files do.');
  // Bad bytes become this character, but a file may also hold it as it is.
  if (!text.includes('\uFFFD') || isUtf8(readFileSync(file))) return text.replace(/^\uFEFF/, '');
  const line = text.split('\uFFFD')[0]!.split('\n').length;
  throw notUtf8('This line has a character in another encoding, such as Windows-1252.', line);
}

/** For a template or a style. Its line ends become `\n`. */
export const readTextFile = (file: string): string => readSource(file, Infinity).replace(/\r\n?/g, '\n');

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
