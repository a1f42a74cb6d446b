import { existsSync, readFileSync } from 'node:fs';
import path from 'node:path';
import { isSchema } from '../../util/check.js';
import { BrickpipeError } from '../../util/errors.js';
import { link } from '../../util/maps.js';
import type { Brick } from '../../brick/model.js';
import { isList, type Props } from '../../handlers/props.js';
import type { Route } from '../../http/routes/route.js';
import type { LoadedBrick } from '../../site/catalogue.js';
import type { Blueprint } from '../../site/read.js';
import { PACKAGE_FOLDER } from '../../util/files.js';
import { copyConfig, copyHandlers, specifier, update } from './copies.js';

const MARK = '// Written by `brickpipe check` and `brickpipe dev`.';
const ERROR =
  '{ error: { status: number; message: string; faults?: { path: string; message: string }[]; stack?: string } }';

export const quote = (text: string): string => JSON.stringify(text);
export const union = (names: Iterable<string>): string => [...new Set(names)].map(quote).join(' | ') || 'never';
const object = (members: string[]): string => `{ ${members.join('; ')} }`;

/** A write of locals whose names the code doesn't spell out, or a wrapper of `res.render`, which may add any. */
export const COMPUTED_LOCALS =
  /\bres\.render\s*=(?!=)|\b(?:app|res|response)\.locals(?:\[[^'"][^\]]*\]\s*=(?!=)|\s*(?:,|=(?!=))\s*(?!(?:app|res)\.locals)(?:[^{\s]|\{[^;]*?\.\.\.))/;

export function localsIn(code: string): string[] {
  const writes =
    /\blocals(?:\??\.|\[['"])([\w$]+)(?:['"]\])?\s*(?:\?\?|\|\|)?=(?!=)|\.locals\s*[,=]\s*(\{[^;]*?\}\s*[);\n])/g;
  return [...code.matchAll(writes)].flatMap(([, name, fields]) => name ?? fields!.match(/[\w$]+(?=\s*[:,}(])/g) ?? []);
}

/** A source of fields whose types aren't known, nor even their names if the code computes them. */
function localsOf(code: string, names: string[] = []): string[] {
  const all = [...names, ...localsIn(code)];
  return [...(all.length > 0 ? [`Untyped<${union(all)}>`] : []), ...(COMPUTED_LOCALS.test(code) ? ['unknown'] : [])];
}

/** Writes the bricks.d.ts that types views, pipelines and links, beside the folder of bricks. Returns its path. */
export function writeBrickTypes(site: Blueprint): string {
  const file = path.join(path.dirname(site.settings.root), 'bricks.d.ts');
  const inferred = readFileSync(path.join(PACKAGE_FOLDER, 'dist/cli/types/inferred.d.ts'), 'utf8');
  const head = inferred.replace(/from '.*'/, "from 'brickpipe'");
  const text = `${MARK} Changes made here will be lost.\n// @ts-nocheck\n${head}\n${declarationsOf(site, path.dirname(file))}`;
  if (existsSync(file) && !readFileSync(file, 'utf8').startsWith(MARK))
    throw new BrickpipeError('BAD_FILE', 'brickpipe did not write this file, and needs its name. Rename it.', { file });
  update(file, text);
  return file;
}

function declarationsOf({ settings, catalogue, table, use }: Blueprint, folder: string): string {
  const moduleOf = (file: string | undefined): string =>
    file ? `typeof import(${specifier(folder, file.replace(/ts$/, 'js'))})` : 'unknown';
  const needsOf = (brick: Brick): Brick[] => (brick.options.needs ? brick.uses(catalogue.find) : []);
  const pages = new Map<Brick, Route[]>([...catalogue.bricks.values()].map((brick) => [brick, []]));
  for (const route of table.routes)
    if (!/^(EVENTS|SOCKET)$/.test(route.method) && !route.action) pages.get(route.brick)?.push(route);
  /** For each name that a router module may pipe, the names in the context from which its pipelines start. */
  const givenTo = new Map<string, Set<string>>();
  for (const loaded of catalogue.folders.values()) {
    const { brick } = loaded;
    const routes = pages.get(brick)!;
    const code = sourceOf(loaded, routes);
    if (!code.includes('.pipe(')) continue;
    const own = brick.boundary ? brick.boundary.names : routes[0] && routes.flatMap((one) => one.pattern.parameters);
    const given = own ? union([...own, ...localsIn(code), ...needsOf(brick).map(({ key }) => key), 'input']) : 'string';
    for (const [, name] of code.matchAll(/['"`]([^'"`\s]+)['"`]/g)) link(givenTo, name!, given);
  }

  const config = moduleOf(settings.configFile && copyConfig(settings.configFile, folder));
  const option = (name: string): string => `Option<${config}, '${name}'>`;
  const middleware = [...use.all, ...use.routes].join('\n');
  const shared = Object.keys({ ...settings.locals, ...settings.vary?.by });
  const locals = [
    ...localsOf(middleware, shared),
    'Express.Locals',
    `Pick<${option('locals')}, Extract<keyof ${option('locals')}, ${union(Object.keys(settings.locals))}>>`,
    ...(settings.vary ? [`Varied<Export<${option('vary')}, 'by'>>`] : []),
    ...(settings.vary?.locals ? [`VaryLocals<${option('vary')}>`] : []),
  ];
  const links = new Map<string, Set<string>>();
  for (const { name, pattern } of table.routes.filter((route) => route.name !== undefined))
    for (const form of pattern.forms) link(links, name!, object(form.parameters.map((one) => `${quote(one)}: {}`)));
  const bricks = [...catalogue.bricks].map(([name, brick]) => `    ${quote(name)}: ${object(membersOf(name, brick))};`);
  return `declare global { namespace Brickpipe {
  interface Site {
    locals: [${locals.join(', ')}];
    helpers: ${option('helpers')};
    routes: ${object([...links].map(([name, forms]) => `${quote(name)}: ${[...forms].join(' | ')}`))};
    actions: ${union([...catalogue.folders.values()].flatMap(({ router }) => Object.keys(router?.actions ?? {})))};
    shared: keyof Express.Locals | ${union([...shared, ...localsIn(middleware)])};
    paths: ${union(table.routes.flatMap((route) => (route.handler ? route.pattern.parameters : [])))};
  }
} }

declare module 'brickpipe' {\n  interface Bricks {\n${bricks.join('\n')}\n  }\n}\n`;

  /** `sources` are those of its view's fields. `View<typeof data>` finds its brick by `handler`. */
  function membersOf(name: string, brick: Brick): string[] {
    const loaded = catalogue.folders.get(name);
    const routes = pages.get(brick)!;
    const [module, router] = [moduleOf(loaded?.files.data), moduleOf(loaded?.files.router)];
    const code = sourceOf(loaded, routes);
    const props = brick.options.props as Props | undefined;
    const data = loaded?.data.data || loaded?.data.batch ? `Data<${module}>` : undefined;
    const { get, all } = rendered(loaded?.router, routes);
    const refused = (code.match(/\binvalid\(\{[^;]*?\}\)/g) ?? []).flatMap((call) => call.match(/\w+(?=:)/g) ?? []);
    const sources = [
      ...localsOf(code),
      name === 'error' && ERROR,
      props ? propsType(props, module, 'output') : pathType(routes),
      inputType(routes, loaded?.router?.settings.input ? router : 'unknown'),
      brick.options.needs && object(needsOf(brick).map(needField)),
      all.join(' | '),
      data,
      brick.options.actions && `{ form: FormOf<Export<${router}, 'actions'>, ${union(refused)}> }`,
    ];
    return [
      `data: ${get && data ? `Joined<${get}, ${data}>` : (get ?? data ?? 'null')}`,
      // A handler may name a view, though its brick has none.
      `view: ${brick.view !== undefined || (/\.render\(\s*['"`]/.test(code) && 'boolean')}`,
      `critical: ${brick.critical}`,
      `sources: [${sources.filter(Boolean).join(', ')}]`,
      ...(props ? [`args: ${propsType(props, module, 'input')}`, `handler: Main<${module}>`] : []),
      ...(props && givenTo.has(name) ? [`given: ${[...givenTo.get(name)!].join(' | ')}`] : []),
    ];
  }

  /** What `get` renders the view with, and what each handler does. A route with no handler gives it nothing. */
  function rendered(router: LoadedBrick['router'], routes: Route[]): { get?: string; all: string[] } {
    const nameOf = ({ handler }: Route): string | undefined =>
      handler && (router?.handlerNames.find((name) => String(router.handler(name)) === String(handler)) ?? '');
    const hasGet = router?.handler('get') !== undefined;
    const names = [...new Set([...(hasGet ? ['get'] : []), ...routes.map(nameOf)])];
    if (!router || !names.some(Boolean)) return { all: names.includes('') ? ['unknown'] : [] };

    const { copy, found } = copyHandlers(router.file, folder, names);
    const typeOf = (name: string | undefined): string => {
      if (name === undefined) return 'undefined';
      if (!found.includes(name)) return `Returned<Export<${moduleOf(router.file)}, ${quote(name)}>>`;
      const type = `Rendered<Export<${moduleOf(copy)}, ${quote(`$${name}`)}>>`;
      return router.file.endsWith('js') ? `Filled<${type}>` : type;
    };
    return { get: hasGet ? typeOf('get') : undefined, all: names.map(typeOf) };
  }
}

const sourceOf = (loaded: LoadedBrick | undefined, routes: Route[]): string =>
  [loaded?.files.router && readFileSync(loaded.files.router), ...routes.flatMap((one) => one.middleware)].join('\n');

/** A wildcard is a text or a list, and a RegExp has groups of its own. */
function pathType(routes: Route[]): string {
  if (routes.some(({ pattern }) => pattern.regexp)) return 'unknown';
  const forms = routes.flatMap(({ pattern }) => pattern.forms);
  const types = forms.map(({ captures }) =>
    captures.flatMap(({ name, isList }) => (name ? `${quote(name)}: string${isList ? '[]' : ''}` : [])),
  );
  if (types.flat().length === 0) return '';
  return [...new Set(types.map((members) => (members[0] ? object(members) : 'undefined')))].join(' | ');
}

function inputType(routes: Route[], router: string): string {
  const checking = routes.filter(({ method, input }) => (method === 'GET' || method === 'ALL') && isSchema(input));
  const isAlways = routes.every((route) => route.method === 'GET' && checking.includes(route));
  return checking.length > 0 ? `{ input${isAlways ? '' : '?'}: Input<Export<${router}, 'input'>> }` : '';
}

/** A need that fails is `null`, unless it takes the brick down with it. */
function needField({ key, name, critical }: Brick): string {
  return `${quote(key)}: Need<Bricks[${quote(name)}]['data']>${critical ? '' : ' | null'}`;
}

/** A caller passes a schema's input, and the brick sees its output. */
function propsType(props: Props, module: string, side: 'input' | 'output'): string {
  if (!isList(props)) return `FirstKnown<Side<Export<${module}, 'props'>, '${side}'>>`;
  if (props.length === 0 && side === 'output') return '';
  const member = (name: string, mark: string): string =>
    `${quote(name)}${mark}: Prop<${module}, ${quote(name)}>${mark && ' | undefined'}`;
  return object(props.map((prop) => (prop.endsWith('?') ? member(prop.slice(0, -1), '?') : member(prop, ''))));
}
