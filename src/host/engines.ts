// The host app's engine knows brickpipe only by its locals. No view may notice them, and the app's own always win.
import path from 'node:path';
import { fileURLToPath } from 'node:url';
import type { Application, Response } from 'express';
import { PAGE_FUNCTIONS } from '../engines/code/page-functions.js';
import { plainArguments } from '../engines/code/nunjucks.js';
import { callName } from '../engines/code/run.js';
import type { ViewHost } from '../engines/html/view.js';
import { fill, wrapped } from '../engines/rendering.js';
import { type Context, isRecord } from '../util/context.js';
import { isFile, readTextFile } from '../util/files.js';
import { parentsIn, parseScript } from '../util/javascript.js';
import type { Draft } from './draft.js';

type Callable = (...args: unknown[]) => unknown;
type Nunjucks = { globals: Context; filters: { safe: Callable }; loaders: { searchPaths?: string[] }[] };

const NAMES = ['brick', 'assets', 'contentOf', 'url', 'asset'];
const GIVES_HTML = NAMES.slice(0, 3);
const functionOf = (name: string, page: Draft): Callable =>
  PAGE_FUNCTIONS[name as 'brick'](page as unknown as ViewHost) as Callable;

function engineOf(view: string, app: Application): { extension: string; expressHandlebars: Callable | undefined } {
  const extension = path.extname(view) || String(app.settings['view engine']).replace(/^\.?/, '.');
  const engine = (app as { engines?: Record<string, Callable> }).engines?.[extension];
  const isExpressHandlebars = extension === '.handlebars' || engine?.name === 'bound renderView';
  return { extension, expressHandlebars: isExpressHandlebars ? engine : undefined };
}

type Probed = { hooks: Record<string, Callable> };
const missingHelpers = new WeakMap<Callable, Callable | undefined>();

/** express-handlebars shows the app's own `helperMissing` only to a partial, so it is given one to render, once. */
export function withEngine(view: string, app: Application, render: () => void): Promise<void> | void {
  const engine = engineOf(view, app).expressHandlebars;
  if (!engine || missingHelpers.has(engine)) return render();
  let found: Callable | undefined;
  const probe = (_context: unknown, { hooks }: Probed): string => ((found = hooks.helperMissing), '');
  const file = fileURLToPath(new URL('../probe.handlebars', import.meta.url));
  return new Promise((done) => engine(file, { layout: false, partials: { probe } }, done)).then(() => {
    missingHelpers.set(engine, found);
    render();
  });
}

export function localsFor(view: string, options: Context, res: Response, page: Draft): Context {
  const { app } = res;
  const { extension, expressHandlebars } = engineOf(view, app);
  const own = (name: string): unknown => options[name] ?? res.locals[name] ?? app.locals[name];
  const locals = Object.assign({}, options);
  const give = (name: string, value: unknown): void => {
    if (!(name in options || name in res.locals || name in app.locals)) locals[name] = value;
  };

  if (extension === '.pug') {
    const plugins = own('plugins');
    locals.plugins = Array.isArray(plugins) ? [...plugins, PUG_PLUGIN] : [PUG_PLUGIN];
    // The template itself sees the app's own `plugins`.
    locals[HOOK] = (seen: Context, swap: never) => ((seen.plugins = plugins), pugMixins(page, swap));
  } else if (expressHandlebars || extension === '.hbs') {
    const helpers = own('helpers') as Record<string, Callable> | undefined;
    const helper = handlebarsHelper(page, helpers?.helperMissing ?? missingHelpers.get(expressHandlebars!));
    // Other wrappers of Handlebars take no helpers from here, so only the fields are in reach.
    if (expressHandlebars) locals.helpers = Object.assign({}, helpers, { helperMissing: helper });
    for (const name of ['include', 'assets', 'contentOf']) give(name, helper);
  } else {
    const nunjucks = app.settings.nunjucksEnv as Nunjucks | undefined;
    for (const name of namesFor(app, view, extension)) {
      if (nunjucks && name in nunjucks.globals) continue;
      const call = functionOf(name, page);
      const mark = (html: string): unknown => (GIVES_HTML.includes(name) ? nunjucks!.filters.safe(html) : html);
      give(name, nunjucks ? (...args: unknown[]) => mark(call(...plainArguments(args)) as string) : call);
    }
  }
  return locals;
}

const HOOK = callName('pug');
const FILL_USAGE = 'Put it inside the call of the brick that takes it.';

/** Has a template begin by calling the hook. Only calls fall back on it, so `if url` stays the app's field. */
const PUG_PLUGIN = {
  postCodeGen(code: string): string {
    const nodes = NAMES.some((name) => calls(code, name)) ? [...parentsIn(parseScript(code)).keys()] : [];
    const callees = nodes.flatMap((node) => (node.type === 'CallExpression' && !node.optional ? node.callee : []));
    for (const { start, end } of callees.toSorted((a, b) => b.start - a.start)) {
      const name = code.slice(start, end);
      // With a bracket first, it could continue the line before.
      const either = `Object(typeof ${name} == "undefined" && pug_mixins.${HOOK}?.("${name}") || ${name})`;
      if (NAMES.includes(name)) code = code.slice(0, start) + either + code.slice(end);
    }
    const swap = 'function (html) { var before = pug_html; pug_html = html; return before; }';
    return code.replace('pug_mixins = {}', () => `pug_mixins = locals?.${HOOK}?.(locals, ${swap}) ?? {}`);
  },
};

