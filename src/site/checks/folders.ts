// Finds the files and folders that look meant for a job, and that nothing uses.
import path from 'node:path';
import { isTypoOf } from '../../util/check.js';
import { readSource } from '../../util/files.js';
import type { LoadedBrick } from '../catalogue.js';
import { siteModules } from '../loader/resolve.js';
import type { Draft } from '../read.js';
import { fileName, isTemplate } from '../scan.js';

const USUAL_NAMES = ['view', 'index', 'template', 'page', 'main'];
/** Files that sit beside a view under its name, and are never meant as one. */
const NOT_A_VIEW = /(\.([cm]?[jt]s|css|less|s[ac]ss|json|ya?ml|sql|map|snap|png|jpe?g|gif|webp|avif))$/i;
const MODULE = /^\w+\.[cm]?[jt]sx?(\.txt)?$/i;
const ROUTER_EXPORT = /^\s*export\s+(?:const|(?:async\s+)?function)\s+(?:url|auth|guard|get|post)\b/m;

const isNear = (written: string, meant: string): boolean => written === meant || isTypoOf(written, meant);
const stemOf = (file: string): string => path.basename(file).toLowerCase().split('.')[0]!;

export function checkFolders(site: Draft): void {
  const { catalogue, mistakes } = site;
  for (const folder of catalogue.folders.values()) {
    for (const name of folder.files.others.filter((one) => !one.startsWith('_'))) {
      const file = path.join(folder.files.folder, name);
      const problem = !catalogue.partials.has(file) && (asView(file, folder, site) ?? asGuard(file, folder, site));
      if (problem) mistakes.add('BAD_BRICK', `${problem} If it is something else, start its name with "_".`, file);
    }
  }
  checkBorrowedViews(site);
  checkOverrides(site);
}

/** A brick whose view has the wrong name would show nothing in a page, and publish its raw data at its URL. */
function asView(file: string, { name, brick, files, router }: LoadedBrick, site: Draft): string | undefined {
  // By its extension alone: a .tsx file of another name is a component.
  const [stem, hasEngine] = [stemOf(file), isTemplate(path.basename(file), site.templates)];
  const standIn = (['fallback', 'loading'] as const).find((role) => hasEngine && !files[role] && isNear(stem, role));
  if (standIn) return `The file is not used. Did you mean ${standIn}${path.extname(file)}?`;

  const [expected = 'view'] = [site.settings.view ?? []].flat();
  const isNamedSo =
    [...USUAL_NAMES, stemOf(name)].includes(stem) || isNear(stem, 'view') || isNear(stem, stemOf(expected));
  const looksMeant = isNamedSo && !NOT_A_VIEW.test(file);
  if (brick.view !== undefined || !(hasEngine || looksMeant)) return undefined;

  const answersRaw = site.routes.filter((route) => route.brick === brick && route.json === false);
  const leaks = answersRaw.some(({ method }) => looksMeant || (files.data && method === 'GET'));
  const showsNothing = site.catalogue.included.has(name) && (looksMeant || !router);
  if (!leaks && !showsNothing && !(looksMeant && hasEngine)) return undefined;
  const harm = leaks ? ", so the brick's URL would send its data as JSON" : '';
  return `The brick has no view, and this file is not one${harm}. ${howToMend(file, hasEngine, expected)}`;
}

function howToMend(file: string, hasEngine: boolean, expected: string): string {
  const extension = path.extname(file);
  const rename = (usual: string): string => `Rename it to ${fileName(expected, 'view', usual)}`;
  if (hasEngine || !extension) return `${rename(extension || '.hbs')}.`;
  if (!/^\.[jt]sx$/i.test(extension)) return `${rename('.hbs')}, or name an engine for "${extension}" in "engines".`;
  if (!/tsx/i.test(extension) || stemOf(file) !== stemOf(expected)) return `${rename('.tsx')}.`;
  return "Add a default export, if it has none. If it has another library's JSX, import from 'brickpipe/jsx' instead.";
}

/** With a guard that is never loaded, the page would look right, and be open. */
function asGuard(file: string, { brick, files }: LoadedBrick, { settings }: Draft): string | undefined {
  // What another loader has imported is not known.
  if (settings.load || siteModules.has(file) || !MODULE.test(path.basename(file))) return undefined;
  const home = fileName(settings.router, 'router', '.ts');
  if (!files.router && isNear(stemOf(file), 'router') && ROUTER_EXPORT.test(readSource(file)))
    return `The file is never loaded. Rename it to ${home}.`;
  const isGuard = stemOf(file) === 'guard' && !brick.guard && !files.client;
  return isGuard ? `The file is never loaded. Export "guard" from ${home}.` : undefined;
}

/** A template that takes another brick's view as a file goes round that brick's guards. */
function checkBorrowedViews({ catalogue: { folders, views }, mistakes }: Draft): void {
  const byView = new Map([...folders.values()].map(({ files, brick }) => [files.view, brick]));
  for (const { brick, files } of folders.values()) {
    for (const owner of (views.get(files.view!)?.partials ?? []).flatMap((partial) => byView.get(partial) ?? [])) {
      if ((!owner.auth || brick.auth) && (!owner.guard || owner.guard === brick.guard)) continue;
      const message = `This takes the view of "${owner.name}" as a file, so its "auth" and "guard" are never asked.`;
      mistakes.add('BAD_TEMPLATE', `${message} Use that brick as a layout or an include.`, files.view);
    }
  }
}

/** A folder whose name just misses that of a package's brick. */
function checkOverrides({ catalogue, routes, mistakes }: Draft): void {
  const all = [...catalogue.folders.values()];
  const packaged = all.filter(({ files }) => files.packageFolder).map(({ name }) => name);
  const needed = all.flatMap(({ data }) => (data.needs as string[] | undefined) ?? []);
  const used = new Set([...catalogue.included, ...needed, ...packaged, ...routes.map(({ brick }) => brick.name)]);
  for (const { name, files, renders } of all.filter((one) => !used.has(one.name) && one.name.includes('/'))) {
    // `h2` beside `h1` is a brick of its own, and so is `icons` beside `icon`. Code may use it.
    const kindOf = (one: string): string => one.replace(renders ? /\d|s$/g : /\d/g, '');
    const meant = packaged.find((other) => isTypoOf(name, other) && kindOf(name) !== kindOf(other));
    const advice = `Did you mean "${meant}"? If it is a brick of its own, give it a name that is less alike.`;
    if (meant) mistakes.add('BAD_BRICK', `The folder overrides nothing, and no view names it. ${advice}`, files.folder);
  }
}
