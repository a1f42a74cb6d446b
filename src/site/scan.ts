import { readdirSync, realpathSync } from 'node:fs';
import path from 'node:path';
import { isFolder, statOf } from '../base/disk.js';
import type { Mistakes } from '../base/mistakes.js';
import type { Templates } from '../engines/templates.js';
import type { Settings } from './options.js';
import { contentTypeOf } from './view-types.js';

export type Role = 'router' | 'data' | 'view' | 'fallback' | 'loading' | 'style' | 'client';

/** A brick's folder: its name, and the absolute path of each file that it has. */
export interface BrickFiles extends Partial<Record<Role, string>> {
  name: string;
  folder: string;
  /** The files that have no role. */
  others: { name: string; isTemplate: boolean }[];
  /** False where the router module is a package's, and so declares no routes. */
  routable?: boolean;
}

const MODULE = /^\.[cm]?[jt]s$/;
/** Taken as views even with no engine mapped, so that the author hears what to do and doesn't get a blank page. */
const USUAL_TEMPLATES = /^\.(ejs|njk|nunjucks|handlebars|mustache|eta|twig|haml|dust|htm)$/;

interface Listing {
  /** The folder's path below the top one, with forward slashes. */
  name: string;
  folder: string;
  files: string[];
}

export function findBricks(
  settings: Pick<Settings, 'root' | 'view' | 'router'>,
  templates: Templates,
  mistakes: Mistakes,
): BrickFiles[] {
  const isTemplate = (extension: string, file = `x${extension}`): boolean =>
    templates.handles(file) || USUAL_TEMPLATES.test(extension);
  const extensions: Record<Role, (extension: string, file: string) => boolean> = {
    router: (extension) => MODULE.test(extension),
    data: (extension) => MODULE.test(extension),
    view: isTemplate,
    fallback: isTemplate,
    loading: isTemplate,
    style: (extension) => extension === '.css' || extension === '.less',
    client: (extension) => /^\.(m?[jt]s|[jt]sx)$/.test(extension),
  };

  function fileFor(role: Role, { folder, files }: Listing): string | undefined {
    const chosen = role === 'view' || role === 'router' ? settings[role] : undefined;
    const isCalled =
      (name: string) =>
      (file: string, calledAs = file) => {
        const { name: stem, ext, base } = path.parse(calledAs.toLowerCase());
        if (base === name.toLowerCase()) return name.includes('.');
        return stem === name.toLowerCase() && extensions[role](ext, path.join(folder, file));
      };
    const isTyped = (name: string) => (file: string) => {
      const { name: stem, ext } = path.parse(file);
      return (
        extensions[role] === isTemplate && isCalled(name)(file, path.parse(stem).name + ext) && !!contentTypeOf(file)
      );
    };
    const names = [chosen ?? role].flat();
    const found = [...names.map(isCalled), ...names.map(isTyped)]
      .map((matches) => files.filter((file) => matches(file)))
      .find((matches) => matches.length > 0);
    if (found && found.length > 1)
      mistakes.add('BAD_BRICK', `The brick has both ${found.join(' and ')}. Keep one.`, folder);
    return found && path.join(folder, found[0]!);
  }

  const skipped = (name: string): boolean => name.startsWith('_') || name === 'node_modules';
  return [...walk(settings.root, skipped)].slice(1).flatMap((listing) => {
    const files = (Object.keys(extensions) as Role[])
      .map((role) => [role, fileFor(role, listing)])
      .filter(([, file]) => file);
    const others = listing.files
      .filter((name) => !files.some(([, file]) => path.basename(file!) === name))
      .map((name) => ({ name, isTemplate: isTemplate(path.extname(name).toLowerCase()) }));
    return files.length > 0 ? { name: listing.name, folder: listing.folder, others, ...Object.fromEntries(files) } : [];
  });
}

/** The plain templates, each with its path below the views folder. */
export function findTemplates(views: string, templates: Templates): { name: string; file: string }[] {
  if (!isFolder(views)) return [];
  return [...walk(views, (name) => name === 'node_modules')].flatMap(({ name, folder, files }) =>
    files
      .filter((file) => templates.handles(path.join(folder, file)))
      .map((file) => ({ name: path.posix.join(name, file.normalize()), file: path.join(folder, file) })),
  );
}

/** Follows symbolic links, but not round in circles. Hidden files, and links to nothing, are passed over. */
function* walk(
  folder: string,
  skipped: (name: string) => boolean,
  name = '',
  above: string[] = [],
): Generator<Listing> {
  const real = realpathSync.native(folder);
  if (above.includes(real)) return;
  const entries = readdirSync(folder, { withFileTypes: true })
    .filter((entry) => !entry.name.startsWith('.'))
    .map((entry) => ({
      file: entry.name,
      kind: entry.isSymbolicLink() ? statOf(path.join(folder, entry.name)) : entry,
    }))
    .sort((a, b) => (a.file < b.file ? -1 : 1));

  yield { name, folder, files: entries.filter(({ kind }) => kind?.isFile()).map(({ file }) => file) };
  for (const { file, kind } of entries) {
    if (!kind?.isDirectory() || skipped(file)) continue;
    // macOS may spell an accent as two characters, where a template has one.
    yield* walk(path.join(folder, file), skipped, path.posix.join(name, file.normalize()), [...above, real]);
  }
}