/** Gives a template's mixins. `swap` puts some HTML in the place of what it has printed, and returns that. */
function pugMixins(page: Draft, swap: (html: string) => string): object {
  type Mixin = { block?: () => void } | undefined;
  const capture = (mixin: Mixin) => (): string => {
    const before = swap('');
    mixin?.block?.();
    return swap(before);
  };
  return {
    [HOOK]: (name: string) => functionOf(name, page),
    brick(this: Mixin, name: unknown, args?: Context): void {
      const marker = page.include(name, args, undefined, this?.block && wrapped(page, capture(this)));
      swap(swap('') + marker);
    },
    fill(this: Mixin, name: unknown): void {
      fill(page, name, capture(this), FILL_USAGE);
    },
  };
}

interface HelperOptions {
  name?: string;
  hash: Context;
  data?: { root?: unknown; index?: number };
  fn?(context: unknown): string;
}

/** Stands in for whatever Handlebars can't find. `{{#if assets}}` calls it with no options, and gets nothing. */
function handlebarsHelper(page: Draft, own: Callable | undefined): Callable {
  const html = (text: string): unknown => ({ toHTML: () => text, toString: () => text });
  return function (this: unknown, ...args: unknown[]): unknown {
    if (args.length === 0) return undefined;
    const { name = '', hash, data, fn } = args.at(-1) as HelperOptions;
    const [first, second] = args.slice(0, -1);
    const usual = (): unknown => own?.apply(this, args);
    // In a loop, it is a field that some items lack.
    if (args.length === 1)
      return name === 'assets' && !fn && data?.index === undefined ? html(page.assetsOr(usual)) : usual();
    const fields = isRecord(second) ? second : undefined;
    const block = fn && ((): string => fn(this));
    switch (name.replace('@root.', '')) {
      case 'include': {
        const item = fields ?? (isRecord(this) && this !== data?.root ? this : undefined);
        const more = { passesScope: fields !== undefined, ...(block && wrapped(page, block)) };
        return html(page.include(first, hash, item, more));
      }
      case 'fill':
        return fill(page, first, block, FILL_USAGE);
      case 'contentOf':
        return html(page.contentOf(first));
      case 'url':
        return page.url(first, Object.assign({}, fields, Object.fromEntries(Object.entries(hash).reverse())));
      case 'asset':
        return page.asset(first);
    }
    if (own) return usual();
    throw new Error(`Missing helper: "${name}"`);
  };
}

const calls = (code: string, name: string): boolean => new RegExp(`(?<![\\w$.])${name}\\s*\\(`).test(code);

/** A view's name may be a visitor's text. */
const MOST_VIEWS = 10_000;
const namesByView = new WeakMap<Application, Map<string, { names: string[]; until: number }>>();

/** A layout may be out of sight, so a view gets what gives HTML even if it has no call, unless it has such a field. */
function namesFor(app: Application, view: string, extension: string): string[] {
  const known = namesByView.get(app) ?? namesByView.set(app, new Map()).get(app)!;
  const found = known.get(view);
  if (found && found.until > Date.now()) return found.names;
  const nunjucks = app.settings.nunjucksEnv as Nunjucks | undefined;
  const folders = nunjucks?.loaders.flatMap(({ searchPaths = [] }) => searchPaths) ?? [app.settings.views].flat();
  const code = codeOf(view, extension, folders, new Set());
  const isField = (name: string): boolean => new RegExp(`\\b${name}\\b`).test(code);
  const names = NAMES.filter((name) => calls(code, name) || (GIVES_HTML.includes(name) && !isField(name)));
  // In development a view may gain a call.
  const until = app.enabled('view cache') ? Infinity : Date.now() + 1000;
  if (known.size < MOST_VIEWS || found) known.set(view, { names, until });
  return names;
}

/** What is in the tags of a view, and of those that it names, but for strings. */
function codeOf(name: string, extension: string, folders: string[], seen: Set<string>): string {
  const file = folders.flatMap((folder) => ['', extension].map((end) => path.resolve(folder, name + end))).find(isFile);
  if (!file || seen.size === seen.add(file).size) return '';
  const code = String(readTextFile(file).match(/<%[^]*?%>|\{[{%][^]*?[}%]\}/g) ?? '');
  const named = [...code.matchAll(/\b(?:include|extends|import|from|layout)\s*\(?\s*['"]([^'"]+)/g)];
  const others = named.map(([, other]) => codeOf(other!, extension, [path.dirname(file), ...folders], seen));
  return [code.replace(/(['"]).*?\1/g, ''), ...others].join();
}
