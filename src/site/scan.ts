import { type Dirent, readdirSync, realpathSync } from 'node:fs';
import { createRequire } from 'node:module';
import path from 'node:path';
import { isFolder, loadDependency, statOf } from '../util/files.js';
import { BrickpipeError, type ErrorCode } from '../util/errors.js';
import type { Mistakes } from '../util/mistakes.js';
import type { Templates } from '../engines/templates.js';
import type { Settings } from './options.js';

const MODULE = /^\.[cm]?[jt]s$/;
const PASSED_OVER = /^\.|^node_modules$/;
/** Taken as views even with no engine mapped, so that the author hears what to do and doesn't get a blank page. */
const USUAL_TEMPLATES = /^\.(ejs|njk|nunjucks|handlebars|mustache|eta|twig|haml|dust|htm)$/;
const ROLES = {
  router: MODULE,
  data: MODULE,
  view: 'template',
  fallback: 'template',
  loading: 'template',
  style: /^\.(css|less)$/,
  client: /^\.(m?[jt]s|[jt]sx)$/,
} as const;

type Role = keyof typeof ROLES;
/** `name` is the path below the top folder, with forward slashes. */
type Listing = { name: string; folder: string; files: string[] };
type FileTest = (file: string, folder: string) => boolean;
export type PlainTemplate = { name: string; file: string };
export type Reading = { settings: Settings; templates: Templates; mistakes: Mistakes };

export interface BrickFiles extends Partial<Record<Role, string>> {
  name: string;
  folder: string;
  /** The files that have no role. */
  others: string[];
  /** False where the router module is a package's. */
  declaresRoutes: boolean;
  /** Where a package keeps the brick, whichever of its files the site overrides. */
  packageFolder?: string;
}

/** The site's own bricks and those of its `packages`. A file of the site's takes the place of that one file. */
export function findAllBricks(settings: Settings, templates: Templates, mistakes: Mistakes): BrickFiles[] {
  const reading = { settings, templates, mistakes };
  const all = new Map(bricksIn(settings.root, settings, reading).map((files) => [files.name, files]));
  for (const [prefix, name] of Object.entries(settings.packages ?? {})) {
    const root = mistakes.attempt(undefined, () => bricksFolderOf(prefix, name, path.dirname(settings.root)));
    // A package's files have the usual names, whatever the site calls its own.
    for (const files of root ? bricksIn(root, {}, reading) : []) {
      const fullName = `${prefix}/${files.name}`;
      const overrides = all.get(fullName);
      const own = { name: fullName, declaresRoutes: overrides?.router !== undefined, packageFolder: files.folder };
      all.set(fullName, { ...files, others: [], ...overrides, ...own });
    }
  }
  return [...all.values()];
}

function bricksIn(root: string, names: Partial<Record<Role, string | string[]>>, reading: Reading): BrickFiles[] {
  const { templates, mistakes } = reading;
  const rules = Object.entries(ROLES).map(([role, kind]) => {
    const fits = (file: string) => (kind === 'template' ? isTemplate(file, templates) : kind.test(extensionOf(file)));
    const wanted = [names[role as Role] ?? role].flat().map((name) => name.toLowerCase());
    const testsFor = (isTyped: boolean): FileTest[] => wanted.map((name) => isCalled(name, isTyped, fits));
    return { role, tests: kind === 'template' ? [...testsFor(false), ...testsFor(true)] : testsFor(false) };
  });

  const [, ...listings] = walk(root, (name) => name.startsWith('_'));
  return listings.flatMap(({ name, folder, files }) => {
    const roles: Record<string, string> = {};
    for (const { role, tests } of rules) {
      const best = tests.find((test) => files.some((file) => test(file, folder)));
      const [found, twin] = best ? files.filter((file) => best(file, folder)) : [];
      if (twin) mistakes.add('BAD_BRICK', `The brick has both ${found} and ${twin}. Keep one.`, folder);
      if (found) roles[role] = path.join(folder, found);
    }
    const others = files.filter((file) => !Object.values(roles).includes(folder + path.sep + file));
    return others.length < files.length ? { name, folder, others, declaresRoutes: true, ...roles } : [];
  });
}

export const isTemplate = (file: string, templates: Templates): boolean =>
  templates.handles(file) || USUAL_TEMPLATES.test(extensionOf(file));

