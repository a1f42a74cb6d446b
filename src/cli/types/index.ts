// Each Handlebars and Pug view becomes a function that reads and calls what the view does, with marks that lead back to
// the template. The site's TypeScript compiles those, and the errors that would show in a page are reported.
import path from 'node:path';
import { Mistakes } from '../../util/mistakes.js';
import type { Blueprint } from '../../site/read.js';
import { PACKAGE_FOLDER } from '../../util/packages.js';
import { compile, readProject } from './compiler.js';
import { COMPUTED_LOCALS, localsIn, quote, union } from './declarations.js';
import { fromHandlebars } from './handlebars.js';
import { fromPug } from './pug.js';
import { ARGUMENTS, Marks, MISSPELT, NO_FIELD, NULL, type Piece, report, type Subject } from './report.js';

/** For one view. */
const MOST_EXPANSIONS = 500;

/** Throws `LOAD_FAILED` with every mistake. Returns the number of views that were checked. */
export function checkViews(site: Blueprint, types: string): number {
  const { settings, catalogue } = site;
  const project = readProject(settings.root);
  const { sources } = project;
  const locals = new Set(['block', 'blocks', 'settings', ...[...sources.values()].flatMap(localsIn)]);
  const { inherited, hasUnknownLocals } = inheritance(site, sources);
  const marks = new Marks();
  const partials = new Set([...catalogue.views.values()].flatMap((view) => view.partials ?? []));
  const owners = new Map(
    [...catalogue.folders.values()].flatMap((folder) =>
      [folder.files.view, folder.files.fallback, folder.files.loading].map((file) => [file, folder]),
    ),
  );

  const scope = quote(path.join(PACKAGE_FOLDER, 'dist/cli/types/scope.js'));
  let code = `import { $any, $call, $context, $either, $helper, $item, $loose, $maybe, $over, $page, $read, $section, $value } from ${scope};\n`;
  const pieces: Piece[] = [];
  let count = 0;
  for (const [file, view] of catalogue.views) {
    const owner = owners.get(file);
    if (catalogue.foreign.has(file)) continue;
    // A partial is checked where it is called, and a package by its author.
    if (!view.syntax || (!owner && partials.has(file)) || owner?.brick.options.package !== undefined) continue;
    const name = owner?.name ?? path.relative(settings.views, file).replaceAll(path.sep, '/').normalize();
    let expansions = 0;
    const subject: Subject = {
      view,
      settings,
      marks,
      mayBeLocal: (field) => locals.has(field),
      mayExpand: () => expansions++ < MOST_EXPANSIONS,
    };
    const addWith = (others: string, body: string, finds: number[]): void => {
      code += `{ const $ = $context<${quote(name)}, ${others}>(); () => {\n`;
      pieces.push({ code: body, start: code.length, finds, modules: [owner?.files.data, owner?.files.router] });
      code += `${body}\n}; }\n`;
    };
    const add = (body: string, finds: number[]): void => {
      const others = inherited(name);
      addWith(others ?? (hasUnknownLocals ? 'Record<string, unknown>' : 'undefined'), body, finds);
      if (!others && hasUnknownLocals && finds.includes(MISSPELT[0]!)) addWith('undefined', body, MISSPELT);
    };
    if (view.syntax.pug)
      fromPug(view.syntax.pug, subject).forEach((body, index) => add(body, index ? NO_FIELD : [...NULL, ...ARGUMENTS]));
    else add(fromHandlebars(view.syntax.handlebars!, subject), [...NO_FIELD, ...ARGUMENTS]);
    count++;
  }

  const mistakes = new Mistakes(settings.log);
  report(compile(code, project, types), pieces, marks, Object.keys(settings.helpers), mistakes);
  mistakes.throwIfAny();
  return count;
}

/** For each brick, the type of what it may get from others. Only a brick with props, or a mere page, gets nothing. */
function inheritance(
  { catalogue, table }: Blueprint,
  sources: Map<string, string>,
): { inherited(name: string): string | undefined; hasUnknownLocals: boolean } {
  const code = [...sources.values()].join('\n');
  // What a router module sets is only its own brick's.
  const routers = new Set([...catalogue.folders.values()].map(({ files }) => files.router));
  const shared = [...sources].flatMap(([file, text]) => (routers.has(file) ? [] : text)).join('\n');
  const namesIn = (calls: RegExp): Set<string> =>
    new Set([...code.matchAll(calls)].flatMap(([, args]) => args!.match(/(?<=['"`])[^'"`\s]+(?=['"`])/g) ?? []));
  const [piped, rendered] = [namesIn(/(?:\.pipe|site\.render)\(([^)]*)/g), namesIn(/(?<!site)\.render\(\s*([^,){]*)/g)];
  const pages = new Set([catalogue.bricks.get('error'), ...table.routes.map(({ brick }) => brick)]);
  const passed = new Map<unknown, string[]>();
  for (const { kind, name, args = [] } of [...catalogue.views.values()].flatMap((view) => view.references)) {
    const brick = kind === 'brick' && catalogue.bricks.get(name.normalize());
    if (brick) passed.set(brick, [...(passed.get(brick) ?? []), ...args]);
  }
  // The options of a mounted site are out of sight, and so is what its host's middleware sets.
  const hasUnknownLocals = code.includes('createSite(') || COMPUTED_LOCALS.test(shared);
  const inherited = (name: string): string | undefined => {
    const brick = catalogue.find(name);
    const isAlone = brick.boundary || (pages.has(brick) && !passed.has(brick) && !piped.has(name));
    if (isAlone && !rendered.has(name)) return undefined;
    return `Record<string, unknown> & Record<${union(passed.get(brick) ?? [])}, unknown>`;
  };
  return { inherited, hasUnknownLocals };
}
