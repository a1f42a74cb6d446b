import path from 'node:path';
import type * as LiquidJs from 'liquidjs';
import { getterValue, isGetter } from '../../util/context.js';
import { loadPeer, readTextFile } from '../../util/files.js';
import { BrickpipeError, toError } from '../../util/errors.js';
import { blind, readable, watched } from '../html/markers.js';
import { type Compiler, type EngineSetup, mistake, Outline } from '../engine.js';
import { during, rendering } from '../rendering.js';
import { blockParser, layoutFinder, layoutTag } from './layouts.js';
import { preparer } from './prepare.js';
import { FILE_NAME, includeTag, PAGE_TAGS, pageTag } from './tags.js';
import type { Library, PageTag, Parsing, Steps } from './tags.js';

/** The filters that can take a marker, since they don't look at its text. */
const PASS_HTML_ON = /^(?:raw|escape|xml_escape|escape_once|default|append|prepend|[lr]?strip)$/;

const NAMES_BLOCK = /(?<![\w.-])block\b(?!\.super)/;

export function liquidEngine(setup: EngineSetup): Compiler {
  const { helpers, views, root, debug, text } = setup;
  const library = loadPeer<Library>('liquidjs', 'A Liquid view', views);
  const folders = [views, path.join(views, 'partials')];
  const liquid = new library.Liquid({
    root: folders,
    layouts: root === undefined ? folders : [...folders, root],
    extname: '.liquid',
    outputEscape: text ? (value) => text.escape(String(value ?? '')) : 'escape',
    cache: !debug,
    fs: { ...library.defaultOptions.fs, readFileSync: readTextFile },
  });
  for (const [name, filter] of Object.entries(liquid.filters)) {
    if (typeof filter === 'function' && !PASS_HTML_ON.test(name)) liquid.registerFilter(name, blind(name, filter));
  }
  // A package of Handlebars helpers has its own `date`, `default` and `raw`, which expect Handlebars' arguments.
  const areForHandlebars = Object.hasOwn(helpers, 'blockHelperMissing');
  for (const [name, helper] of Object.entries(helpers)) {
    if (areForHandlebars && name in liquid.filters) continue;
    liquid.registerFilter(name, watched(name, helper as (...args: unknown[]) => unknown));
  }
  addTags(library, liquid, setup);
  const Scope = scopeClass(library);
  const prepare = preparer(library, liquid, setup);
  for (const method of ['_parsePartialFile', '_parseLayoutFile'] as const) {
    const parse = liquid[method].bind(liquid) as (...args: unknown[]) => unknown;
    liquid[method] = function* (...args: unknown[]): Steps<LiquidJs.Template[]> {
      return prepare(yield parse(...args));
    } as never;
  }

  return (source, file) => {
    let templates: LiquidJs.Template[];
    try {
      templates = liquid.parse(source, file);
    } catch (cause) {
      const { message, token } = toError(cause) as Partial<LiquidJs.LiquidError>;
      throw mistake(message!.replace(/, file:.*/s, ''), { file, line: token?.getPosition()[0] }, cause);
    }
    const outline = outlineOf(library, prepare(templates), file);
    // In development a partial may change after this.
    if (debug && outline.partials.length > 0) outline.addUnknownBrick();
    return {
      ...outline,
      render(context, host) {
        const scope = new Scope(context, liquid.options, { sync: true }, { liquid });
        return during({ file, context, host }, () => liquid.renderSync(templates, scope) as string);
      },
    };
  };
}

function addTags(library: Library, liquid: LiquidJs.Liquid, setup: EngineSetup): void {
  function add(name: string, parse: (parsing: Parsing) => object): void {
    // Liquid calls it with `new`.
    liquid.registerTag(name, function (...parsing: Parsing) {
      return parse(parsing);
    } as never);
  }

  const find = layoutFinder(setup);
  for (const name in PAGE_TAGS) add(name, (parsing) => pageTag(library, parsing));
  add('include', (parsing) => includeTag(library, parsing));
  add('assets', ([token]) => ({ token, render: () => rendering().host.assets() }));
  add('block', blockParser(library));
  add('layout', (parsing) => {
    const isOwn = FILE_NAME.test(parsing[0].args) || parsing[0].args.trim() === 'none';
    return isOwn ? new library.LayoutTag(...parsing) : layoutTag(library, find, parsing);
  });
}

/** Liquid reads only an object's own properties, and `render` none of the view's. This adds getters, and the locals. */
function scopeClass({ Context }: Library): typeof LiquidJs.Context {
  return class Scope extends Context {
    override readProperty(...[owner, key]: Parameters<LiquidJs.Context['readProperty']>): unknown {
      if (key === 'size' || key === 'length') readable(owner, key);
      if (owner === this.globals) return super.readProperty({ value: rendering().host.local(String(key)) }, 'value');
      if (typeof key !== 'string' || typeof owner !== 'object' || owner === null) return super.readProperty(owner, key);
      if (owner === this.environments) {
        const field: unknown = Reflect.get(owner, key);
        if (field === Reflect.get(Object.prototype, key) || key === '__proto__') return undefined;
        return typeof field === 'function' ? field.call(owner) : field;
      }
      if (Object.hasOwn(owner, key)) return super.readProperty(owner, key);
      // A Drop would show all that it inherits.
      if (key in Object.prototype) return undefined;
      const isModelField = isGetter(owner, key) && !('toLiquid' in owner);
      return isModelField ? getterValue(Reflect.get(owner, key)) : super.readProperty(owner, key);
    }

    override spawn(...args: Parameters<LiquidJs.Context['spawn']>): LiquidJs.Context {
      return Object.assign(super.spawn(...args), { readProperty: this.readProperty, spawn: this.spawn });
    }
  };
}

function outlineOf({ BlockTag, toValueSync }: Library, templates: LiquidJs.Template[], file: string): Outline {
  const outline = new Outline(file);
  const seen = new Set<string>();
  templates.forEach(function visit(template): void {
    const { file: own = file, begin, args, content } = template.token as Partial<LiquidJs.TagToken>;
    // A partial may render itself.
    if (seen.size === seen.add(`${own}:${begin}:${args}`).size) return;
    outline.addPartial(own);
    outline.printsBlock ||= template instanceof BlockTag ? !template.block : NAMES_BLOCK.test(args ?? content ?? '');
    if ('addTo' in template) (template as PageTag).addTo(outline);
    else if (template.partialScope && !template.partialScope()) outline.addUnknownCode();

    const childrenOf = (withPartials: boolean): LiquidJs.Template[] =>
      template.children ? toValueSync(template.children(withPartials, true)) : [];
    try {
      childrenOf(true).forEach(visit);
    } catch (error) {
      if (error instanceof BrickpipeError) throw error;
      // A partial that is missing or doesn't parse fails only when it is reached.
      outline.addUnknownCode();
      childrenOf(false).forEach(visit);
    }
  });
  return outline;
}
