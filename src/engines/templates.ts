import path from 'node:path';
import type { Context } from '../util/context.js';
import { BrickpipeError } from '../util/errors.js';
import { suggest } from '../util/check.js';
import { isFile, readTextFile, statOf } from '../util/files.js';
import { memoized } from '../util/maps.js';
import type { View } from './html/view.js';
import { ejsEngine } from './code/ejs.js';
import { consolidateNames, type ExpressEngine, expressEngine } from './code/express.js';
import { nunjucksEngine } from './code/nunjucks.js';
import { twigEngine } from './code/twig.js';
import { type Compiler, type EngineSetup, lineAt, mistake } from './engine.js';
import { handlebarsEngine } from './handlebars/index.js';
import { JsxViews } from './jsx/index.js';
import { liquidEngine } from './liquid/index.js';
import { pugEngine } from './pug/index.js';
import { type TextType, textTypeOf } from './text-types.js';

/** A value of the site's `engines`: a built-in or consolidate engine's name, or a function. See docs/engines.md. */
export type Engine = string | ExpressEngine;

const DIRECT = new Map<Engine, (setup: EngineSetup, choice: Engine) => Compiler>([
  ['handlebars', handlebarsEngine],
  ['hbs', handlebarsEngine],
  ['pug', pugEngine],
  ['jade', pugEngine],
  ['liquid', liquidEngine],
  ['ejs', ejsEngine],
  ['nunjucks', nunjucksEngine],
  ['twig', twigEngine],
]);

/** Its views are modules, which are imported and not compiled from their text. */
const TSX = 'tsx';

const DEFAULTS = { '.hbs': 'handlebars', '.html': 'handlebars', '.pug': 'pug', '.jade': 'jade', '.liquid': 'liquid' };

/** The engines of consolidate's that print every value as it is, and have no syntax for escaping one. */
const NEVER_ESCAPE = /^(?:bracket|jazz|just|liquor|plates|velocityjs|whiskers)$/;

