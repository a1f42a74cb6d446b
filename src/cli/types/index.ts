// Each Handlebars and Pug view becomes a function that reads and calls what the view does, with marks that lead back to
// the template. The site's TypeScript compiles those, and the errors that would show in a page are reported.
import path from 'node:path';
import { addTo } from '../../util/maps.js';
import type { Blueprint } from '../../site/read.js';
import { PACKAGE_FOLDER } from '../../util/files.js';
import { compile, readProject } from './compiler.js';
import { COMPUTED_LOCALS, localsIn, quote, union } from './declarations.js';
import { fromHandlebars } from './handlebars.js';
import { fromPug } from './pug.js';
import { Marks, MISSPELT, MISUSE, NO_FIELD, type Piece, report } from './report.js';

const EXPANSIONS_PER_VIEW = 500;
const VIEWS = ['view', 'fallback', 'loading'] as const;
const OPEN = 'Record<string, unknown>';

/** Throws `LOAD_FAILED` with every mistake. Returns the number of views that were checked. */
export function checkViews(site: Blueprint, types: string): number {
  const { settings, catalogue } = site;
  const project = readProject(settings.root);
  const locals = new Set(['block', 'blocks', 'settings', ...[...project.sources.values()].flatMap(localsIn)]);
  const mayBeLocal = (field: string): boolean => locals.has(field);
  const contextsOf = inheritance(site, project.sources);
  const marks = new Marks();
  const owners = new Map([...catalogue.folders.values()].flatMap((one) => VIEWS.map((kind) => [one.files[kind], one])));

  const scope = quote(path.join(PACKAGE_FOLDER, 'dist/cli/types/scope.js'));
  let code = `import { $any, $call, $context, $either, $helper, $item, $loose, $maybe, $over, $page, $read, $section, $value } from ${scope};\n`;
  const pieces: Piece[] = [];
  let count = 0;
  for (const [file, view] of catalogue.views) {
    const owner = owners.get(file);
    // A partial is checked where it is called, and a package by its author.
    const isOthers = owner ? owner.brick.options.package !== undefined : catalogue.partials.has(file);
    if (!view.syntax || isOthers || catalogue.foreign.has(file)) continue;
    const name = owner?.name ?? path.relative(settings.views, file).replaceAll(path.sep, '/').normalize();
    let expansions = 0;
    const subject = { view, settings, marks, mayBeLocal, mayExpand: () => expansions++ < EXPANSIONS_PER_VIEW };
    const [usual, closed] = contextsOf(name);
    const add = (body: string, finds: number[], others = usual): void => {
      code += `{ const $ = $context<${quote(name)}, ${others}>(); () => {\n`;
      pieces.push({ code: body, start: code.length, finds, modules: [owner?.files.data, owner?.files.router] });
      code += `${body}\n}; }\n`;
    };
    const { pug, handlebars } = view.syntax;
    const [reads, run] = pug ? fromPug(pug, subject) : [fromHandlebars(handlebars!, subject)];
    if (run) add(run, MISUSE);
    add(reads, pug ? NO_FIELD : [...NO_FIELD, ...MISUSE]);
    if (closed) add(reads, MISSPELT, closed);
    count++;
  }

  // A router's types come from a copy, but only its own JavaScript shows that it adds fields to an object.
  const scripts = pieces.flatMap(({ modules }) => modules.filter((one): one is string => /js$/.test(one ?? '')));
  report(compile(code, project, [types, ...new Set(scripts)]), pieces, marks, settings);
  return count;
}

/** The type of what a brick may get from others. If it may get any local, a second one without those finds slips. */
function inheritance({ catalogue, table }: Blueprint, sources: Map<string, string>): (name: string) => string[] {
  const code = [...sources.values()].join('\n');
  // What a router module sets is only its own brick's.
  const routers = new Set([...catalogue.folders.values()].map(({ files }) => files.router));
  const shared = [...sources].flatMap(([file, text]) => (routers.has(file) ? [] : text)).join('\n');
  const namesIn = (calls: RegExp): Set<string> =>
    new Set([...code.matchAll(calls)].flatMap(([, args]) => args!.match(/(?<=['"`])[^'"`\s]+(?=['"`])/g) ?? []));
  const [piped, rendered] = [namesIn(/(?:\.pipe|site\.render)\(([^)]*)/g), namesIn(/(?<!site)\.render\(\s*([^,){]*)/g)];
  const pages = new Set([catalogue.bricks.get('error'), ...table.routes.map(({ brick }) => brick)]);
  const passed = new Map<unknown, string[]>();
  for (const { name, args = [] } of catalogue.references('brick')) {
    const brick = catalogue.bricks.get(name.normalize());
    if (brick) addTo(passed, brick, ...args);
  }
  // The options of a mounted site are out of sight, and so is what its host's middleware sets.
  const hasUnknownLocals = code.includes('createSite(') || COMPUTED_LOCALS.test(shared);
  return (name) => {
    const brick = catalogue.find(name);
    // Only a brick with props, or a mere page, gets nothing.
    const isAlone = brick.boundary || (pages.has(brick) && !passed.has(brick) && !piped.has(name));
    if (isAlone && !rendered.has(name)) return hasUnknownLocals ? [OPEN, 'undefined'] : ['undefined'];
    return [`${OPEN} & Record<${union(passed.get(brick) ?? [])}, unknown>`];
  };
}
