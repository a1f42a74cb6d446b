import path from 'node:path';
import { distance } from 'fastest-levenshtein';
import type { Mistakes } from '../../base/mistakes.js';
import { readTextFile } from '../../base/text-file.js';
import type { Route } from '../../routes/route.js';
import type { Catalogue, LoadedBrick } from '../catalogue.js';
import type { Settings } from '../options.js';

const USUAL_NAMES = ['view', 'index', 'template', 'page', 'main'];
/** Files that sit beside a view under its name, and are never meant as one. */
const NOT_A_VIEW = /(\.([cm]?[jt]s|css|less|s[ac]ss|json|ya?ml|sql|map|snap|png|jpe?g|gif|webp|avif))$/i;

/** A brick with no view answers with its raw data, so a view under the wrong name would publish it. */
export function checkStrayViews(
  catalogue: Catalogue,
  routes: readonly Route[],
  settings: Settings,
  mistakes: Mistakes,
): void {
  const partials = new Set([...catalogue.views.values()].flatMap((view) => view.partials ?? []));
  const [expected = 'view'] = [settings.view ?? []].flat();

  for (const folder of catalogue.folders.values()) {
    for (const { name, isTemplate } of folder.files.others) {
      const file = path.join(folder.files.folder, name);
      if (name.startsWith('_') || partials.has(file)) continue;
      const stem = name.toLowerCase().replace(/\..*/, '');
      const standIn = (['fallback', 'loading'] as const).find((role) => !folder.files[role] && isNear(stem, role));
      if (standIn && isTemplate) {
        mistakes.warn('BAD_BRICK', `The file is not used. Did you mean ${standIn}${path.extname(name)}?`, file);
        continue;
      }
      const looksMeant = !NOT_A_VIEW.test(name) && isNamedLikeView(stem, folder, expected);
      if (folder.brick.view !== undefined || !(isTemplate || looksMeant)) continue;

      const message = `The brick has no view, and this file is not one. ${howToMend(file, isTemplate, expected)}`;
      const answersRaw = routes.filter(({ brick, json }) => brick === folder.brick && json === false);
      const leaks = answersRaw.some(({ method }) => looksMeant || (folder.files.data && method === 'GET'));
      if (leaks) mistakes.add('BAD_BRICK', `${message} As it is, the brick's URL would send its data as JSON.`, file);
      else if (looksMeant || !folder.router) mistakes.warn('BAD_BRICK', message, file);
    }
  }
}

function isNamedLikeView(stem: string, { brick }: LoadedBrick, expected: string): boolean {
  const own = [path.parse(expected).name, path.posix.basename(brick.name)].map((name) => name.toLowerCase());
  return [...USUAL_NAMES, ...own].includes(stem) || isNear(stem, 'view') || isNear(stem, own[0]!);
}

/** One typo. Two letters that have changed places count as one. */
function isNear(written: string, meant: string): boolean {
  const sorted = (text: string): string => [...text].sort().join('');
  return distance(written, meant) <= 1 || sorted(written) === sorted(meant);
}

function howToMend(file: string, isTemplate: boolean, expected: string): string {
  const extension = path.extname(file);
  const otherwise = 'If it is something else, start its name with "_".';
  if (/^\.[jt]sx$/i.test(extension) && !isTemplate) return `${howToMendTsx(file, expected)} ${otherwise}`;
  const rename = `Rename it to ${path.extname(expected) ? expected : expected + (isTemplate ? extension : '.hbs')}`;
  const engine = isTemplate || extension === '' ? '' : `, or name an engine for "${extension}" in "engines"`;
  return `${rename}${engine}. ${otherwise}`;
}

function howToMendTsx(file: string, expected: string): string {
  const name = path.extname(expected) ? expected : `${expected}.tsx`;
  const isNamedRightly =
    path
      .basename(file)
      .replace(/\..*\./, '.')
      .toLowerCase() === name.toLowerCase();
  if (!isNamedRightly) return `Rename it to ${name}.`;
  if (!/\bexport\s+default\b|\bas\s+default\b/.test(readTextFile(file)))
    return 'Add a default export: export default ({ title }) => <h1>{title}</h1>.';
  return "It seems to be another library's JSX. To make it a view, import from 'brickpipe/jsx' in it.";
}