/** Compiles template files, each with the engine for its extension. An engine is loaded with its first template. */
export class Templates {
  readonly #choices = new Map<string, Engine>();
  readonly #assumesHtml: boolean;
  readonly #compiler = memoized((choice: Engine) =>
    memoized((text?: TextType) => (DIRECT.get(choice) ?? expressEngine)({ ...this.setup, text }, choice)),
  );
  readonly #views = new Map<string, View>();
  readonly #jsx: JsxViews;

  constructor(
    private readonly setup: EngineSetup,
    engines: Record<string, Engine> = {},
  ) {
    this.#jsx = new JsxViews(setup);
    for (const [extension, choice] of Object.entries({ ...DEFAULTS, ...engines })) {
      assertKnown(choice);
      this.#choices.set(extension.toLowerCase().replace(/^\.?/, '.'), choice);
    }
    this.#assumesHtml = !Object.keys(engines).some((extension) => /^\.?html$/i.test(extension));
  }

  /** Unless `engines` names that extension, a .tsx file is judged by what it holds, and so needs its absolute path. */
  handles(file: string): boolean {
    if (this.#choices.has(extensionOf(file))) return true;
    if (!this.#isModule(file) || !path.isAbsolute(file)) return false;
    return this.#jsx.isView(file, (other) => this.handles(other));
  }

  /** Comes before any `load`, for the views that are modules. */
  async prepare(files: string[], importModule: (file: string) => Promise<Context>): Promise<void> {
    // One at a time: a module that two views import must have finished loading before the second sees it.
    for (const file of files) if (this.#isModule(file)) await this.#jsx.load(file, importModule);
  }

  /** Compiles a file once; in development, again whenever it has changed. */
  load(file: string, contentType?: string): View {
    let view = this.#views.get(file);
    if (view) return view;
    const text = textTypeOf(contentType);
    if (this.#isModule(file)) view = this.#jsx.compile(file, text !== undefined);
    else view = this.setup.debug ? this.#watch(file, text) : this.#compile(file, text);
    this.#views.set(file, Object.assign(view, { file }));
    return view;
  }

  /** Loads a view by its path in the views folder. The extension may be left out. */
  find(name: string, defaultExtension?: string): View {
    const known = this.#views.get(name);
    if (known) return known;
    const inViews = path.join(this.setup.views, name);
    const extensions = ['', ...(defaultExtension ? [defaultExtension] : []), ...this.#choices.keys(), '.tsx'];
    const places = [...extensions.map((extension) => inViews + extension), ...(path.isAbsolute(name) ? [name] : [])];
    const file = places.find(isFile);
    if (!file) throw mistake(`There is no view "${name}" in ${this.setup.views}. Check "views".`);
    this.#views.set(name, this.load(file));
    return this.load(file);
  }

  #isModule(file: string): boolean {
    const extension = extensionOf(file);
    return (this.#choices.get(extension) ?? extension.slice(1)) === TSX;
  }

  #compile(file: string, text: TextType | undefined): View {
    const extension = extensionOf(file);
    const choice = this.#choices.get(extension);
    if (!choice) {
      const advice = `Name one in the options: engines: { '${extension}': '${extension.slice(1)}' }.`;
      throw mistake(`No engine reads "${extension}" files. ${advice}`, { file });
    }
    const source = readTextFile(file);
    if (extension === '.html' && this.#assumesHtml) assertNoLiquid(source, file);
    const view = this.#compiler(choice)(text)(source, file);
    if (!text || text.isCode || !DIRECT.has(choice)) return view;
    // An HTML page may include it, and there its values are escaped as HTML.
    const inMarkup = this.#compiler(choice)(undefined)(source, file);
    const finish = text.finish ?? String;
    const render: View['render'] = (context, host) =>
      host.isForText ? finish(view.render(context, host) as string) : inMarkup.render(context, host);
    return { ...view, render, print: undefined, withRootClass: undefined };
  }

  #watch(file: string, text: TextType | undefined): View {
    let view = this.#compile(file, text);
    const stamp = (): string => [file, ...(view.partials ?? [])].map((one) => statOf(one)?.mtimeMs).join();
    let compiled = stamp();
    const references = [...view.references];
    const render: View['render'] = (context, host) => {
      if (stamp() !== compiled) {
        view = this.#compile(file, text);
        compiled = stamp();
        // The files that it names are known by these.
        references.splice(0, Infinity, ...view.references);
      }
      return view.render(context, host);
    };
    // An edit may move the root tag, so its class is added in each rendering.
    return { ...view, references, render, print: undefined, withRootClass: undefined };
  }
}

const extensionOf = (file: string): string => path.extname(file).toLowerCase();

/** Captures one of Liquid's tags, unless it is in a comment, a script or a sample of code. */
const LIQUID_TAG =
  /<!--[^]*?-->|<(script|pre|code|textarea)\b[^]*?<\/\1|(\{%-?\s*(?:if|unless|case|for|assign|capture|include|render|layout|block)\b[^%]*%\})/gi;

/** Brick.JS read `.html` as Liquid. Handlebars would print its tags, and what they were meant to hide. */
function assertNoLiquid(source: string, file: string): void {
  const tag = [...source.matchAll(LIQUID_TAG)].find((found) => found[2]);
  if (!tag) return;
  const message =
    `${tag[2]} is Liquid, but .html files are read as Handlebars. ` +
    "Say which they are with the option engines: { '.html': 'liquid' }, or { '.html': 'handlebars' }.";
  throw mistake(message, { file, line: lineAt(source, tag.index) });
}

function assertKnown(choice: Engine): void {
  if (typeof choice === 'function' || choice === TSX || DIRECT.has(choice)) return;
  if (NEVER_ESCAPE.test(choice)) {
    const problem = `The engine "${choice}" can't escape values, so any text could be a script.`;
    const advice = `If your views escape each value themselves, pass the engine as a function: consolidate.${choice}.`;
    throw new BrickpipeError('BAD_OPTION', `${problem} ${advice}`);
  }
  const known = [...DIRECT.keys(), TSX, ...consolidateNames()] as string[];
  if (known.includes(choice)) return;
  throw new BrickpipeError('BAD_OPTION', `There is no view engine called "${choice}".${suggest(choice, known)}`);
}