/** A file has a name whole, or with an extension that `fits`. A typed one has a type before that, as `view.xml.hbs`. */
function isCalled(name: string, isTyped: boolean, fits: (file: string) => boolean): FileTest {
  const ending = isTyped ? /\.[^.]*\.[^.]*$/ : /\.[^.]*$/;
  return (file, folder) => {
    const stem = file.toLowerCase().replace(ending, '');
    if (!name.startsWith(stem) || (isTyped && !contentTypeOfFile(file))) return false;
    return stem + extensionOf(file) === name ? name.includes('.') : stem === name && fits(path.join(folder, file));
  };
}

const extensionOf = (file: string): string => path.extname(file).toLowerCase();

export function fileName(chosen: string | string[] | undefined, usual: string, extension: string): string {
  const [name = usual] = [chosen ?? []].flat();
  return path.extname(name) ? name : name + extension;
}

export function findTemplates(views: string, templates: Templates): PlainTemplate[] {
  const all = filesBelow(views).filter((file) => templates.handles(file));
  return all.map((file) => ({ name: path.relative(views, file).replaceAll(path.sep, '/').normalize(), file }));
}

export const filesBelow = (top: string): string[] =>
  [...walk(top)].flatMap(({ folder, files }) => files.map((file) => path.join(folder, file)));

/** Follows symbolic links, but not round in circles. Hidden files, node_modules and links to nothing are passed over. */
export function* walk(
  folder: string,
  skipped = (_name: string): boolean => false,
  name = '',
  above: string[] = [],
  real = isFolder(folder) && realpathSync.native(folder),
): Generator<Listing> {
  if (!real || above.includes(real)) return;
  const entries = readdirSync(folder, { withFileTypes: true }).filter((entry) => !PASSED_OVER.test(entry.name));
  entries.sort((a, b) => (a.name < b.name ? -1 : 1));
  const kindOf = (entry: Dirent) => (entry.isSymbolicLink() ? statOf(path.join(folder, entry.name)) : entry);

  yield { name, folder, files: entries.filter((entry) => kindOf(entry)?.isFile()).map((entry) => entry.name) };
  for (const entry of entries.filter((one) => kindOf(one)?.isDirectory() && !skipped(one.name))) {
    // macOS may spell an accent as two characters, where a template has one.
    const below = path.posix.join(name, entry.name.normalize());
    const known = entry.isSymbolicLink() ? undefined : path.join(real, entry.name);
    yield* walk(path.join(folder, entry.name), skipped, below, [...above, real], known);
  }
}

function bricksFolderOf(prefix: string, name: string, project: string): string {
  const refusal = (code: ErrorCode, problem: string) => new BrickpipeError(code, `"packages.${prefix}" ${problem}`);
  if (!/^[\p{L}\p{N}][\p{L}\p{N}_-]*$/u.test(prefix))
    throw refusal('BAD_OPTION', "can't start a brick's name. Use letters, digits and dashes.");
  // By the folder, since a package's `exports` need not list any file.
  const isPath = name.startsWith('.') || path.isAbsolute(name);
  const places = isPath ? [project] : (createRequire(path.join(project, 'index.js')).resolve.paths(name) ?? []);
  const folder = places.map((place) => path.resolve(place, name)).find(isFolder);
  if (!folder) {
    const isLocal = isFolder(path.resolve(project, name));
    const advice = isLocal ? `For the folder of that name, write "./${name}".` : `Run: npm install ${name}`;
    const problem = isPath ? "isn't there. Check the path." : `isn't installed. ${advice}`;
    throw refusal('MISSING_PACKAGE', `is "${name}", which ${problem}`);
  }
  if (isFolder(path.join(folder, 'bricks'))) return realpathSync(path.join(folder, 'bricks'));
  const usual = 'A package of bricks keeps them there, and lists the folder in "files" of its package.json.';
  const advice = isPath && path.basename(folder) === 'bricks' ? 'Name the folder above it.' : usual;
  throw refusal('BAD_OPTION', `is "${name}", which has no "bricks" folder. ${advice}`);
}

export function contentTypeOfFile(file: string): string | undefined {
  const extension = path.extname(path.parse(file).name);
  const type = extension !== '' && loadDependency<typeof import('mime-types')>('mime-types').lookup(extension);
  // Only text can come from a template, so `view.old.hbs` and the like mean nothing.
  return type && /^text\/|[/+](xml|json)$|javascript$/.test(type) ? `${type}; charset=utf-8` : undefined;
}
